package budget

import (
	"math"
	"time"
)

const (
	// fade is the weight of a reading against that of the next.
	fade = 7.0 / 8
	// maxAmplification bounds the growth that is put down to a byte of charge. More than
	// that is somebody else's.
	maxAmplification = 16
	// An unsized write is taken to add at least one part in this of the slack.
	unsizedPerSlack = 128
	// The number of unsized writes between readings starts from this after a quiet
	// spell, and doubles with each reading.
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
	// grewAt has the last two times that memory outgrew its charges while they ran, newest first.
	grewAt [2]time.Time

	// copyCost is what a copying write adds, and copiedAt when the last was answered.
	copyCost recentPeak
	copiedAt time.Time

	// rate is the recent growth from any cause, in bytes a second.
	rate float64
	// peakRise is a fading peak of the growth between two readings that no charge covered.
	peakRise int64

	at      time.Time
	counted int64
}

// observe takes a reading, in which data or what may be data has grown by some bytes.
func (g *growth) observe(now time.Time, in *input, l limit, grown int64) {
	t := in.traffic
	if g.at.IsZero() {
		g.at, g.counted = now, in.reading.Counted
	}
	rise := in.reading.Counted - g.counted
	// The meter's figure also moves when it corrects its idea of the buffers.
	uncharged := min(grown, rise) - t.settled - t.inFlight
	if t.unsized > 0 && uncharged > max(l.margin(), minReserve/2) {
		g.grewAt = [2]time.Time{now, g.grewAt[0]}
	}
	if n := t.copies + t.copiesInFlight; n > 0 {
		g.copyCost.observe(now, uncharged/n)
	}
	if t.copies > 0 {
		g.copiedAt = now
	}
	if t.settled > 0 {
		g.grown, g.charged, g.unsized = g.grown*fade, g.charged*fade+float64(t.settled), g.unsized*fade+float64(t.unsized)
	}
	// A write can show in memory some readings before it is answered.
	if t.settled+t.inFlight > 0 {
		g.grown += float64(grown)
	}
	switch {
	case t.unsized > 0 || t.scriptWaits:
		g.window, g.unsizedAt = min(2*max(g.window, firstUnsized), math.MaxInt32), now
	case now.Sub(g.unsizedAt) > recentTime:
		g.window = 0
	}

	elapsed := now.Sub(g.at).Seconds()
	g.peakRise = max(int64(float64(g.peakRise)*fade), rise-t.settled-t.inFlight)
	span := max(elapsed, idlePause.Seconds())
	g.rate += (float64(rise) - g.rate*elapsed) / span
	g.at, g.counted = now, in.reading.Counted
}

func (g *growth) evicted(bytes int64) { g.counted -= bytes }

func (g *growth) amplification() float64 {
	return min(max(g.grown/max(g.charged, 1), 1), maxAmplification)
}

func (g *growth) unsizedCost(l limit) int64 {
	least := max(l.slack()/unsizedPerSlack, 1)
	if g.window == 0 {
		return least
	}
	return max(int64((g.grown-g.charged)/max(g.unsized, 1)), least)
}

// copiesIn is how many copying writes it may take to fill some room. They are counted
// apart, since an average with cheap scripts would hide them. After a quiet spell one may do it.
func (g *growth) copiesIn(now time.Time, room int64) int64 {
	if now.Sub(g.copiedAt) > recentTime {
		return 1
	}
	return max(room/max(g.copyCost.value, 1), 1)
}

// timeToFill is how long some room will last at the recent rate, up to idlePause.
func (g *growth) timeToFill(room int64) time.Duration {
	seconds := min(float64(room)/max(g.rate, 1), idlePause.Seconds())
	return max(time.Duration(seconds*float64(time.Second)), busyPause)
}
