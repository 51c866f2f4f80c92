package policy

import (
	"slices"

	"example.com/ebb/shadow"
)

// A sample must be large to hold one of the very oldest keys: 64 draws for each victim
// from the oldest 64th. But the order of keys by their last use changes only when one is
// used, so it can be found out ahead of time. For each victim, a sweep moves on by
// sweepKeys and queues those that are in the oldest part of the tier. A key is in that
// part for a whole sweep before its turn comes, so nearly all are queued by then.
//
// The queue only proposes. A key that was used since is dropped, and if the first is not
// old enough, the victim is sampled.

const (
	// sweepKeys are looked at for each victim, and about that share of a tier's keys is queued.
	sweepKeys = 8
	// sweepBatch keys are looked at together, so that their cache misses overlap.
	sweepBatch = 64
	// maxOutdated bounds the queued keys that are dropped in search of one victim.
	maxOutdated = 1024
	// heapArity keeps the children of a node in one or two cache lines.
	heapArity = 4
)

// An oldestQueue has keys of a tier that will soon be its least recently used.
type oldestQueue struct {
	// heap has the oldest first.
	heap []queuedKey
	// cutoff is the latest use at which a key is queued. It is next estimated in cutoffIn keys.
	cutoff   int64
	cutoffIn int
	// cursor is where the sweep goes on, and credit how many keys it may look at.
	cursor shadow.Cursor
	credit int
	// swept reports that the sweep has been through the tier once.
	swept bool
}

type queuedKey struct {
	lastUse int64
	slot    shadow.Slot
}

// lastUse orders keys by the time of their last use, and those of one millisecond by the learner's clock.
func lastUse(e shadow.Entry, now int64) int64 {
	const tickBits = 20
	return (now-e.Idle(now))<<tickBits | int64(e.History().Tick&(1<<tickBits-1))
}

// oldest returns the first key in a tier's queue, if it has been idle for leastIdle milliseconds.
func (en *Engine) oldest(t *tier, leastIdle, now int64) (shadow.Entry, bool) {
	q := &t.oldest
	q.credit += sweepKeys
	if q.credit >= sweepBatch {
		q.credit = 0
		en.sweep(t, now)
		en.prefetchFirst(q)
	}
	for range maxOutdated {
		if len(q.heap) == 0 {
			break
		}
		first := q.heap[0]
		e, ok := en.eligible(t, first.slot)
		if ok && lastUse(e, now) == first.lastUse {
			return e, q.swept && e.Idle(now) >= leastIdle
		}
		q.pop()
	}
	return shadow.Entry{}, false
}

// prefetchFirst lets the cache misses of the next victims overlap. Most of them are in
// the heap's first three levels.
func (en *Engine) prefetchFirst(q *oldestQueue) {
	var slots [1 + heapArity + heapArity*heapArity]shadow.Slot
	if len(q.heap) < len(slots) {
		return
	}
	for i := range slots {
		slots[i] = q.heap[i].slot
	}
	en.table.PrefetchSlots(slots[:])
}

func (en *Engine) sweep(t *tier, now int64) {
	q, keys := &t.oldest, en.table.Count(t.keys)
	if len(q.heap) >= 2*keys/sweepKeys {
		return // Many of those have been used since, and will be dropped.
	}
	if q.cutoffIn <= 0 {
		q.cutoff, q.cutoffIn = en.estimateCutoff(t, now), keys/sweepKeys
	}
	q.cutoffIn -= sweepBatch
	en.sample, q.cursor = en.table.Sweep(en.sample[:0], t.keys, q.cursor, sweepBatch)
	q.swept = q.swept || q.cursor == 0
	room := cap(q.heap)
	for _, e := range en.sample {
		if use := lastUse(e, now); use <= q.cutoff {
			q.push(queuedKey{use, e.Slot()})
		}
	}
	en.queueRoom += cap(q.heap) - room
}

// estimateCutoff finds where the oldest part ends in a sample of a tier that has keys.
func (en *Engine) estimateCutoff(t *tier, now int64) int64 {
	en.sample = en.table.Sample(en.sample[:0], t.keys, sweepBatch, en.random)
	uses := make([]int64, 0, sweepBatch)
	for _, e := range en.sample {
		uses = append(uses, lastUse(e, now))
	}
	slices.Sort(uses)
	return uses[len(uses)/sweepKeys]
}

func (q *oldestQueue) push(key queuedKey) {
	at := len(q.heap)
	q.heap = append(q.heap, key)
	for at > 0 {
		parent := (at - 1) / heapArity
		if q.heap[parent].lastUse <= key.lastUse {
			break
		}
		q.heap[at], at = q.heap[parent], parent
	}
	q.heap[at] = key
}

func (q *oldestQueue) pop() {
	last := len(q.heap) - 1
	key, heap := q.heap[last], q.heap[:last]
	at := 0
	for first := 1; first < len(heap); first = at*heapArity + 1 {
		least, leastUse := first, heap[first].lastUse
		for child := first + 1; child < min(first+heapArity, len(heap)); child++ {
			if use := heap[child].lastUse; use < leastUse {
				least, leastUse = child, use
			}
		}
		if leastUse >= key.lastUse {
			break
		}
		heap[at], at = heap[least], least
	}
	q.heap[at] = key
	q.heap = heap
}
