package policy

import (
	"math"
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

	// scannedWorth discounts a key whose only read was part of a scan. The first
	// scan would be over before the model had learned as much.
	scannedWorth = 0.7

	// A key that can expect expiringHits before its deadline is worth half. A
	// steeper discount costs hits: such a key soon gives its memory back anyway.
	expiringHits = 0.01

	// Ages are cut back to maxAge this often, long before the clock wraps.
	ageingTicks = 1 << 30
)

// A learner is the adaptive policy. It measures how soon keys with a given
// history are read again, and values each by the hits it can be expected to earn
// for the bytes and time it takes. The idea is that of LHD (Beckmann, Chen and
// Cidon, NSDI 2018).
//
// Time is counted in uses, so that nothing depends on the pace of traffic. Rates
// are hits over exposure, and exposure is estimated by regular samples of random
// keys. Evicted keys go on being counted as ghosts; otherwise the learner could
// never find out that it gives up on some class too early.
type learner struct {
	table    *shadow.Table
	random   *rand.PCG
	keys     shadow.Selection // those it studies
	classes  [costClasses]costClass
	missCost func(name []byte) float64
	ghosts   ghosts
	// pending has the histories of recent misses, and whether eviction caused each.
	pending  ghosts
	proof    proof
	sample   []shadow.Entry
	turnover turnover
	// hasSpillable is the engine's.
	hasSpillable bool

	// novelty is the share of the latest uses that were of unknown keys.
	novelty   float32
	novelUses uint32

	tick                 uint32
	sampledAt, sampleDue uint32
	rebuiltAt, agedAt    uint32
	rebuiltMillis        int64
	ticksPerMilli        float64
	ageing               shadow.Cursor
}

func newLearner(table *shadow.Table, random *rand.PCG) *learner {
	l := &learner{table: table, random: random, sampleDue: exposureKeys, ticksPerMilli: 1}
	l.class(0)
	l.fit()
	return l
}

func (l *learner) release() {
	l.ghosts.buckets.Clear()
	l.pending.buckets.Clear()
}

func (l *learner) bytes() int64 {
	total := l.ghosts.bytes() + l.pending.bytes()
	for _, c := range l.classes {
		if c.model != nil {
			total += c.bytes()
		}
	}
	return total
}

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

func (l *learner) read(e shadow.Entry, now int64) {
	l.advance(now, false)
	c, h, age := l.classOf(e), history(e.History()), l.age(e, now)
	c.uses++
	c.tally(h.class()).hits[bucketOf(age)]++
	l.turnover.hit(l.tick, age, h)
	e.SetHistory(shadow.History(h.afterRead(l.tick, age, uint8(l.novelty))))
}

func (l *learner) overwritten(e shadow.Entry, now int64) {
	l.advance(now, false)
	c, h := l.classOf(e), history(e.History())
	c.uses++
	c.tally(h.class()).hits[bucketOf(l.age(e, now))] += overwriteHits
	e.SetHistory(shadow.History(h.afterWrite(l.tick)))
}

func (l *learner) missed(hash uint64, now int64) {
	g, ok := l.pending.take(hash)
	if !ok {
		g = l.recall(hash, 1)
	}
	l.advance(now, g.vacant())
	l.pending.put(hash, g.history().afterRead(l.tick, l.since(g.tick), uint8(l.novelty)), g.evicted())
}

// inserted returns the miss that the key's write fills, or the zero ghost.
func (l *learner) inserted(e shadow.Entry, hash uint64, now int64) (miss ghost) {
	l.classOf(e).uses++
	if g, ok := l.pending.take(hash); ok {
		e.SetHistory(shadow.History(g.history()))
		return g
	}
	g := l.recall(hash, overwriteHits)
	l.advance(now, g.vacant())
	e.SetHistory(shadow.History(g.history().afterWrite(l.tick)))
	return ghost{}
}

// recall takes a key's ghost, or the zero ghost, and counts the hits forgone.
func (l *learner) recall(hash uint64, hits float64) ghost {
	g, _ := l.ghosts.take(hash)
	if g.evicted() {
		h, age := g.history(), l.since(g.tick)
		l.classOfGhost(g).tally(h.class()).hits[bucketOf(age)] += hits
		l.turnover.hit(l.tick, age, h)
	}
	return g
}

func (l *learner) removed(e shadow.Entry, now int64, evicted bool) {
	l.proof.begun = l.proof.begun || evicted
	h := history(e.History())
	if evicted || h.reads() > 0 {
		h.Tick = l.tick - l.age(e, now)
		l.remember(e, h, evicted)
	}
	l.fit()
}

// worth orders keys by the cost of misses that they save per tick and byte, and then by recency.
func (l *learner) worth(e shadow.Entry, now int64) int64 {
	age := l.age(e, now)
	h := history(e.History())
	weight, class := l.weightOf(e)
	c := l.class(class)
	value := c.values[h.class()][bucketOf(age)]
	if h.Reads == 1 && float32(h.Gap) > scanNovelty {
		value *= scannedWorth
	}
	if l.turnover.abandoned && l.turnover.old(l.tick, age) {
		value *= abandonedWorth
	}
	if deadline := e.Deadline(); deadline != 0 {
		hitsLeft := value * float64(max(deadline-now, 0)) * l.ticksPerMilli
		value *= hitsLeft / (hitsLeft + expiringHits)
	}
	if l.hasSpillable && classOf(l.table.Group(e)) == spillable {
		weight *= diskReadWeight
	}
	value = value * weight * c.activity / float64(max(e.Size(), 1))
	// The bits of a float that is not negative are in the order of its value.
	return int64(math.Float32bits(float32(value)))<<32 | int64(maxAge-age)
}

// valueOf is a worth without the recency that breaks its ties.
func valueOf(worth int64) int64 { return worth >> 32 }
