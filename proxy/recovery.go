package proxy

import (
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/buffer"
	"example.com/ebb/proxy/internal/command"
)

// Redis's OOM reply means that nothing was written, so the write can be sent
// again, provided that nothing which the client sent after it has taken effect.
//
// From that reply on, the client's input is not served and its replies are
// withheld. If each of its other requests in flight turns out to have changed
// nothing, the withheld replies are dropped, and the requests are put back at
// the front of the input, to pass through every stage again. Otherwise the client
// gets the replies as they came, OOM included.

// oomPrefix starts a refusal for memory, on managed services too. A script or a module
// may start an error of its own with "OOM", and that says nothing of Redis's memory.
const oomPrefix = "OOM command not allowed"

// Redis's own errors, word for word.
const (
	errOOM          = oomPrefix + " when used memory > 'maxmemory'."
	errExecAborted  = "EXECABORT Transaction discarded because of: "
	errExecPrevious = "EXECABORT Transaction discarded because of previous errors"
)

// A recovery lasts from an OOM reply until the client's replies in flight are in.
type recovery struct {
	// requests describes the refused request and those answered since, and ops
	// are theirs. The Observer hears of them only if the client does.
	requests []rewound
	ops      opQueue
	// replies is all that is withheld, and pushes the part that answers no request.
	replies, pushes buffer.Queue
	// muting is the client's as it was before the refused request.
	muting muting
	// aborted is set if that request is an EXEC.
	aborted *abortedTransaction
	// discarding is set once DISCARD has been sent for a transaction that the
	// requests left open.
	discarding bool
}

func (r *recovery) add(o *op, now time.Time) {
	request := rewound{size: o.copied, history: o.history}
	if o.oom {
		request.history.attempts++
		request.history.start(now)
	}
	r.requests = append(r.requests, request)
}

// failed takes the head of an error reply before the session does. It reports
// true for OOM to a command in a transaction that can be resent, which the client
// is told has been queued. Redis will abort the EXEC, and recovery starts there.
func (c *client) failed(o *op, h *wire.Head) (masked bool) {
	s, t := &c.session, &c.session.transaction
	exec := o.spec.Role == command.Exec
	aborted := exec && h.HasPrefix(errExecAborted+oomPrefix)
	refused := aborted || h.HasPrefix(oomPrefix)
	o.oom = refused && o.refusal == ""
	if o.oom {
		c.loop.server.counts.oomReplies.Add(1)
	}
	switch {
	case s.multi && exec:
		o.oom = o.oom || t.masked && !t.failed && h.HasPrefix(errExecPrevious)
	case s.multi && o.oom && o.kept && t.resendable && o.spec.Role.Queueable():
		o.oom, t.masked = false, true
		return true
	case s.multi:
		t.failed = true
		return false
	case o.replayed && o.spec.Role == command.Multi:
		c.resend.aborted.reply = errorReply(errExecAborted + string(h.Text))
	}
	if o.oom && o.retry && o.kept && (o.spec.Grows || exec && t.resendable) {
		c.beginRecovery(exec)
	}
	return false
}

func (c *client) beginRecovery(exec bool) {
	if c.recovery != nil || c.phase != phaseOpen || c.in.upload != nil {
		return
	}
	chunks := &c.loop.chunks
	c.recovery = &recovery{replies: chunks.NewQueue(), pushes: chunks.NewQueue(), muting: c.session.muting}
	if c.stalled = true; exec {
		c.recovery.aborted = c.describeAborted()
	}
}

// harmless reports whether a request that was not queued has certainly changed
// nothing, or only what a rewind restores.
func (c *client) harmless(o *op) bool {
	switch reply, role := &o.call.Reply, o.spec.Role; {
	case o.kind == opSilent:
		return o.count == 0
	case reply.Kind == ReplyLost:
		return false
	case reply.Kind == ReplyError:
		// A script, or a command of a module, may fail half way.
		return c.session.multi || role == command.Exec || o.refusal != "" ||
			o.oom && o.spec.Grows && !o.spec.Script || o.spec.Sharing == command.Shared
	case role == command.Multi:
		return !c.session.watching // The end of the transaction cancels the WATCH.
	case role == command.Discard || role == command.Asking || role == command.ClientReply:
		return true
	default:
		return o.spec.ReadOnly || o.spec.CountsChanges && (reply.Kind == ReplyNull || reply.Kind == ReplyInteger && reply.N == 0)
	}
}

// withhold keeps part of a reply from the client, within its buffer limit.
func (c *client) withhold(data []byte) {
	r := c.recovery
	if r.replies.Append(data); r.replies.Len() > c.loop.options.MaxClientBuffer/4 && !r.discarding {
		c.abandonRecovery()
	}
}

// advanceRecovery reports whether the client must go on waiting.
func (c *client) advanceRecovery() bool {
	switch r := c.recovery; {
	case c.blocked():
		c.abandonRecovery()
	case c.inflight.ops > 0:
		return true
	case c.session.multi && !r.discarding:
		r.discarding = true
		c.sendOwn(c.inflight.link, opDiscard, discard)
		return true
	case c.session.multi || c.kept.unfinished > 0:
		c.abandonRecovery()
	default:
		c.rewind()
		return true
	}
	return false
}

// abandonRecovery gives the client its replies as they came.
func (c *client) abandonRecovery() {
	r, l := c.recovery, c.loop
	c.recovery = nil
	c.deliverQueue(&r.replies)
	r.pushes.Clear()
	// Later calls on their link have been reported already, so these get a link
	// number of their own, which tells the Observer not to rely on the order.
	number := l.server.counts.links.Add(1)
	for o := r.ops.pop(); o != nil; o = r.ops.pop() {
		o.call.Link, o.call.Done = number, l.unixNow
		l.finish(o)
	}
	c.trimLog()
}

// rewind puts the logged requests back at the front of the input.
func (c *client) rewind() {
	r, l, log := c.recovery, c.loop, c.kept.log
	c.recovery, c.kept.log = nil, nil
	c.deliverQueue(&r.pushes)
	r.replies.Clear()
	for o := r.ops.pop(); o != nil; o = r.ops.pop() {
		o.reported = false
		l.finished = append(l.finished, o)
	}
	c.session.muting, c.predicted = r.muting, prediction{}
	c.resend.replayBytes = int64(log.Len())
	for _, request := range r.requests {
		c.resend.replayBytes -= request.size
	}
	c.resend.requests, c.resend.aborted = append(r.requests, c.resend.requests...), r.aborted
	c.prependInput(log)
	// The Gate is asked in a later turn, once it has its tickets back.
	c.stalled = true
	c.wakeSoon()
}

// mayRewind reports whether a reply that is due could put requests back in the
// input, so that the client must not be ended yet.
func (c *client) mayRewind() bool {
	return c.recovery != nil || c.kept.retries > 0 && !c.blocked()
}
