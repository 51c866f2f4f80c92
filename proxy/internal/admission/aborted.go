package admission

import (
	"cmp"

	"github.com/tidwall/redcon"

	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/wait"
)

// An abortedTransaction is one that Redis has discarded for want of memory.
type abortedTransaction struct {
	writes  gate.WriteSet
	watched bool
	// verdict is the Gate's, once offered is set, and applies to the EXEC.
	offered bool
	verdict ruling
	// reply, if set, answers the EXEC, and the transaction is not sent.
	reply []byte
}

// describeAborted sums up the session's transaction for the Gate. It counts the
// bytes of all commands, since Redis needs memory to queue even a read.
func (c *Client) describeAborted() *abortedTransaction {
	t := &abortedTransaction{watched: c.session.Watching}
	for o := range c.session.Transaction.Ops.All() {
		if o.Spec.Grows || o.Spec.Script {
			t.writes.Add(c.thread.describe(o, 0, 0))
		}
	}
	t.writes.Command, t.writes.Bytes, t.writes.Refusable = "exec", c.window.UnitBytes(), true
	return t
}

// HasAborted reports whether DecideAborted must come before the client's next request.
func (c *Client) HasAborted() bool {
	t := c.resend.aborted
	return t != nil && (!t.offered || t.reply != nil)
}

// DecideAborted asks the Gate about an aborted transaction before its MULTI is sent
// again, and answers its EXEC if it is not to be.
func (c *Client) DecideAborted() wait.Reason {
	r := &c.resend
	t := r.aborted
	if !t.offered && c.holdsAborted(t) {
		return wait.Gate
	}
	if t.reply != nil {
		r.aborted = nil
		c.thread.settle(t.verdict.ticket)
		c.window.SkipUnit(r.refusedBytes)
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
func (c *Client) holdsAborted(t *abortedTransaction) bool {
	r, history := &c.resend, c.window.History()
	if t.watched {
		history.Attempts = r.watchAttempts + 1
	}
	verdict, held := c.offer(&t.writes.Write, &history)
	if held {
		return true
	}
	t.verdict, t.offered, r.watchAttempts = verdict, true, 0
	counts := c.thread.Counts
	if verdict.refusal != "" {
		counts.Refused.Add(1)
	}
	switch {
	case verdict.refusal != "" || (t.watched && !verdict.retry):
		counts.OOMPassed.Add(1)
		t.reply = redcon.AppendError(nil, gate.ErrExecAborted+cmp.Or(verdict.refusal, gate.ErrOOM))
	case t.watched:
		r.watchAttempts, t.reply = history.Attempts, nullArray(c.session.Login.RESP3)
	}
	return false
}

func nullArray(resp3 bool) []byte {
	if resp3 {
		return []byte("_\r\n")
	}
	return []byte("*-1\r\n")
}
