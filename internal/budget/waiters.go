package budget

import (
	"sync/atomic"
	"time"
)

// waiters keeps track of the writes that wait for room under Redis's limit.
type waiters struct {
	// need is the most room that one of them needs. Its client may have left, so it
	// lapses unless the write is offered again now and then, or is on its way to Redis.
	need    atomic.Int64
	offered flag
	// resending counts the writes in flight that Redis has refused before.
	resending atomic.Int64

	// offeredAt belongs to the runner.
	offeredAt time.Time
}

// add notes a write that waits, and reports whether it needs more room than any other.
func (w *waiters) add(need int64) (largest bool) {
	old := w.need.Load()
	if need >= old {
		w.offered.raise()
	}
	return need > old && w.need.CompareAndSwap(old, need)
}

// served notes a write that has found room.
func (w *waiters) served(need int64) {
	if old := w.need.Load(); old > 0 && need >= old {
		w.need.CompareAndSwap(old, 0)
	}
}

// largest returns need, unless that has lapsed. Only the runner may call it.
func (w *waiters) largest(now time.Time) int64 {
	offered := w.offered.take()
	switch {
	case offered:
		w.offeredAt = now
	case now.Sub(w.offeredAt) > idlePause && w.resending.Load() == 0:
		w.need.Store(0)
	}
	return w.need.Load()
}
