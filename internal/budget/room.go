package budget

import (
	"time"

	"example.com/ebb/proxy"
)

// This file is the gate's part in keeping Redis's own limit from its clients.
//
// A write that Redis refuses is sent again, which is possible unless a later command
// of its client has taken effect. So a write goes alone if Redis might refuse it, and
// in the ordinary way if not. An ebb that evicts can do better, and holds a write until
// it has made room. A follower must let Redis refuse it, since that is what sets the
// managing ebb to work.

const (
	// maxRoomHold is the longest that a write waits for room. It is longer than maxHold,
	// since the write would fail without.
	maxRoomHold = 10 * time.Second
	// A write that Redis refused is sent again after a pause that grows to
	// about maxBackoff, at most maxAttempts times. That takes about 3 s.
	maxBackoff  = 32 * time.Millisecond
	maxAttempts = 90
)

// backoff is how long in all a write waits before it is sent again.
func backoff(attempts int) time.Duration {
	return time.Duration(attempts) * min(time.Duration(attempts)*time.Millisecond, maxBackoff)
}

// A remedy is how a write comes by room under Redis's limit.
type remedy uint8

const (
	// noRemedy leaves writes to Redis: it has no limit, or nothing can be evicted.
	noRemedy remedy = iota
	// evictFirst holds a write while this ebb makes room.
	evictFirst
	// askManager sends a refused write again while another ebb makes room.
	askManager
	// awaitSuccess is for when the other ebb has made no room. Refusals are passed on at once,
	// and writes are watched only to learn when Redis takes them again.
	awaitSuccess
)

// roomTerms are the terms of Redis's own limit. The account's credit is this ebb's
// share of the room.
type roomTerms struct {
	account
	roomPlan
}

// retries reports whether a write that Redis refuses is to be offered again.
func (r *roomTerms) retries() bool { return r.remedy != noRemedy }

// findRoom judges a write by Redis's own limit.
func (g *gate) findRoom(w *proxy.Write, r *roomTerms, write load) proxy.Verdict {
	if !r.retries() {
		return proxy.Verdict{}
	}
	if w.Attempts > 0 {
		g.sawRefused.raise()
	}
	need := roomFor(w, write.bytes, r.maxWrite)
	switch {
	case r.remedy == awaitSuccess && w.Attempts > 0:
		return proxy.Verdict{Refusal: oomError}
	case w.Attempts >= maxAttempts || w.Waited >= maxRoomHold:
		g.gaveUp.raise()
		g.wake()
		g.waiters.served(need)
		return proxy.Verdict{}
	case need > r.maxWrite && r.maxWrite > 0:
		// Evicting cannot make room for it, unless buffers are about to drain.
		g.sawTooLarge.raise()
		return proxy.Verdict{Hold: w.Waited < idlePause}
	}

	earlier := r.unmeasured(&g.writes)
	var hold bool
	if r.remedy == evictFirst {
		hold = g.awaitsReading(w, r, write, earlier) || g.awaitsEviction(w, r, need, earlier)
	} else {
		hold = g.awaitsManager(w, need)
	}
	if hold {
		return proxy.Verdict{Hold: true}
	}
	// An EXEC's commands may or may not have been sent, so its charge can exceed its need.
	taken := r.prices.of(earlier) + max(need, write.bytes)
	atRisk := taken > r.safe || w.Attempts > 0 || g.waiters.need.Load() > 0
	return proxy.Verdict{Retry: true, Alone: atRisk}
}

// awaitsReading reports whether a write must wait because Redis may have filled up
// since the last reading. That is so for one that cannot be sent again, and for a
// copying write, which could fill Redis just ahead of such a one.
func (g *gate) awaitsReading(w *proxy.Write, r *roomTerms, write, earlier load) bool {
	if w.Once {
		g.sawOnce.raise()
	}
	switch {
	case w.Waited >= maxHold:
		return false
	case w.Once && !r.watching:
		g.wake()
		return true
	case w.Once || write.copies > 0:
		return r.prices.guessed(earlier) >= r.credit.room
	}
	return false
}

// awaitsEviction reports whether a write must wait for this ebb to make room.
func (g *gate) awaitsEviction(w *proxy.Write, r *roomTerms, need int64, earlier load) bool {
	if w.Waited < backoff(w.Attempts) {
		g.wake()
		return true
	}
	taken := r.prices.known(earlier) + need
	// Smaller writes leave room for a waiting one, which they could else starve.
	if waiting := g.waiters.need.Load(); need < waiting {
		taken += waiting
	}
	if taken <= r.room {
		g.waiters.served(need)
		return false
	}
	largest := g.waiters.add(need)
	if largest {
		g.wake()
	}
	return true
}

// awaitsManager reports whether a write must wait for another ebb to make room.
func (g *gate) awaitsManager(w *proxy.Write, need int64) bool {
	if w.Attempts == 0 {
		// One that cannot be sent again lets the refused writes find room first.
		return w.Once && g.waiters.need.Load() > 0 && w.Waited < backoff(maxAttempts)
	}
	largest := g.waiters.add(need)
	if largest {
		g.wake()
	}
	return w.Waited < backoff(w.Attempts)
}
