package budget

import (
	"time"

	"example.com/ebb/internal/backend"
)

const (
	// recentTime is how long an event, such as an OOM reply, is expected to recur.
	recentTime = 2 * time.Second
	// fade is the weight of a reading against that of the next.
	fade = 7.0 / 8
	// maxAmplification bounds the growth that is put down to a byte of charge. Growth
	// beyond that is taken to come from writes that did not pass through this ebb.
	maxAmplification = 16
	// The number of unsized writes between readings starts from this after a quiet
	// spell, and doubles with each reading up to four times what is used, or unsizedPerSlack.
	firstUnsized = 2
)

// A recentPeak is the highest of some values. It gives way to a lower one after recentTime.
type recentPeak struct {
	value int64
	at    time.Time
}

// observe takes a value, and returns the peak.
func (p *recentPeak) observe(now time.Time, value int64) int64 {
	if value >= p.value || now.Sub(p.at) > recentTime {
		p.value, p.at = value, now
	}
	return p.value
}

// growth learns how fast Redis really grows. A write is charged by the size of
// its request, but a set can take ten times that, and other writers share the
// room. For an unsized write, such as a script or COPY, the request says nothing.
//
// What it learns only sets how many writes go between two readings. No key is
// evicted for it. The zero value is ready.
type growth struct {
	// These are sums over the recent readings by which writes were answered.
	grown, charged, unsized float64
	// window is the most unsized writes between readings, and unsizedAt when the last was seen.
	window    int64
	unsizedAt time.Time
	// busiest is the most that were answered between two readings.
	busiest recentPeak
	// grewAt has the last two times that memory outgrew its charges while they ran, newest first.
	grewAt [2]time.Time

	// copyCost is what a copying write adds, and copiedAt when the last was answered.
	copyCost recentPeak
	copiedAt time.Time

	// rate is the recent growth from any cause, in bytes a second.
	rate float64
	// surge is the most growth between two readings that no charge covered.
	surge recentPeak

	at      time.Time
	counted int64
}

// observe takes a reading, in which data or what may be data has grown by some bytes.
func (g *growth) observe(now time.Time, in *input, l limit, grown int64) {
	settled, inFlight := in.traffic.settled, in.traffic.inFlight
	charged := settled.bytes + inFlight.bytes
	rise := g.rise(&in.reading)
	if g.at.IsZero() {
		g.at = now
	}
	// The meter's figure also moves when it corrects its idea of the buffers.
	uncharged := min(grown, rise) - charged
	if settled.unsized > 0 && uncharged > max(l.margin(), minReserve/2) {
		g.grewAt = [2]time.Time{now, g.grewAt[0]}
	}
	if n := settled.copies + inFlight.copies; n > 0 {
		g.copyCost.observe(now, uncharged/n)
	}
	if settled.copies > 0 {
		g.copiedAt = now
	}
	if settled.bytes > 0 {
		g.grown *= fade
		g.charged = g.charged*fade + float64(settled.bytes)
		g.unsized = g.unsized*fade + float64(settled.unsized)
	}
	// A write can show in memory some readings before it is answered.
	if charged > 0 {
		g.grown += float64(grown)
	}
	switch {
	case settled.unsized > 0:
		// A reading is due at half of the window, so this leaves as much again to spare.
		needed := max(4*g.busiest.observe(now, settled.unsized), unsizedPerSlack)
		g.window = min(2*max(g.window, firstUnsized), needed)
		g.unsizedAt = now
	case now.Sub(g.unsizedAt) > recentTime:
		g.window = 0
	}

	elapsed := now.Sub(g.at).Seconds()
	g.surge.observe(now, max(rise-charged, 0))
	span := max(elapsed, idlePause.Seconds())
	g.rate += (float64(rise) - g.rate*elapsed) / span
	g.at, g.counted = now, in.reading.Counted
}

// rise is what Redis has grown by since the last reading, this ebb's evictions apart.
func (g *growth) rise(r *backend.Reading) int64 {
	if g.at.IsZero() {
		return 0
	}
	return r.Counted - g.counted
}

func (g *growth) evicted(bytes int64) { g.counted -= bytes }

// safeRoom is what is left of some room if Redis grows twice as suddenly as it lately has.
func (g *growth) safeRoom(room int64) int64 { return room - 2*g.surge.value }

func (g *growth) forecast(now time.Time) forecast {
	f := forecast{
		amplification: min(max(g.grown/max(g.charged, 1), 1), maxAmplification),
		window:        g.window,
		unsizedGrow:   now.Sub(g.grewAt[1]) < recentTime,
		copyCost:      max(g.copyCost.value, 0),
		copyKnown:     now.Sub(g.copiedAt) <= recentTime,
	}
	if g.window > 0 {
		f.unsizedCost = max(int64((g.grown-g.charged)/max(g.unsized, 1)), 0)
	}
	return f
}

// perRound is the growth to let gather for one round while Redis grows so fast that rounds
// would else follow each other without a pause. A round costs as much as a hundred victims.
func (g *growth) perRound(l limit) int64 {
	const roundSpacing = 4 * time.Millisecond
	return min(int64(g.rate*roundSpacing.Seconds()), l.slack()/roomShares)
}

// timeToFill is how long some room will last at the recent rate, up to idlePause.
func (g *growth) timeToFill(room int64) time.Duration {
	seconds := min(float64(room)/max(g.rate, 1), idlePause.Seconds())
	return max(time.Duration(seconds*float64(time.Second)), busyPause)
}
