package proxy

import (
	"cmp"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/script"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// Package window has the rule for sending again. This file tells it which replies are
// refusals, and which requests have changed nothing.

// errScriptNotStarted starts the refusal of a function, or of a script with a "#!" line.
const errScriptNotStarted = "OOM allow-oom flag is not set"

// resend is what a client needs besides its window.
type resend struct {
	// answered is where the last answered request ends, and asking is set if that is an ASKING.
	answered int64
	asking   bool

	// withheld are the ops whose replies are. The Observer hears of them only if the client does.
	withheld op.Queue
	// refusedBytes is the size of the first of them, and muting the client's as it was before.
	refusedBytes int64
	muting       session.Muting
	// discarding is set once DISCARD has been sent for a transaction that they left open.
	discarding bool

	// aborted is set from the refusal of an EXEC until that is sent again, or answered.
	aborted *abortedTransaction
	// watchAttempts counts the watched transactions in a row that OOM has aborted.
	watchAttempts int
}

// An abortedTransaction is one that Redis has discarded for want of memory.
type abortedTransaction struct {
	writes  gate.WriteSet
	watched bool
	// verdict is the Gate's, once offered is set, and applies to the EXEC.
	offered bool
	verdict Verdict
	// reply, if set, answers the EXEC, and the transaction is not sent.
	reply []byte
}

func (t *abortedTransaction) undecided() bool { return !t.offered || t.reply != nil }

// answered moves the window past a request whose reply is complete.
func (c *client) answered(o *op.Op) {
	r := &c.resend
	r.answered = o.End
	if c.member.InFlight() == 0 && c.input.upload == nil {
		r.answered = c.window.Sent() // Blank requests may have followed.
	}
	r.asking = o.Spec.Role == command.Asking && o.Admission.Retry && o.Call.Reply.Kind == ReplyStatus
	c.window.Answer(r.answered, r.asking || c.keepsTransaction())
}

// keepsTransaction reports whether the client is in a transaction that may be sent again.
func (c *client) keepsTransaction() bool {
	t := &c.session.Transaction
	return c.session.Multi && t.Retry && !t.Failed && c.window.Keeps()
}

// masksError takes an error before the session does, and begins to withhold replies if its
// request can be sent again. It reports true for OOM to a command in such a transaction.
// The client is told that this has been queued, since Redis will abort the EXEC.
func (c *client) masksError(o *op.Op, h *wire.Head) bool {
	a, t := &o.Admission, &c.session.Transaction
	isExec := o.Spec.Role == command.Exec
	a.OOM = h.HasPrefix(gate.OOMPrefix) ||
		(isExec && h.HasPrefix(gate.ErrExecAborted+gate.OOMPrefix)) ||
		(o.Spec.Script && h.HasPrefix(errScriptNotStarted))
	if a.OOM {
		c.loop.server.counts.oomReplies.Add(1)
	}
	switch {
	case c.session.Multi && isExec:
		a.OOM = a.OOM || (t.Masked && !t.Failed && h.HasPrefix(gate.ErrExecPrevious))
		if a.OOM && c.keepsTransaction() {
			c.refuse(o)
		}
	case c.session.Multi && a.OOM && c.keepsTransaction() && o.Spec.Role.Queueable():
		a.OOM, t.Masked = false, true
		return true
	case c.session.Multi:
		t.Failed = true
	case o.Replayed && o.Spec.Role == command.Multi && c.resend.aborted != nil:
		c.resend.aborted.reply = errorReply(gate.ErrExecAborted + string(h.Text))
	case !a.OOM || o.InExec:
	case o.Spec.Script && (c.phase != phaseOpen || !script.Refused(a.Script, h, c.window.Bytes(o.Start(), o.End))):
		a.Script = op.NoProof
	case o.Spec.Script || o.Spec.Grows:
		c.refuse(o)
	}
	return false
}

// refuse takes a request that Redis has refused for want of memory, and that has done nothing.
func (c *client) refuse(o *op.Op) {
	first := !c.window.Withholding()
	if first && (!o.Admission.Retry || c.phase != phaseOpen) {
		return
	}
	if !c.window.Refuse(o.Start(), c.loop.env.Now) || !first {
		return
	}
	r := &c.resend
	r.refusedBytes, r.muting, r.discarding = o.Call.RequestBytes, c.session.Muting, false
	if o.Spec.Role == command.Exec {
		r.aborted = c.describeAborted()
	}
	c.Wake()
}

// describeAborted sums up the session's transaction for the Gate. It counts the
// bytes of all commands, since Redis needs memory to queue even a read.
func (c *client) describeAborted() *abortedTransaction {
	t := &abortedTransaction{watched: c.session.Watching}
	for o := range c.session.Transaction.Ops.All() {
		if o.Spec.Grows || o.Spec.Script {
			t.writes.Add(c.loop.describe(o, 0, 0))
		}
	}
	t.writes.Command, t.writes.Bytes, t.writes.Refusable = "exec", c.window.UnitBytes(), true
	return t
}

// changedNothing reports whether a request that was not queued has certainly changed
// nothing, or only what a rewind restores.
func (c *client) changedNothing(o *op.Op) bool {
	switch reply, role := &o.Call.Reply, o.Spec.Role; {
	case o.Kind == op.Silent:
		return o.Count == 0
	case o.Lost() || o.InExec:
		return false
	case reply.Kind == ReplyError:
		return c.failedWhole(o)
	case role == command.Multi:
		return !c.session.Watching // The end of the transaction cancels the WATCH.
	case role == command.Discard || role == command.Asking || role == command.ClientReply:
		return true
	case o.Spec.CountsChanges:
		return reply.Kind == ReplyNull || (reply.Kind == ReplyInteger && reply.N == 0)
	default:
		return o.Spec.ReadOnly
	}
}

// failedWhole judges a request that got an error. A script, or a command of a module, may fail half way.
func (c *client) failedWhole(o *op.Op) bool {
	switch a := &o.Admission; {
	case c.session.Multi || o.Spec.Role == command.Exec || a.Refusal != "":
		return true
	case o.Spec.Script:
		return a.OOM && a.Script != op.NoProof
	default:
		return o.Spec.Sharing == command.Shared || (a.OOM && o.Spec.Grows)
	}
}

// advanceResend takes the next step while replies are withheld.
func (c *client) advanceResend() wait.Reason {
	r, own := &c.resend, c.member.Own()
	switch {
	case c.member.Blocked():
	case c.member.InFlight() > 0:
		return wait.Replies
	case c.session.Multi && !r.discarding && own != nil:
		r.discarding = true
		c.member.SendOwn(own, discard, func(h *wire.Head) {
			if !h.Failed() {
				c.session.EndTransaction()
			}
		})
		return wait.Replies
	case !c.session.Multi && !r.asking:
		c.rewind()
		return wait.Gate // It is asked in a later turn, once it has its tickets back.
	}
	c.release()
	return wait.None
}

// rewind makes the withheld requests unsent again.
func (c *client) rewind() {
	r, l := &c.resend, c.loop
	c.window.Rewind(c.deliver)
	for o := r.withheld.Pop(); o != nil; o = r.withheld.Pop() {
		o.Reported = false
		l.finished = append(l.finished, o)
	}
	c.session.Muting = r.muting
	c.session.CatchUp()
	c.input.scan.Reset()
	c.countRecords()
	c.shield.EndWrites(0, c.standing())
}

// release gives the client its replies as they came, OOM included.
func (c *client) release() {
	r, l := &c.resend, c.loop
	c.window.Release(c.deliver)
	c.window.Answer(r.answered, r.asking || c.keepsTransaction())
	r.aborted = nil
	// Later calls on their link have been reported already, so these get a link
	// number of their own, which tells the Observer not to rely on the order.
	number := l.server.counts.links.LastID.Add(1)
	for o := r.withheld.Pop(); o != nil; o = r.withheld.Pop() {
		o.Call.Link, o.Call.Done = number, l.env.UnixNow
		l.finish(o)
	}
}

// abandonResend is for a client that is closing.
func (c *client) abandonResend() {
	if c.window.Withholding() {
		c.release()
	}
	if t := c.resend.aborted; t != nil {
		c.loop.settle(t.verdict.Ticket)
		c.resend.aborted = nil
	}
}

// decideAborted asks the Gate about an aborted transaction before its MULTI is sent
// again, and answers its EXEC if it is not to be.
func (c *client) decideAborted() wait.Reason {
	r := &c.resend
	t := r.aborted
	if !t.offered && c.holdsAborted(t) {
		return wait.Gate
	}
	if t.reply != nil {
		r.aborted = nil
		c.loop.settle(t.verdict.Ticket)
		c.window.SkipUnit(r.refusedBytes)
		c.input.scan.Reset()
		if !c.session.Muted() {
			c.deliver(t.reply)
		}
		c.session.NextCommand()
	}
	return wait.None
}

// holdsAborted offers the transaction to the Gate.
//
// An abort cancels WATCH, so a watched transaction cannot be sent again. Once
// the Gate has made room, the client is told that a watched key has changed,
// which is what Redis says when it evicts one, and the client starts over.
func (c *client) holdsAborted(t *abortedTransaction) bool {
	r, history := &c.resend, c.window.History()
	if t.watched {
		history.Attempts = r.watchAttempts + 1
	}
	verdict, held := c.offer(&t.writes.Write, history)
	if held {
		return true
	}
	t.verdict, t.offered, r.watchAttempts = verdict, true, 0
	counts := &c.loop.server.counts
	if verdict.Refusal != "" {
		counts.refused.Add(1)
	}
	switch {
	case verdict.Refusal != "" || (t.watched && !verdict.Retry):
		counts.oomPassed.Add(1)
		t.reply = errorReply(gate.ErrExecAborted + cmp.Or(verdict.Refusal, gate.ErrOOM))
	case t.watched:
		r.watchAttempts, t.reply = history.Attempts, nullArray(c.session.Login.RESP3)
	}
	return false
}

// CanRecall implements pool.Client.
func (c *client) CanRecall() bool {
	return c.phase == phaseOpen && c.window.CanRecall() && !c.window.Withholding()
}

// Recall implements shield.Reader.
func (c *client) Recall() { c.member.Recall() }

// Recalled implements pool.Client.
func (c *client) Recalled() {
	c.shield.Recalled()
	c.shield.EndWrites(0, c.standing())
	if c.phase == phaseOpen {
		c.window.Recall()
		c.input.scan.Reset()
		c.Wake()
	}
}
