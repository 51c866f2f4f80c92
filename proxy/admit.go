package proxy

import (
	"fmt"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/barrier"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
	"example.com/ebb/proxy/internal/window"
)

// errNoSubcommand is what a server without CLIENT MAINT_NOTIFICATIONS says to it.
// The notifications would be lost on a shared link, or lead the client around ebb.
const errNoSubcommand = "ERR unknown subcommand '%s'. Try CLIENT HELP."

// longestBarrier bounds a write's wait for blocking commands that came before it.
const longestBarrier = 100 * time.Millisecond

// slotImport is how far Valkey's CLUSTER SYNCSLOTS ESTABLISH has come. Once it is
// accepted, the writes that follow are another node's keys. They get no replies and
// must not be refused, so the Gate is not asked.
type slotImport uint8

const (
	importNone slotImport = iota
	importAsked
	importAccepted
)

// admission is what decides whether a client's next request may go.
type admission struct {
	// unverified is set until protected mode has let a client on another host in.
	unverified bool
	// answeredAt is the turn of its latest reply. The Observer hears of that only
	// as the turn ends, so until then the command counts as unanswered.
	answeredAt int64
	// refused reports that the Gate refused the client's last request.
	refused    bool
	slotImport slotImport
	// writes are those of the transaction that is being sent, and retry is its MULTI's verdict.
	writes gate.WriteSet
	retry  bool
	// claim is the keys of its blocking command that awaits a link, and stoppedAt is
	// when another's claim first stopped its write.
	claim     barrier.Claim
	stoppedAt time.Time
}

// verify applies protected mode to a client on another host.
func (c *client) verify() wait.Reason {
	switch auth := c.session.Auth; {
	case auth == session.Unknown:
		return c.member.Probe()
	case auth == session.Accepted || c.member.PinnedBy(pool.PinLogin):
		c.Reject(drop.Protected, gate.ErrProtectedMode)
	}
	c.admission.unverified = false
	return wait.None
}

// admit puts a request to the guards and the Gate, which may give it a refusal or a ticket.
func (c *client) admit(conn *pool.Conn, o *op.Op, r *request) wait.Reason {
	if c.stoppedByBarrier(o) {
		return wait.Blocker
	}
	reason := wait.None
	o.Admission.Refusal = c.forbids(r)
	if o.Admission.Refusal == "" && c.gated(conn) && o.Spec.Fits(o.Count) {
		reason = c.askGate(conn, o, r)
	}
	if reason == wait.None {
		c.admission.stoppedAt = time.Time{}
	}
	c.admission.refused = o.Admission.ByGate
	return reason
}

// forbids returns the error for a request that the proxy passes to nobody, or not from another host.
func (c *client) forbids(r *request) string {
	switch {
	case r.Spec.Role == command.MaintNotifications:
		return fmt.Sprintf(errNoSubcommand, wire.CString(r.Words[1]))
	case c.identity.local:
		return ""
	default:
		return c.loop.server.backend.Load().remote.Forbids(r.Spec, r.Words, r.Count)
	}
}

func (c *client) gated(conn *pool.Conn) bool {
	return c.loop.options.Gate != nil && !conn.Relayed() && c.admission.slotImport != importAccepted
}

func (c *client) askGate(conn *pool.Conn, o *op.Op, r *request) wait.Reason {
	switch role, e := o.Spec.Role, &c.session.Expected; {
	case role == command.Asking:
		o.Admission.Retry = true
	case role == command.Multi && !e.Multi:
		c.admitMulti(o)
	case o.Replayed:
	case role == command.Exec:
		return c.admitExec(o, e.Multi)
	case e.Multi && e.Watching && c.admission.retry && role.Queueable() && c.holdsWatched(o):
		return wait.Gate
	case o.Spec.Grows || o.Spec.Script:
		return c.admitWrite(conn, o, r)
	}
	return wait.None
}

