package spill

import (
	"sync"
	"time"
)

const (
	// maxDelay lets a disk pause, as any does now and then, at no cost in keys. One that has
	// passed it within faultTime gets only shortDelay.
	maxDelay, shortDelay = 500 * time.Millisecond, 50 * time.Millisecond
)

// A writeDelay bounds how long evictions wait for a disk that is behind, since writers wait
// for them. A bound on each wait would let a slow disk set the writers' pace. So this one is
// on the time spent waiting, less the time spent otherwise.
type writeDelay struct {
	mu sync.Mutex
	// balance is that difference as of at, and never below zero.
	balance        time.Duration
	at, exceededAt time.Time
}

// allows reports whether a wait may go on. Waits that overlap count once.
func (d *writeDelay) allows(began, now time.Time) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if began.After(d.at) {
		d.balance, d.at = max(d.balance-began.Sub(d.at), 0), began
	}
	d.balance, d.at = d.balance+now.Sub(d.at), now
	limit := maxDelay
	if now.Sub(d.exceededAt) < faultTime {
		limit = shortDelay
	}
	if d.balance <= limit {
		return true
	}
	d.exceededAt = now
	return false
}
