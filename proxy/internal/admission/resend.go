package admission

import (
	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/script"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// The rule for sending again is in package window. This file tells it which replies are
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

var discard = wire.AppendCommand(nil, "DISCARD")

// Answered moves the window past a request whose reply is complete.
func (c *Client) Answered(o *op.Op, queued bool) {
	if c.window.Withholding() && !queued && !c.changedNothing(o) {
		c.release()
	}
	if o.InExec {
		return
	}
	r := &c.resend
	r.answered = o.End
	if c.member.InFlight() == 0 {
		r.answered = c.window.Sent() // Blank requests may have followed.
	}
	r.asking = o.Spec.Role == command.Asking && o.Admission.Retry && o.Call.Reply.Kind == op.ReplyStatus
	if o.Spec.Role == command.Exec && o.Kind == op.Silent {
		r.watchAttempts = 0 // It has run.
	}
	c.window.Answer(r.answered, r.asking || c.keepsTransaction())
}

// Withhold keeps part of a reply or a push from the client, unless that makes more than limit.
func (c *Client) Withhold(data []byte, push bool, limit int64) {
	if c.window.Withhold(data, push) > limit && !c.resend.discarding {
		c.release()
	}
}

// keepsTransaction reports whether the client is in a transaction that may be sent again.
func (c *Client) keepsTransaction() bool {
	t := &c.session.Transaction
	return c.session.Multi && t.Retry && !t.Failed && c.window.Keeps()
}

// MasksError takes an error before the session does, and begins to withhold replies if its
// request can be sent again. It reports true for OOM to a command in such a transaction.
// The client is told that this has been queued, since Redis will abort the EXEC.
func (c *Client) MasksError(o *op.Op, h *wire.Head) bool {
	a, t := &o.Admission, &c.session.Transaction
	isExec := o.Spec.Role == command.Exec
	a.OOM = lacksMemory(o, h)
	if a.OOM {
		c.thread.Counts.OOMReplies.Add(1)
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
		c.resend.aborted.reply = redcon.AppendError(nil, gate.ErrExecAborted+string(h.Text))
	case !a.OOM || o.InExec:
	case o.Spec.Script && (c.closed || !script.Refused(a.Script, h, c.window.Bytes(o.Start(), o.End))):
		a.Script = op.NoProof
	case o.Spec.Script || o.Spec.Grows:
		c.refuse(o)
	}
	return false
}

// lacksMemory reports whether an error is Redis's refusal for want of memory.
func lacksMemory(o *op.Op, h *wire.Head) bool {
	switch {
	case o.Spec.Role == command.Exec && h.HasPrefix(gate.ErrExecAborted+gate.OOMPrefix):
		return true
	case o.Spec.Script && h.HasPrefix(errScriptNotStarted):
		return true
	default:
		return h.HasPrefix(gate.OOMPrefix)
	}
}

// refuse takes a request that Redis has refused for want of memory, and that has done nothing.
func (c *Client) refuse(o *op.Op) {
	first := !c.window.Withholding()
	if first && (!o.Admission.Retry || c.closed) {
		return
	}
	if !c.window.Refuse(o.Start(), c.thread.Env.Now) || !first {
		return
	}
	r := &c.resend
	r.refusedBytes, r.muting, r.discarding = o.Call.RequestBytes, c.session.Muting, false
	if o.Spec.Role == command.Exec {
		r.aborted = c.describeAborted()
	}
}

// changedNothing reports whether a request that was not queued has certainly changed
// nothing, or only what a rewind restores.
func (c *Client) changedNothing(o *op.Op) bool {
	switch reply, role := &o.Call.Reply, o.Spec.Role; {
	case o.Kind == op.Silent:
		return o.Count == 0
	case o.Lost() || o.InExec:
		return false
	case reply.Kind == op.ReplyError:
		return c.failedWhole(o)
	case role == command.Multi:
		return !c.session.Watching // The end of the transaction cancels the WATCH.
	case role == command.Discard || role == command.Asking || role == command.ClientReply:
		return true
	case o.Spec.CountsChanges:
		return reply.Kind == op.ReplyNull || (reply.Kind == op.ReplyInteger && reply.N == 0)
	default:
		return o.Spec.ReadOnly
	}
}

// failedWhole judges a request that got an error. A script, or a command of a module, may fail half way.
func (c *Client) failedWhole(o *op.Op) bool {
	switch a := &o.Admission; {
	case c.session.Multi || o.Spec.Role == command.Exec || a.Refusal != "":
		return true
	case o.Spec.Script:
		return a.OOM && a.Script != op.NoProof
	default:
		return o.Spec.Sharing == command.Shared || (a.OOM && o.Spec.Grows)
	}
}

// Resend takes the next step while replies are withheld. It returns wait.Gate once the window is rewound.
func (c *Client) Resend() wait.Reason {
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
func (c *Client) rewind() {
	r := &c.resend
	c.window.Rewind(c.deliver)
	for o := r.withheld.Pop(); o != nil; o = r.withheld.Pop() {
		c.thread.Discard(o)
	}
	c.session.Muting = r.muting
	c.session.CatchUp()
}

// release gives the client its replies as they came, OOM included.
func (c *Client) release() {
	r := &c.resend
	c.window.Release(c.deliver)
	c.window.Answer(r.answered, r.asking || c.keepsTransaction())
	r.aborted = nil
	// Later calls on their link have been reported already, so these get a link
	// number of their own, which tells the Observer not to rely on the order.
	number := c.thread.LastLinkID.Add(1)
	for o := r.withheld.Pop(); o != nil; o = r.withheld.Pop() {
		o.Call.Link, o.Call.Done = number, c.thread.Env.UnixNow
		c.thread.finish(o)
	}
}
