package track

import (
	"time"

	"golang.org/x/time/rate"
)

// A throttle holds a loop to a number of keys a second, which may differ from batch
// to batch. Idle time saves up for one batch at most. The zero value is ready.
type throttle struct {
	limiter rate.Limiter
	last    rate.Reservation
}

// next takes a batch of n keys that began at the given time, and returns when the next
// may begin. If the loop was woken before its last pause was over, that pause is dropped.
func (t *throttle) next(began time.Time, n, keysPerSecond int) time.Time {
	if t.last.DelayFrom(began) > 0 {
		t.last.CancelAt(began)
	}
	t.limiter.SetLimitAt(began, rate.Limit(keysPerSecond))
	t.limiter.SetBurstAt(began, n)
	t.last = *t.limiter.ReserveN(began, n)
	return began.Add(t.last.DelayFrom(began))
}

// timeFor is how long n keys take at a rate. It is the least time between two passes
// over the whole table, which cannot be split into batches.
func timeFor(n, keysPerSecond int) time.Duration {
	return time.Duration(n) * time.Second / time.Duration(keysPerSecond)
}
