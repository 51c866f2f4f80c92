package keyspace

import (
	"sync"
	"time"
)

// Events are gathered with the table locked, and told to the listeners once it is free
// again. The listeners' lock is taken before the table's is released, so they hear of
// events in the order in which those happened.

// maxEvents is the most accesses, or removals, that are gathered. More are told at once.
const maxEvents = 1024

// events is what the listeners have yet to hear. The keyspace's lock guards now and pending.
type events struct {
	now     time.Time
	pending *eventQueue

	// mu is taken after the keyspace's lock.
	mu        sync.Mutex
	listeners []Listener
	spare     *eventQueue
}

// An eventQueue has accesses and removals in order.
type eventQueue struct {
	accesses []Access
	removals []Removal
	// turns has a turn for each access that follows a removal.
	turns []turn
	// names holds the keys of removals, which have left the table.
	names []byte
}

// A turn is the numbers of accesses and removals before some point in a queue. From one
// turn to the next, the accesses come first.
type turn struct{ accesses, removals int }

// Listen adds a listener, which hears of everything from then on.
func (ks *Keyspace) Listen(l Listener) {
	ks.events.mu.Lock()
	defer ks.events.mu.Unlock()
	ks.events.listeners = append(ks.events.listeners, l)
}

// access makes room for an access, all of whose fields the caller must set.
func (ev *events) access() *Access {
	q := ev.pending
	if len(q.accesses) == maxEvents {
		ev.tellPending()
	}
	if len(q.removals) > q.lastTurn().removals {
		q.turns = append(q.turns, q.end())
	}
	if q.accesses == nil {
		q.accesses = make([]Access, 0, maxEvents)
	}
	q.accesses = q.accesses[:len(q.accesses)+1]
	return &q.accesses[len(q.accesses)-1]
}

func (ev *events) removed(r Removal) {
	const maxNameBytes = 32 << 10
	q := ev.pending
	if len(q.removals) == maxEvents || len(q.names) > maxNameBytes {
		ev.tellPending()
	}
	start := len(q.names)
	q.names = append(q.names, r.Key...)
	r.Key = q.names[start:len(q.names):len(q.names)]
	q.removals = append(q.removals, r)
}

func (ev *events) flushed(db int) {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	ev.pending.tell(ev.listeners, ev.now)
	for _, l := range ev.listeners {
		l.Flushed(ev.now, db)
	}
}

// tellPending tells the listeners while the table stays locked.
func (ev *events) tellPending() {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	ev.pending.tell(ev.listeners, ev.now)
}

// unlockAndTell releases the table's lock. It returns once the listeners have heard of
// all that happened before, so that no caller sees a change which a report still lacks.
func (ev *events) unlockAndTell(table *sync.Mutex) {
	q, now := ev.pending, ev.now
	if q.end() == (turn{}) {
		table.Unlock()
		ev.mu.Lock()
		defer ev.mu.Unlock()
		return
	}
	ev.mu.Lock()
	defer ev.mu.Unlock()
	ev.pending, ev.spare = ev.spare, q
	table.Unlock()
	q.tell(ev.listeners, now)
}

func (q *eventQueue) end() turn { return turn{len(q.accesses), len(q.removals)} }

func (q *eventQueue) lastTurn() turn {
	if len(q.turns) == 0 {
		return turn{}
	}
	return q.turns[len(q.turns)-1]
}

// tell empties the queue.
func (q *eventQueue) tell(listeners []Listener, now time.Time) {
	const maxKeptNameBytes = 64 << 10
	var from turn
	for _, to := range q.turns {
		q.tellBetween(from, to, listeners, now)
		from = to
	}
	q.tellBetween(from, q.end(), listeners, now)
	q.accesses, q.removals, q.turns, q.names = q.accesses[:0], q.removals[:0], q.turns[:0], q.names[:0]
	if cap(q.names) > maxKeptNameBytes {
		q.names = nil
	}
}

func (q *eventQueue) tellBetween(from, to turn, listeners []Listener, now time.Time) {
	if to.accesses > from.accesses {
		for _, l := range listeners {
			l.Accessed(now, q.accesses[from.accesses:to.accesses])
		}
	}
	if to.removals > from.removals {
		for _, l := range listeners {
			l.Removed(now, q.removals[from.removals:to.removals])
		}
	}
}
