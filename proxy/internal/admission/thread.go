// Package admission takes a client's writes past the Gate: it asks, holds and refuses them,
// and has the window send them again when Redis answers OOM. It also reports finished ops,
// since a ticket goes back to the Gate only after the Observer has heard of its write.
package admission

import (
	"sync/atomic"

	"example.com/ebb/proxy/internal/barrier"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
)

// Counts are shared by all threads.
type Counts struct{ Held, Refused, OOMReplies, OOMPassed, Resent atomic.Uint64 }

// A Thread is what the clients of one event loop share. Only that loop may use it.
type Thread struct {
	Env *link.Env
	// Gate and Observe may be nil.
	Gate    gate.Gate
	Observe func(calls []*op.Call)

	Counts     *Counts
	Barrier    *barrier.Barrier
	LastLinkID *atomic.Uint64

	// finished and tickets wait for the end of the turn.
	finished []*op.Op
	tickets  []uint64
	// calls and write are kept so that no command allocates.
	calls []*op.Call
	write gate.Write
}

// describe returns an op as the Gate sees it, which is good until the next call.
func (t *Thread) describe(o *op.Op, keys int, pending int64) *gate.Write {
	t.write.Describe(o, keys, pending)
	return &t.write
}

// finish counts an op whose reply stands, and has it reported at the end of the turn.
func (t *Thread) finish(o *op.Op) {
	a := &o.Admission
	if a.ByGate {
		t.Counts.Refused.Add(1)
	}
	if a.OOM || (a.ByGate && a.Resent) {
		t.Counts.OOMPassed.Add(1)
	}
	t.finished = append(t.finished, o)
}

// Discard takes an op that nobody is to hear of.
func (t *Thread) Discard(o *op.Op) {
	o.Reported = false
	t.finished = append(t.finished, o)
}

// settle hands a ticket back to the Gate at the end of the turn.
func (t *Thread) settle(ticket uint64) {
	if ticket != 0 {
		t.tickets = append(t.tickets, ticket)
	}
}

// Report tells the Observer and the Gate of the ops finished in this turn.
func (t *Thread) Report() {
	for _, o := range t.finished {
		if o.Reported {
			t.calls = append(t.calls, &o.Call)
		}
		t.settle(o.Admission.Ticket)
	}
	if len(t.calls) > 0 && t.Observe != nil {
		t.Observe(t.calls)
	}
	if len(t.tickets) > 0 {
		t.Gate.Settle(t.tickets)
	}
	for _, o := range t.finished {
		t.Env.Ops.Recycle(o)
	}
	clear(t.finished)
	clear(t.calls)
	t.finished, t.calls, t.tickets = t.finished[:0], t.calls[:0], t.tickets[:0]
}
