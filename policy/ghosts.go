package policy

import (
	"math/bits"

	"example.com/ebb/internal/offheap"
	"example.com/ebb/shadow"
)

// A ghost is the history of a key that is not in the table.
type ghost struct {
	tick uint32
	// print is 15 bits of the key's hash above the evicted flag, or 0 if vacant.
	print      uint16
	reads, gap uint8
}

// evictedFlag marks a key that would still be there but for eviction. Only for
// such a key is a miss a hit that was forgone.
const evictedFlag = 1

func printOf(hash uint64) uint16 { return max(uint16(hash>>48)&^evictedFlag, 2) }

func ghostOf(hash uint64, h history, evicted bool) ghost {
	g := ghost{tick: h.Tick, print: printOf(hash), reads: h.Reads, gap: h.Gap}
	if evicted {
		g.print |= evictedFlag
	}
	return g
}

func (g ghost) history() history { return history{Tick: g.tick, Reads: g.reads, Gap: g.gap} }
func (g ghost) vacant() bool     { return g.print == 0 }
func (g ghost) evicted() bool    { return g.print&evictedFlag != 0 }

const ghostWays = 8

// A ghostBucket is one cache line of ghosts, newest first, vacancies last.
type ghostBucket [ghostWays]ghost

// ghosts is a lossy map from hashes to histories that by itself forgets the oldest first.
// It is resized a bucket at a time, by linear hashing.
type ghosts struct {
	buckets offheap.Vector[ghostBucket]
	// written is false while every bucket is vacant and so takes no memory.
	written bool
	// sink takes the result of loads that are made only to warm the cache.
	sink uint32
}

func (gs *ghosts) slots() int { return gs.buckets.Len() * ghostWays }

func (gs *ghosts) bucket(hash uint64) *ghostBucket {
	n := uint64(gs.buckets.Len())
	span := uint64(1) << bits.Len64(n)
	i := hash & (span - 1)
	if i >= n {
		i -= span / 2
	}
	return gs.buckets.At(int(i))
}

func (gs *ghosts) prefetch(batch []shadow.HashedKey) {
	if !gs.written {
		return
	}
	var sum uint32
	for _, p := range batch {
		sum += gs.bucket(p.Hash)[0].tick
	}
	gs.sink = sum
}

func (gs *ghosts) put(hash uint64, h history, evicted bool) {
	b := gs.bucket(hash)
	copy(b[1:], b[:])
	b[0], gs.written = ghostOf(hash, h, evicted), true
}

// vacate reports whether there is room for a newcomer. In a full bucket it drops the ghost
// that is worth least, unless the newcomer is worth less still.
func (b *ghostBucket) vacate(worth func(ghost) float64, newcomer ghost) bool {
	if b[ghostWays-1].vacant() {
		return true
	}
	worst, least := -1, worth(newcomer)
	for i, g := range b {
		if w := worth(g); w <= least {
			worst, least = i, w
		}
	}
	if worst >= 0 {
		b.drop(worst)
	}
	return worst >= 0
}

func (b *ghostBucket) drop(i int) {
	copy(b[i:], b[i+1:])
	b[ghostWays-1] = ghost{}
}

// take removes and returns a key's ghost.
func (gs *ghosts) take(hash uint64) (ghost, bool) {
	if !gs.written {
		return ghost{}, false
	}
	b, want := gs.bucket(hash), printOf(hash)
	for i := range b {
		if g := b[i]; g.print&^evictedFlag == want {
			b.drop(i)
			return g, true
		}
	}
	return ghost{}, false
}

// fit adds or removes one bucket if there should be more, or clearly fewer, for
// this many slots, and reports whether it did.
func (gs *ghosts) fit(slots int) bool {
	n, want := gs.buckets.Len(), slots/ghostWays+1
	switch {
	case n < want:
		gs.buckets.Extend()
		// A ghost does not tell on which side of a split it belongs, so both get
		// a copy. The wrong one is never found and ages out.
		if gs.written {
			*gs.buckets.At(n) = *gs.buckets.At(twinOf(n))
		}
	case n > want+want/8:
		last := gs.buckets.Pop()
		if !last[0].vacant() {
			gs.buckets.At(twinOf(n - 1)).merge(&last)
		}
	default:
		return false
	}
	return true
}

// twinOf is the bucket from which bucket i was split.
func twinOf(i int) int { return i &^ (1 << (bits.Len(uint(i)) - 1)) }

// merge keeps the newest of both buckets, taking from each in turn.
func (b *ghostBucket) merge(other *ghostBucket) {
	var merged ghostBucket
	n := 0
	for i := range b {
		for _, g := range [...]ghost{b[i], other[i]} {
			if !g.vacant() && n < ghostWays && (n == 0 || merged[n-1] != g) {
				merged[n] = g
				n++
			}
		}
	}
	*b = merged
}

func (gs *ghosts) bytes() int64 {
	if !gs.written {
		return 0
	}
	return gs.buckets.Bytes()
}
