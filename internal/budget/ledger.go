package budget

import (
	"sync/atomic"
	"time"
)

// stuckAfter is how long writes may be in flight, with none finishing, before
// they stop counting against the credit. Else a client that stalls halfway
// through a large value would hold up all others.
const stuckAfter = 250 * time.Millisecond

// A load sums up some writes.
type load struct {
	// bytes is what their requests were charged.
	bytes int64
	// unsized counts those whose request does not tell what they add, and copies
	// the copying ones among them.
	unsized, copies int64
}

func loadOf(charge int64, s sizing) load {
	l := load{bytes: charge}
	if s != sized {
		l.unsized = 1
	}
	if s == copying {
		l.copies = 1
	}
	return l
}

func (l load) plus(o load) load {
	return load{l.bytes + o.bytes, l.unsized + o.unsized, l.copies + o.copies}
}

func (l load) minus(o load) load {
	return load{l.bytes - o.bytes, l.unsized - o.unsized, l.copies - o.copies}
}

// A ledger has the running totals of the writes that were admitted, and of those
// that were answered.
//
// The totals only grow. Whatever had settled before a reading began is part of that
// reading, so the use at any later time is at most what was measured plus all that
// has been admitted beyond that mark. Writers stop at a limit on that sum, however
// late the next reading comes.
type ledger struct{ bytes, unsized, copies counter }

func (l *ledger) admit(writes load) {
	l.bytes.admitted.Add(writes.bytes)
	if writes.unsized > 0 {
		l.unsized.admitted.Add(writes.unsized)
		l.copies.admitted.Add(writes.copies)
	}
}

func (l *ledger) settle(writes load) {
	l.bytes.settled.Add(writes.bytes)
	if writes.unsized > 0 {
		l.unsized.settled.Add(writes.unsized)
		l.copies.settled.Add(writes.copies)
	}
}

func (l *ledger) admitted() load {
	return load{l.bytes.admitted.Load(), l.unsized.admitted.Load(), l.copies.admitted.Load()}
}

func (l *ledger) settled() load {
	return load{l.bytes.settled.Load(), l.unsized.settled.Load(), l.copies.settled.Load()}
}

// setMark is called by the runner just before a reading. It returns what has settled
// since the last, and what is in flight.
func (l *ledger) setMark(now time.Time) (settled, inFlight load) {
	settled.bytes, inFlight.bytes = l.bytes.setMark(now)
	settled.unsized, inFlight.unsized = l.unsized.setMark(now)
	settled.copies, inFlight.copies = l.copies.setMark(now)
	return settled, inFlight
}

// mark is the settled total at the last reading. Only the runner may call it.
func (l *ledger) mark() load { return load{l.bytes.mark, l.unsized.mark, l.copies.mark} }

// stalled is what no longer counts as in flight. Only the runner may call it.
func (l *ledger) stalled() load { return load{l.bytes.stalled, l.unsized.stalled, l.copies.stalled} }

// A counter is one column of a ledger.
type counter struct {
	admitted, settled atomic.Int64

	// The rest belongs to the runner. mark is the settled total at markedAt.
	mark     int64
	markedAt time.Time
	// still is how long writes have been in flight with none finishing.
	still   time.Duration
	stalled int64
}

func (c *counter) setMark(now time.Time) (settled, inFlight int64) {
	mark := c.settled.Load()
	settled, inFlight = mark-c.mark, c.admitted.Load()-mark
	c.stalled = min(c.stalled, inFlight)
	if settled > 0 || inFlight == c.stalled {
		c.still = 0
	} else {
		// A long gap between marks means that Redis was slow, and not the client.
		c.still += min(now.Sub(c.markedAt), idlePause)
	}
	if c.still > stuckAfter {
		c.stalled = inFlight
	}
	c.mark, c.markedAt = mark, now
	return settled, inFlight - c.stalled
}