func (c *client) admitWrite(conn *pool.Conn, o *op.Op, r *request) wait.Reason {
	s := &c.session
	// A client that is not logged in must hear that from Redis, not a refusal.
	inDoubt := s.Auth == session.Unknown || (s.Auth == session.Required && c.member.InFlight() > 0)
	if inDoubt && !conn.Tunnel() {
		return c.member.Probe()
	}
	history := c.window.History()
	o.Admission.Resent = history.Attempts > 0
	if o.Admission.Resent && !r.Whole {
		o.Call.RequestBytes = c.resend.refusedBytes
	}
	keys, keysKnown := c.uploadedKeys(r)
	w := c.loop.describe(o, keys, c.input.scan.Pending)
	w.Queued = s.Expected.Multi
	takesErrors := s.Auth == session.Accepted && (!s.Expected.Subscribed || s.Login.RESP3)
	meetsOnlyRedis := o.Spec.Script || o.Spec.Role == command.RestoreAsking
	w.Refusable = o.Admission.Resent || (keysKnown && takesErrors && !meetsOnlyRedis)

	verdict, held := c.offer(w, history)
	switch {
	case held:
		return wait.Gate
	case verdict.Refusal != "":
		c.loop.settle(verdict.Ticket)
		o.Admission.Refusal, o.Admission.ByGate = verdict.Refusal, true
		return c.planDryRun(conn, o)
	case w.Queued:
		c.admission.writes.Add(w)
	default:
		verdict.Retry = verdict.Retry && !w.Once
		c.follow(verdict, o)
	}
	return wait.None
}

// uploadedKeys returns how many keys an upload may change, and whether all have arrived.
func (c *client) uploadedKeys(r *request) (keys int, known bool) {
	known = true
	for _, run := range c.loop.runs {
		if !r.Whole && run.Written {
			keys += run.Len()
			last := run.First + (run.Len()-1)*run.Step
			known = known && last < len(r.Words)
		}
	}
	return keys, known
}

// admitMulti learns from the Gate whether the transaction is to be sent again after OOM.
func (c *client) admitMulti(o *op.Op) {
	if o.Replayed {
		// If this MULTI failed, the commands behind it would run one by one.
		o.Admission.Retry, c.input.alone = true, true
	} else {
		w := c.loop.describe(o, 0, 0)
		w.Bytes, w.Pipelined = 0, c.member.InFlight() > 0
		verdict := c.loop.options.Gate.Admit(w)
		c.loop.settle(verdict.Ticket)
		o.Admission.Retry = verdict.Retry || verdict.Hold
	}
	c.admission.retry = o.Admission.Retry
	c.admission.writes.Reset()
}

// holdsWatched lets the Gate hold a command of a transaction that cannot be sent
// again, until Redis has room to queue it.
func (c *client) holdsWatched(o *op.Op) bool {
	verdict, held := c.offer(c.loop.describe(o, 0, c.input.scan.Pending), c.window.History())
	c.loop.settle(verdict.Ticket)
	return held
}

func (c *client) admitExec(o *op.Op, inTransaction bool) wait.Reason {
	a, history := &c.admission, c.window.History()
	var verdict Verdict
	if t := c.resend.aborted; t != nil {
		verdict, c.resend.aborted = t.verdict, nil
	} else {
		if inTransaction && a.writes.Bytes > 0 {
			var held bool
			if verdict, held = c.offer(&a.writes.Write, history); held {
				return wait.Gate
			}
		}
		verdict.Retry = inTransaction && a.retry
	}
	a.writes.Reset()
	o.Admission.Resent = history.Attempts > 0
	c.follow(verdict, o)
	return wait.None
}

// admitTransaction asks about each op of a whole transaction. If the Gate refuses one,
// the transaction must go command by command instead.
func (c *client) admitTransaction(conn *pool.Conn, ops *op.Queue) (refused bool, reason wait.Reason) {
	for o := range ops.All() {
		if c.stoppedByBarrier(o) {
			return false, wait.Blocker
		}
	}
	if c.gated(conn) {
		c.admitMulti(ops.Head())
		for o := range ops.All() {
			if (o.Spec.Grows || o.Spec.Script) && c.refusesQueued(o) {
				return true, wait.None
			}
		}
		reason = c.admitExec(ops.Tail(), true)
	}
	if reason == wait.None {
		c.admission.stoppedAt, c.admission.refused = time.Time{}, false
	}
	return false, reason
}

