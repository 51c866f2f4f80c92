package policy

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"example.com/ebb/shadow"
)

const (
	ghostsPerKey = 2
	// A miss waits for the write that fills it in one of these many slots.
	minPendingSlots, maxPendingSlots = 128, 32768

	// overwriteHits is what replacing a value counts as. It is no hit, but where
	// nothing is read it is the only sign of which keys matter.
	overwriteHits = 1.0 / 16

	// A census draws censusKeys keys and ghosts. It is taken every censusKeys
	// ticks, or up to maxCensusStride times as seldom where keys are plenty.
	censusKeys      = 16
	keysPerStride   = 4096
	maxCensusStride = 32

	// The model is rebuilt every N/4 ticks for N keys, within these bounds, and
	// evidence fades by 1/e in memoryPerKey·N ticks.
	minRebuildTicks, maxRebuildTicks = 500, 1 << 16
	memoryPerKey                     = 32

	// Ages are cut back to maxAge this often, long before the clock wraps.
	ageingTicks = 1 << 30
)

// A learner is the adaptive policy. It measures how soon keys with a given
// history are read again, and values each by the hits it can be expected to earn
// for the bytes and time it takes. The idea is that of LHD (Beckmann, Chen and
// Cidon, NSDI 2018).
//
// Time is counted in uses, so that nothing depends on the pace of traffic. Rates
// are hits over exposure, and exposure is estimated by a running census of random
// keys. Evicted keys go on being counted as ghosts; otherwise the learner could
// never find out that it gives up on some class too early.
type learner struct {
	table  *shadow.Table
	random *rand.PCG
	keys   shadow.Selection // those it studies
	model  *model
	ghosts ghosts
	// pending has the histories of recent misses.
	pending ghosts
	sample  []shadow.Entry

	tick                uint32
	censusAt, censusDue uint32
	rebuiltAt, agedAt   uint32
	rebuiltMillis       int64
	ticksPerMilli       float64
	ageing              shadow.Cursor
}

func newLearner(table *shadow.Table, random *rand.PCG) *learner {
	l := &learner{table: table, random: random, model: newModel(), censusDue: censusKeys, ticksPerMilli: 1}
	l.fit()
	return l
}

func (l *learner) release() {
	l.ghosts.buckets.Clear()
	l.pending.buckets.Clear()
}

func (l *learner) bytes() int64 { return l.model.bytes() + l.ghosts.bytes() + l.pending.bytes() }

// fit takes one step toward the right number of ghosts, and reports whether it did.
func (l *learner) fit() bool {
	n := l.table.Len()
	resized := l.pending.fit(min(max(n/8, minPendingSlots), maxPendingSlots))
	return l.ghosts.fit(ghostsPerKey*n) || resized
}

func (l *learner) maintain(limit int) (more bool) {
	for n := limit; l.fit(); n-- {
		if n <= 0 {
			return true
		}
	}
	if l.tick-l.agedAt < ageingTicks {
		return false
	}
	l.ageing = l.table.Walk(l.ageing, limit, func(e shadow.Entry) {
		h := e.History()
		h.Tick = l.tick - l.since(h.Tick)
		e.SetHistory(h)
	})
	if l.ageing == 0 {
		l.agedAt = l.tick
	}
	return l.ageing != 0
}

func (l *learner) since(tick uint32) uint32 { return min(l.tick-tick, maxAge) }

// age is the ticks since the key's last use. If that was before the key was
// found, it is worked out from the key's idle time.
func (l *learner) age(e shadow.Entry, now int64) uint32 {
	h := history(e.History())
	if h.unused() {
		return uint32(min(float64(e.Idle(now))*l.ticksPerMilli, maxAge))
	}
	return l.since(h.Tick)
}

func (l *learner) discovered(e shadow.Entry) {
	l.fit()
}

func (l *learner) read(e shadow.Entry, now int64) {
	l.advance(now)
	h, age := history(e.History()), l.age(e, now)
	l.model.tally(h.class()).hits[bucketOf(age)]++
	e.SetHistory(shadow.History(h.afterRead(l.tick, age)))
}

