package policy

import (
	"math/bits"
	"slices"

	"example.com/ebb/shadow"
)

const (
	// An early victim is remembered for certain if it has a 1,024th of its scope's bytes,
	// and otherwise with a chance in proportion to its size.
	earlyVictimDivisor = 1024
	// The sample is off by a few percent, and counting too much would shorten the LRU
	// age. So a 16th of it is left out.
	earlyMarginDivisor = 16
)

// An earlyVictim is a key that was chosen while exact LRU would have kept it.
type earlyVictim struct {
	used, deadline int64
	// bytes is its size, divided by its chance of being remembered.
	bytes int64
	// quota is the scope that chose it, and gone is set once the key is back or deleted.
	quota int
	gone  bool
}

// noteVictim may remember a key that a scope has chosen, if that is early.
func (en *Engine) noteVictim(sc *scope, e shadow.Entry, now int64) {
	used := now - e.Idle(now)
	if used <= sc.lru.cutoff {
		return
	}
	certain := sc.lru.bytes / earlyVictimDivisor
	if draw, _ := bits.Mul64(en.random.Uint64(), uint64(certain)); int64(draw) >= e.Size() {
		return
	}
	hash := en.table.HashOf(e)
	old, listed := en.earlyVictims[hash]
	if listed && old.quota != sc.quota {
		return
	}
	if !listed {
		sc.early = append(sc.early, hash)
	}
	en.earlyVictims[hash] = earlyVictim{used: used, deadline: e.Deadline(), bytes: max(e.Size(), certain), quota: sc.quota}
}

// countEarlyVictims adds a scope's early victims to the bins, and returns their bytes.
// It drops those that exact LRU lost a good while ago: the age may yet turn out longer.
func (en *Engine) countEarlyVictims(sc *scope, bins []idleBin, now int64) (total int64) {
	longLost := sc.lru.cutoff - sc.lru.at(now)/2
	sc.early = slices.DeleteFunc(sc.early, func(hash uint64) bool {
		v := en.earlyVictims[hash]
		expired := v.deadline != 0 && v.deadline <= now
		idle := max(now-v.used, 0)
		at := binOf(idle)
		if v.gone || expired || v.used <= longLost || at >= len(bins) {
			delete(en.earlyVictims, hash)
			return true
		}
		bytes := v.bytes - v.bytes/earlyMarginDivisor
		bins[at].early += bytes
		bins[at].most = max(bins[at].most, idle)
		total += bytes
		return false
	})
	return total
}

// Forget records that a key which is not in the table was deleted, given its Hash.
// If it was evicted early, exact LRU would now have room for another.
func (en *Engine) Forget(hash uint64) {
	if v, ok := en.earlyVictims[hash]; ok {
		v.gone = true
		en.earlyVictims[hash] = v
	}
}

// ForgetAll is Forget for every key, for when a database was flushed.
func (en *Engine) ForgetAll() {
	clear(en.earlyVictims)
	for i := range en.scopes {
		en.scopes[i].early = nil
	}
}