func (c *client) refusesQueued(o *op.Op) bool {
	w := c.loop.describe(o, 0, 0)
	w.Queued, w.Refusable = true, !o.Spec.Script
	verdict, _ := c.offer(w, window.History{})
	c.admission.writes.Add(w)
	return verdict.Refusal != ""
}

// offer asks the Gate about a write.
func (c *client) offer(w *Write, history window.History) (verdict Verdict, held bool) {
	l, a := c.loop, &c.admission
	unanswered := c.member.InFlight() > 0 || a.answeredAt == l.env.UnixNow
	w.Attempts, w.Pipelined, w.Waited = history.Attempts, unanswered && !a.refused, 0
	if !history.Since.IsZero() {
		w.Waited = l.env.Now.Sub(history.Since)
	}
	verdict = l.options.Gate.Admit(w)
	if !w.Refusable {
		verdict.Refusal = ""
	}
	held = verdict.Hold && verdict.Refusal == "" && !w.Queued
	if held || w.Queued {
		l.settle(verdict.Ticket)
		verdict.Ticket = 0
	}
	if held && c.window.Hold(l.env.Now) {
		l.server.counts.held.Add(1)
	}
	return verdict, held
}

// follow applies a verdict that lets a write go.
func (c *client) follow(verdict Verdict, o *op.Op) {
	if o.Spec.Blocking {
		c.loop.settle(verdict.Ticket)
	} else {
		o.Admission.Ticket = verdict.Ticket
	}
	o.Admission.Retry, c.input.alone = verdict.Retry, verdict.Alone
	if o.Admission.Resent {
		c.loop.server.counts.resent.Add(1)
	}
}

// planDryRun decides whether a refused write gets a dry run, as package gate describes.
// The client waits until it is certain that the write would only be queued.
func (c *client) planDryRun(conn *pool.Conn, o *op.Op) wait.Reason {
	e, idle := &c.session.Expected, c.member.InFlight() == 0
	switch {
	case o.Admission.Resent || conn.Tunnel():
	case e.Multi && !idle:
		return wait.Replies
	case e.Multi:
		o.Admission.DryRun = true
	case e.Watching || conn.Multi == pool.RightDenied:
	case conn.Multi == pool.RightGranted:
		o.Admission.DryRun = true
	default:
		if idle {
			c.beginDryRun(conn)
			c.member.SendOwn(conn, exec, nil)
		}
		return wait.Replies
	}
	return wait.None
}

func (c *client) beginDryRun(conn *pool.Conn) {
	if c.session.Expected.Multi {
		return
	}
	c.member.SendOwn(conn, multi, func(h *wire.Head) {
		conn.Multi = pool.RightGranted
		if h.Failed() {
			conn.Multi = pool.RightDenied
		}
	})
}

// endDryRun uses EXEC since, unlike DISCARD, it ends a transaction even if the user may not run it.
func (c *client) endDryRun(conn *pool.Conn) {
	c.member.SendOwn(conn, gate.Placeholder, nil)
	if !c.session.Expected.Multi {
		c.member.SendOwn(conn, exec, nil)
	}
}

// raiseBarrier claims the keys of a blocking command that waits only for its link.
func (c *client) raiseBarrier(r *request, waitsFor wait.Reason) {
	blocks := r.Spec.Blocking && r.Need == command.Lent && !c.session.Expected.Multi
	if blocks && c.admission.claim == nil && c.phase == phaseOpen && (waitsFor == wait.Link || waitsFor == wait.Login) {
		o := c.newOp(r)
		c.admission.claim = c.loop.server.barrier.Raise(o)
		c.loop.env.Ops.Recycle(o)
	}
}

func (c *client) lowerBarrier() {
	if a := &c.admission; a.claim != nil {
		c.loop.server.barrier.Lower(a.claim)
		a.claim = nil
	}
}

func (c *client) stoppedByBarrier(o *op.Op) bool {
	if !c.loop.server.barrier.Stops(o) {
		return false
	}
	a, now := &c.admission, c.loop.env.Now
	if a.stoppedAt.IsZero() {
		a.stoppedAt = now
	}
	return now.Sub(a.stoppedAt) < longestBarrier
}
