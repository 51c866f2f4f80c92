package proxy

import (
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
)

// describe returns an op as the Gate sees it, which is good until the next call.
func (l *loop) describe(o *op.Op, keys int, pending int64) *Write {
	l.write.Describe(o, keys, pending)
	return &l.write
}

// editInfo has Options.Info applied to the reply to an INFO.
func (l *loop) editInfo(conn *pool.Conn, o *op.Op) {
	if l.options.Info == nil || conn.Relayed() {
		return
	}
	o.Edit = func(reply []byte) []byte {
		changes := l.options.Info()
		return changes.Apply(reply, o.Args)
	}
}

// finish counts an op whose reply stands, and has it reported at the end of the turn.
func (l *loop) finish(o *op.Op) {
	a := &o.Admission
	if a.ByGate {
		l.server.counts.refused.Add(1)
	}
	if a.OOM || (a.ByGate && a.Resent) {
		l.server.counts.oomPassed.Add(1)
	}
	l.finished = append(l.finished, o)
}

// settle hands a ticket back to the Gate at the end of the turn.
func (l *loop) settle(ticket uint64) {
	if ticket != 0 {
		l.tickets = append(l.tickets, ticket)
	}
}

// report tells the Observer and the Gate of the ops finished in this turn.
func (l *loop) report() {
	for _, o := range l.finished {
		if o.Reported {
			l.calls = append(l.calls, &o.Call)
		}
		l.settle(o.Admission.Ticket)
	}
	if len(l.calls) > 0 && l.options.Observer != nil {
		l.options.Observer.Observe(l.calls)
	}
	if len(l.tickets) > 0 {
		l.options.Gate.Settle(l.tickets)
	}
	for _, o := range l.finished {
		l.env.Ops.Recycle(o)
	}
	l.finished, l.calls, l.tickets = emptied(l.finished), emptied(l.calls), l.tickets[:0]
}

func (l *loop) recycleAll(ops *op.Queue) {
	for o := ops.Pop(); o != nil; o = ops.Pop() {
		l.env.Ops.Recycle(o)
	}
}
