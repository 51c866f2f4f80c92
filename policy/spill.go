package policy

import "example.com/ebb/shadow"

// A victim's value may be spilled: it goes to a disk, and a small stub stays in its
// place. The caller does that, and tells the engine, for which it changes three things.
//
// A key that would be spilled loses nothing by being chosen, so the adaptive policies
// rank it with the cache, and below other cache, whose miss costs more than a disk's read.
// Stubs are a tier of their own, whose oldest goes while they outweigh the other candidates.
// And exact LRU would have no stubs, so their bytes count as room that it would have had.
// The adaptive and LRU policies make that room by spilling more, or by evicting stubs.

const (
	// MinSpillBytes is the size, apart from its name, of the smallest key that is worth a
	// stub. That is about three times what a stub takes, with its entry in the table.
	MinSpillBytes = 640
	// diskReadWeight is what a read from the disk costs, as a share of a miss.
	diskReadWeight = 1.0 / 8
	// A key that has been idle for maxSpillAge milliseconds is spilled sooner than a stub is evicted. A
	// share of the LRU age alone would not do: a quiet spell lengthens that, and would cost every stub.
	maxSpillAge = 1000
)

// SetSpillTest names the keys that would be spilled, and kept for longer than LRU would
// have kept them, if they were chosen now. It is asked again of each victim. Nil names none.
func (en *Engine) SetSpillTest(spills func(shadow.Entry) bool) {
	en.spills = spills
	en.uses++
}

// ConsiderSpill ranks a key by the spill test. Call it once the key's type or size has changed.
func (en *Engine) ConsiderSpill(e shadow.Entry) {
	if en.spills == nil {
		return
	}
	g := en.currentGroup(e)
	class := classOf(g)
	if class == spillable || !allButLast.has(class) || stateOf(g) == protected {
		return
	}
	if !en.goesToDisk(e) {
		return
	}
	en.setClass(e, spillable)
	en.hasSpillable = true
	if en.learner != nil {
		en.learner.hasSpillable = true
	}
}

// SetSpilled records that a key has become a stub, or has ceased to be one.
func (en *Engine) SetSpilled(e shadow.Entry, spilled bool) {
	e.SetSpilled(spilled)
	en.regroupAfresh(e)
	if !spilled && len(en.earlyVictims) > 0 {
		en.Forget(en.table.HashOf(e))
	}
}

// Stubs sums up the spilled keys that are neither protected nor reserved.
func (en *Engine) Stubs() shadow.Totals {
	return en.table.Sum(en.groups.all(Overall, candidate, stubClass))
}

// regroupAfresh gives a key the class that the rules alone give it.
func (en *Engine) regroupAfresh(e shadow.Entry) {
	en.setGroup(e, en.groupFor(e, en.currentGroup(e)&^classBits))
}

// goesToDisk reports whether a key may go early because it would be spilled. What looks
// like state may not, since a disk can fail.
func (en *Engine) goesToDisk(e shadow.Entry) bool {
	if en.spills == nil || !en.spills(e) {
		return false
	}
	return en.isState == nil || !en.isState(e.Name(), e.Type())
}

// surplusStub returns the oldest stub, if stubs take more than their share and exact LRU
// would have lost it.
func (en *Engine) surplusStub(sc *scope, now int64) (shadow.Entry, bool) {
	stubs := en.stubBytes(sc)
	if stubs == 0 || stubs <= en.table.Sum(sc.usual.keys).Bytes {
		return shadow.Entry{}, false
	}
	return en.search(&sc.stubs, sc.stubs.samples, sc.lru.at(now), now)
}

// allowForStubs returns the policy's victim and its tier, or another in place of one
// that would have stayed but for the room that stubs take.
func (en *Engine) allowForStubs(sc *scope, victim shadow.Entry, from *tier, now int64) (shadow.Entry, *tier) {
	if en.stubBytes(sc) == 0 {
		return victim, from
	}
	var leastIdle int64
	if from != nil {
		if !en.isCrowdedOut(sc, victim, from, now) {
			return victim, from
		}
		if e, ok := en.oldestSpillable(sc, now); ok {
			return e, &sc.spillable
		}
		leastIdle = victim.Idle(now)
	}
	if stub, ok := en.search(&sc.stubs, quickSearch, leastIdle, now); ok {
		return stub, &sc.stubs
	}
	return victim, from
}

// isCrowdedOut reports whether a victim that was chosen by recency would be lost before its time.
func (en *Engine) isCrowdedOut(sc *scope, victim shadow.Entry, from *tier, now int64) bool {
	if from != &sc.usual || from.order != byRecency {
		return false
	}
	oldEnough := float64(victim.Idle(now)) >= leastAgeShare*float64(sc.lru.at(now))
	if oldEnough && !sc.lru.beyondOldest {
		return false
	}
	if sc.order == byValue && en.IsCache(victim) {
		return false
	}
	return !en.goesToDisk(victim)
}

// oldestSpillable returns the oldest key that would be spilled, unless that is still in use.
func (en *Engine) oldestSpillable(sc *scope, now int64) (shadow.Entry, bool) {
	if en.spills == nil {
		return shadow.Entry{}, false
	}
	for range maxReclassified {
		e, ok := en.search(&sc.spillable, sc.spillable.samples, min(sc.lru.ofCache(now), maxSpillAge), now)
		if !ok || !en.reclassify(e) {
			return e, ok
		}
	}
	return shadow.Entry{}, false
}

func (en *Engine) stubBytes(sc *scope) int64 {
	if !en.hasStubs {
		return 0
	}
	return en.table.Sum(sc.stubs.keys).Bytes
}
