package admission

import (
	"time"

	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
	"example.com/ebb/proxy/internal/window"
)

// Admit puts a request to the Gate, which may give it a refusal or a ticket. One that
// has a refusal already is let through.
func (c *Client) Admit(conn *pool.Conn, o *op.Op, r *Request) wait.Reason {
	if c.stoppedByBarrier(o) {
		return wait.Blocker
	}
	reason := wait.None
	if o.Admission.Refusal == "" && c.gated(conn) && o.Spec.Fits(o.Count) {
		reason = c.askGate(conn, o, r)
	}
	if reason == wait.None {
		c.stoppedAt = time.Time{}
	}
	c.refused = o.Admission.ByGate
	return reason
}

func (c *Client) gated(conn *pool.Conn) bool {
	return c.thread.Gate != nil && !conn.Relayed() && c.slotImport != importAccepted
}

func (c *Client) askGate(conn *pool.Conn, o *op.Op, r *Request) wait.Reason {
	switch role, e := o.Spec.Role, &c.session.Expected; {
	case role == command.Asking:
		o.Admission.Retry = true
	case role == command.Multi && !e.Multi:
		c.admitMulti(o)
	case o.Replayed:
	case role == command.Exec:
		return c.admitExec(o, e.Multi)
	case e.Multi && e.Watching && c.retry && role.Queueable() && c.holdsWatched(o, r):
		return wait.Gate
	case o.Spec.Grows || o.Spec.Script:
		return c.admitWrite(conn, o, r)
	}
	return wait.None
}

func (c *Client) admitWrite(conn *pool.Conn, o *op.Op, r *Request) wait.Reason {
	s := c.session
	// A client that is not logged in must hear that from Redis, not a refusal.
	inDoubt := s.Auth == session.Unknown || (s.Auth == session.Required && c.member.InFlight() > 0)
	if inDoubt && !conn.Tunnel() {
		return c.member.CheckLogin()
	}
	history := c.window.History()
	o.Admission.Resent = history.Attempts > 0
	if o.Admission.Resent && !r.Whole {
		o.Call.RequestBytes = c.resend.refusedBytes
	}
	keys, keysKnown := r.uploadedKeys()
	w := c.thread.describe(o, keys, r.Pending)
	w.Queued = s.Expected.Multi
	takesErrors := s.Auth == session.Accepted && (!s.Expected.Subscribed || s.Login.RESP3)
	verdict, held := c.offerWrite(o, w, &history, keysKnown && takesErrors)
	switch {
	case held:
		return wait.Gate
	case verdict.refusal != "":
		c.thread.settle(verdict.ticket)
		o.Admission.Refusal, o.Admission.ByGate = verdict.refusal, true
		return c.planDryRun(conn, o)
	case !w.Queued:
		verdict.retry = verdict.retry && !w.Once
		c.apply(verdict, o)
	}
	return wait.None
}

// offerWrite asks the Gate about one command. If that is queued and not refused, it counts for its EXEC.
func (c *Client) offerWrite(o *op.Op, w *gate.Write, history *window.History, mayRefuse bool) (verdict ruling, held bool) {
	onlyRedisLimits := o.Spec.Script || o.Spec.Role == command.RestoreAsking
	w.Refusable = o.Admission.Resent || (mayRefuse && !onlyRedisLimits)
	verdict, held = c.offer(w, history)
	if w.Queued && verdict.refusal == "" {
		c.writes.Add(w)
	}
	return verdict, held
}

// uploadedKeys returns how many keys an upload may change, and whether all have arrived.
func (r *Request) uploadedKeys() (keys int, known bool) {
	known = true
	for _, run := range r.Runs {
		if !r.Whole && run.Written {
			keys += run.Len()
			last := run.First + (run.Len()-1)*run.Step
			known = known && last < len(r.Words)
		}
	}
	return keys, known
}

