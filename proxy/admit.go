package proxy

import (
	"bytes"
	"fmt"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

// errNoSubcommand is what a server without CLIENT MAINT_NOTIFICATIONS says to it.
// The notifications would be lost on a shared link, or lead the client around ebb.
const errNoSubcommand = "ERR unknown subcommand '%s'. Try CLIENT HELP."

// slotImport is how far Valkey's CLUSTER SYNCSLOTS ESTABLISH has come on a link.
// Once it is accepted, the writes that follow are another node's keys. They get
// no replies and must not be refused, so the Gate is not asked.
type slotImport uint8

const (
	importNone slotImport = iota
	importAsked
	importAccepted
)

// observe takes what Redis sends through a tunnel.
func (s *slotImport) observe(data []byte) {
	if *s == importAsked {
		if *s = importNone; bytes.HasPrefix(data, []byte("+")) {
			*s = importAccepted
		}
	}
}

// admission is what keeps a client's next request from being admitted.
type admission struct {
	// unverified is set until protected mode has let a client on another host in.
	unverified bool
	// alone is set while a request that must be answered first is in flight.
	alone bool
	// answeredAt is the turn of its latest reply. The Observer hears of that only
	// as the turn ends, so until then the command counts as unanswered.
	answeredAt int64
	// refused reports that the Gate refused the client's last request.
	refused bool
	// history is the request's, unless it has been rewound.
	history history
}

// admit puts a request to the guards and the Gate, which may give it a refusal
// or a ticket. It reports false if the request has to wait.
func (c *client) admit(ln *link, o *op, r *request) bool {
	defer func() { c.admission.refused = o.gateRefused }()
	if !c.local && (o.spec.Role != command.Plain || len(r.words) < o.count) {
		if o.refusal = c.loop.server.backend.Load().forbids(o, r.words); o.refusal != "" {
			return true
		}
	}
	switch role, p := o.spec.Role, &c.predicted; {
	case role == command.MaintNotifications:
		o.refusal = fmt.Sprintf(errNoSubcommand, wire.CString(o.word(1)))
	case c.loop.options.Gate == nil || !o.spec.Fits(o.count) || ln.slotImport == importAccepted:
	case role == command.Asking:
		o.retry = true
	case role == command.Multi && !p.multi:
		c.admitMulti(o)
	case o.replayed:
	case role == command.Exec:
		return c.admitExec(o)
	case p.multi && p.watching && p.kept && role.Queueable() && !c.admitWatched(o):
		return false
	case o.spec.Grows || o.spec.Script:
		return c.admitWrite(ln, o, r)
	}
	return true
}

func (c *client) admitWrite(ln *link, o *op, r *request) bool {
	// A client that is not logged in must hear that from Redis, not a refusal.
	if auth := c.session.auth; auth != authAccepted && !ln.tunnel && (auth == authUnknown || c.inflight.ops > 0) {
		c.probe()
		return false
	}
	keys, keysKnown := 0, true
	for _, run := range c.loop.runs {
		if !r.whole && run.Written {
			keys += run.Len()
			keysKnown = keysKnown && run.First+(run.Len()-1)*run.Step < len(r.words)
		}
	}
	w, h := c.loop.describe(o, keys, c.in.request.Pending), c.nextHistory()
	w.Queued = c.predicted.multi
	w.Refusable = !o.spec.Script && (h.attempts > 0 || keysKnown && o.spec.Role != command.RestoreAsking &&
		c.session.auth == authAccepted && (!c.predicted.subscribed || c.session.login.resp3))
	verdict, decided := c.offer(w, h)
	o.history = *h
	switch {
	case !decided:
		return false
	case verdict.Refusal != "":
		c.loop.settle(verdict.Ticket)
		o.refusal, o.gateRefused = verdict.Refusal, true
		return c.planDryRun(ln, o)
	case w.Queued:
		c.predicted.writes.add(w)
	default:
		c.follow(verdict, o)
	}
	return true
}

// admitMulti learns from the Gate whether the transaction is to be kept.
func (c *client) admitMulti(o *op) {
	if o.replayed {
		// If this MULTI failed, the commands behind it would run one by one.
		o.retry, c.admission.alone = true, true
	} else {
		w := c.loop.describe(o, 0, 0)
		w.Bytes, w.Pipelined = 0, c.inflight.ops > 0
		verdict := c.loop.options.Gate.Admit(w)
		c.loop.settle(verdict.Ticket)
		o.retry = verdict.Retry || verdict.Hold
	}
	c.predicted.kept = o.retry
}

// admitWatched lets the Gate hold a command of a transaction that cannot be sent
// again, until Redis has room to queue it.
func (c *client) admitWatched(o *op) bool {
	verdict, decided := c.offer(c.loop.describe(o, 0, c.in.request.Pending), c.nextHistory())
	c.loop.settle(verdict.Ticket)
	return decided
}

func (c *client) admitExec(o *op) bool {
	p, h := &c.predicted, c.nextHistory()
	var verdict Verdict
	if t := c.resend.aborted; t != nil {
		verdict, c.resend.aborted = t.verdict, nil
	} else {
		if p.multi && p.writes.Bytes > 0 {
			var decided bool
			p.writes.Command = o.spec.Name
			if verdict, decided = c.offer(&p.writes.Write, h); !decided {
				return false
			}
		}
		verdict.Retry = p.kept
	}
	o.history = *h
	c.follow(verdict, o)
	return true
}

// offer asks the Gate about a write, and reports false if the Gate holds it.
func (c *client) offer(w *Write, h *history) (Verdict, bool) {
	l := c.loop
	w.Attempts, w.Pipelined = h.attempts, (c.inflight.ops > 0 || c.admission.answeredAt == l.unixNow) && !c.admission.refused
	if !h.since.IsZero() {
		w.Waited = l.now.Sub(h.since)
	}
	verdict := l.options.Gate.Admit(w)
	if !w.Refusable {
		verdict.Refusal = ""
	}
	held := verdict.Hold && verdict.Refusal == "" && !w.Queued
	if held || w.Queued {
		l.settle(verdict.Ticket)
		verdict.Ticket = 0
	}
	if held {
		if h.start(l.now); !h.held {
			h.held = true
			l.server.counts.held.Add(1)
		}
		c.wakeSoon()
	}
	return verdict, !held
}

// follow applies a verdict that lets a write go.
func (c *client) follow(verdict Verdict, o *op) {
	if o.spec.Blocking {
		c.loop.settle(verdict.Ticket)
	} else {
		o.ticket = verdict.Ticket
	}
	o.retry, c.admission.alone = verdict.Retry && !o.spec.Script, verdict.Alone
	if o.history.attempts > 0 {
		c.loop.server.counts.resent.Add(1)
	}
}

// wakeSoon has the client woken within about holdRetry.
func (c *client) wakeSoon() {
	if !c.listed.held {
		c.listed.held = true
		c.loop.held = append(c.loop.held, c)
	}
}

// settle hands a ticket back to the Gate at the end of the turn.
func (l *loop) settle(ticket uint64) {
	if ticket != 0 {
		l.tickets = append(l.tickets, ticket)
	}
}
