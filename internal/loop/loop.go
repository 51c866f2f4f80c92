// Package loop has the ways in which a background goroutine waits: for a time, for
// its next period, or to be woken. Each wait ends when its context does.
package loop

import (
	"context"
	"runtime"
	"time"
)

// Sleep waits for d, and reports whether ctx is still live afterwards.
func Sleep(ctx context.Context, d time.Duration) bool { return Wakeup(nil).Sleep(ctx, d) }

// Every calls step at once and then each period, until ctx ends.
func Every(ctx context.Context, period time.Duration, step func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for ctx.Err() == nil {
		step()
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// A Wakeup tells one goroutine that it has work. Signals that come while it is
// busy count as one, and end its next wait.
type Wakeup chan struct{}

// NewWakeup returns a Wakeup that has not been signalled.
func NewWakeup() Wakeup { return make(Wakeup, 1) }

// Signal wakes the goroutine. It never blocks.
func (w Wakeup) Signal() {
	select {
	case w <- struct{}{}:
	default:
	}
}

// Await waits for a signal, and reports false if ctx ends first.
func (w Wakeup) Await(ctx context.Context) bool {
	select {
	case <-ctx.Done():
		return false
	case <-w:
		return true
	}
}

// Sleep waits for d or a signal, and reports whether ctx is still live afterwards.
// If d is not positive, it only lets other goroutines run.
func (w Wakeup) Sleep(ctx context.Context, d time.Duration) bool {
	if d <= 0 {
		runtime.Gosched()
		return ctx.Err() == nil
	}
	select {
	case <-ctx.Done():
	case <-w:
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