// admitMulti learns from the Gate whether the transaction is to be sent again after OOM.
func (c *Client) admitMulti(o *op.Op) {
	if o.Replayed {
		// If this MULTI failed, the commands behind it would run one by one.
		o.Admission.Retry, c.Alone = true, true
	} else {
		w := c.thread.describe(o, 0, 0)
		w.Bytes, w.Pipelined = 0, c.member.InFlight() > 0
		given := c.thread.Gate.Admit(w)
		c.thread.settle(given.Ticket)
		o.Admission.Retry = given.Retry || given.Hold
	}
	c.retry = o.Admission.Retry
	c.writes.Reset()
}

// holdsWatched lets the Gate hold a command of a transaction that cannot be sent
// again, until Redis has room to queue it.
func (c *Client) holdsWatched(o *op.Op, r *Request) bool {
	history := c.window.History()
	verdict, held := c.offer(c.thread.describe(o, 0, r.Pending), &history)
	c.thread.settle(verdict.ticket)
	return held
}

func (c *Client) admitExec(o *op.Op, inTransaction bool) wait.Reason {
	history := c.window.History()
	var verdict ruling
	if t := c.resend.aborted; t != nil {
		verdict, c.resend.aborted = t.verdict, nil
	} else {
		if inTransaction && c.writes.Bytes > 0 {
			var held bool
			verdict, held = c.offer(&c.writes.Write, &history)
			if held {
				return wait.Gate
			}
		}
		verdict.retry = inTransaction && c.retry
	}
	c.writes.Reset()
	o.Admission.Resent = history.Attempts > 0
	c.apply(verdict, o)
	return wait.None
}

// AdmitTransaction asks about each op of a whole transaction. If the Gate refuses one,
// the transaction must go command by command instead.
func (c *Client) AdmitTransaction(conn *pool.Conn, ops *op.Queue) (refused bool, reason wait.Reason) {
	for o := range ops.All() {
		if c.stoppedByBarrier(o) {
			return false, wait.Blocker
		}
	}
	if c.gated(conn) {
		c.admitMulti(ops.Head())
		for o := range ops.All() {
			if !o.Spec.Grows && !o.Spec.Script {
				continue
			}
			w := c.thread.describe(o, 0, 0)
			w.Queued = true
			if verdict, _ := c.offerWrite(o, w, &window.History{}, true); verdict.refusal != "" {
				return true, wait.None
			}
		}
		reason = c.admitExec(ops.Tail(), true)
	}
	if reason == wait.None {
		c.stoppedAt, c.refused = time.Time{}, false
	}
	return false, reason
}

// A ruling is a gate.Verdict without its Hold. With only four fields it stays
// in registers, whereas each copy of a Verdict stalls the processor.
type ruling struct {
	refusal      string
	ticket       uint64
	retry, alone bool
}

// offer asks the Gate about a write.
func (c *Client) offer(w *gate.Write, history *window.History) (verdict ruling, held bool) {
	unanswered := c.member.InFlight() > 0 || c.answeredAt == c.thread.Env.UnixNow
	w.Attempts, w.Pipelined, w.Waited = history.Attempts, unanswered && !c.refused, 0
	if !history.Since.IsZero() {
		w.Waited = c.thread.Env.Now.Sub(history.Since)
	}
	given := c.thread.Gate.Admit(w)
	verdict = ruling{given.Refusal, given.Ticket, given.Retry, given.Alone}
	if !w.Refusable {
		verdict.refusal = ""
	}
	held = given.Hold && verdict.refusal == "" && !w.Queued
	if held || w.Queued {
		c.thread.settle(verdict.ticket)
		verdict.ticket = 0
	}
	if held && c.window.Hold(c.thread.Env.Now) {
		c.thread.Counts.Held.Add(1)
	}
	return verdict, held
}

// apply carries out a verdict that lets a write go.
func (c *Client) apply(verdict ruling, o *op.Op) {
	if o.Spec.Blocking {
		c.thread.settle(verdict.ticket)
	} else {
		o.Admission.Ticket = verdict.ticket
	}
	o.Admission.Retry, c.Alone = verdict.retry, verdict.alone
	if o.Admission.Resent {
		c.thread.Counts.Resent.Add(1)
	}
}