func (l *learner) overwritten(e shadow.Entry, now int64) {
	l.advance(now)
	h := history(e.History())
	l.model.tally(h.class()).hits[bucketOf(l.age(e, now))] += overwriteHits
	e.SetHistory(shadow.History(h.afterWrite(l.tick)))
}

func (l *learner) missed(hash uint64, now int64) {
	l.advance(now)
	g, ok := l.pending.take(hash)
	if !ok {
		g = l.recall(hash, 1)
	}
	l.pending.put(hash, g.history().afterRead(l.tick, l.since(g.tick)), false)
}

func (l *learner) inserted(e shadow.Entry, hash uint64, now int64) {
	if g, ok := l.pending.take(hash); ok {
		e.SetHistory(shadow.History(g.history()))
		return
	}
	l.advance(now)
	e.SetHistory(shadow.History(l.recall(hash, overwriteHits).history().afterWrite(l.tick)))
}

// recall takes a key's ghost, or the zero ghost, and counts the hits forgone.
func (l *learner) recall(hash uint64, hits float64) ghost {
	g, _ := l.ghosts.take(hash)
	if g.evicted() {
		l.model.tally(g.history().class()).hits[bucketOf(l.since(g.tick))] += hits
	}
	return g
}

func (l *learner) removed(e shadow.Entry, now int64, evicted bool) {
	h := history(e.History())
	if evicted || h.reads() > 0 {
		h.Tick = l.tick - l.age(e, now)
		l.ghosts.put(l.table.HashOf(e), h, evicted)
	}
	l.fit()
}

// worth orders keys by expected hits per tick and byte, and then by recency.
func (l *learner) worth(e shadow.Entry, now int64) int64 {
	age := l.age(e, now)
	value := l.model.values[history(e.History()).class()][bucketOf(age)] / float64(max(e.Size(), 1))
	if deadline := e.Deadline(); deadline != 0 && deadline <= now {
		value = 0
	}
	// The bits of a float that is not negative are in the order of its value.
	return int64(math.Float32bits(float32(value)))<<32 | int64(maxAge-age)
}

func (l *learner) advance(now int64) {
	if l.tick++; l.tick == l.censusDue {
		l.census(now)
	}
}

// census credits a few random keys and ghosts with the exposure of all since the
// last one, and rebuilds the model when that is due.
func (l *learner) census(now int64) {
	n, ticks := l.table.Count(l.keys), float64(l.tick-l.censusAt)
	l.censusAt = l.tick
	l.censusDue = l.tick + censusKeys*uint32(min(n/keysPerStride+1, maxCensusStride))

	l.sample = l.table.Sample(l.sample[:0], l.keys, censusKeys, l.random)
	for _, e := range l.sample {
		l.model.tally(history(e.History()).class()).exposure[bucketOf(l.age(e, now))] += ticks * float64(n) / float64(len(l.sample))
	}
	if l.ghosts.written {
		var drawn [censusKeys]ghost
		slots := l.ghosts.slots()
		for i := range drawn {
			slot, _ := bits.Mul64(l.random.Uint64(), uint64(slots))
			drawn[i] = l.ghosts.buckets.At(int(slot / ghostWays))[slot%ghostWays]
		}
		for _, g := range drawn {
			if g.evicted() {
				l.model.tally(g.history().class()).exposure[bucketOf(l.since(g.tick))] += ticks * float64(slots) / censusKeys
			}
		}
	}

	if elapsed := int(l.tick - l.rebuiltAt); elapsed >= min(max(n/4, minRebuildTicks), maxRebuildTicks) {
		l.model.rebuild(math.Exp(-float64(elapsed) / float64(memoryPerKey*max(n, minRebuildTicks))))
		if l.rebuiltMillis != 0 {
			l.ticksPerMilli = float64(elapsed) / float64(max(now-l.rebuiltMillis, 1))
		}
		l.rebuiltAt, l.rebuiltMillis = l.tick, now
	}
}
