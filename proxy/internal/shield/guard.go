package shield

import (
	"sync/atomic"
	"time"

	"example.com/ebb/proxy/internal/op"
)

// The guard acts on replies, since the readers of a stampede are all in flight before the
// first has missed. A miss that is to wait is dropped, and its request is sent again when
// the wait is over. So the client gets Redis's reply to a read that merely ran later.

// maxWaiters bounds the readers that wait, over all threads.
const maxWaiters = 10_000

// readers numbers the clients that have missed a guarded key.
var readers atomic.Uint64

// guard is what the guard knows of a client.
type guard struct {
	reader  uint64
	waiting bool
	wait    Wait
	// generation is the thread's when the wait began.
	generation int
	// size is that of the read, and deadline ends all its waits. It is zero if it has had none.
	size     int
	deadline time.Duration
}

func guardable(o *op.Op) bool {
	switch o.Spec.Name {
	case "get", "hget", "hgetall":
		return o.Call.Args != nil
	}
	return false
}

// valueRead is what a guardable op asks for. Fields too long to be recorded count as one.
func valueRead(o *op.Op, db int) Value {
	value := ValueOf(db, o.Word(1))
	if o.Spec.Name == "hget" {
		return value.Field(o.Word(2))
	}
	return value
}

func missed(o *op.Op) bool {
	reply := &o.Call.Reply
	if reply.Kind == op.ReplyAggregate {
		return reply.N == 0
	}
	return reply.Kind == op.ReplyNull
}

// sentAt is when an op was queued, or a little before.
func (t *Thread) sentAt(o *op.Op) time.Duration {
	return t.turn() - time.Duration(max(t.env.UnixNow-o.Call.Sent, 0))
}

// BeginsWait takes a guarded read whose reply has begun, and reports whether the client is
// to drop that and read again once StillWaits is false. CanWait says that the read is all
// that the client has sent.
func (c *Client) BeginsWait(o *op.Op, db int, canWait bool) bool {
	t, g, now := c.thread, &c.guard, clock()
	if t.config.leases == nil || !missed(o) {
		return false
	}
	if g.reader == 0 {
		g.reader = readers.Add(1)
	}
	hasTime := g.deadline == 0 || now < g.deadline
	hasRoom := int(t.waiting.Load()) < maxWaiters/t.threads
	miss := Miss{Value: valueRead(o, db), Reader: g.reader, Sent: t.sentAt(o), CanWait: canWait && hasTime && hasRoom}
	wait, waits := t.config.leases.Missed(miss, now, t.config.Wait)
	if !waits {
		return false
	}
	if g.deadline == 0 {
		g.deadline = now + t.config.Wait
	}
	g.waiting, g.wait, g.size, g.generation = true, wait, int(o.Call.RequestBytes), t.generation
	t.waiting.Add(1)
	return true
}

// StillWaits reports whether a client with this many unsent bytes goes on waiting. Any
// further command ends the wait, since it may be the very write that the read waits for.
func (c *Client) StillWaits(unsent int, canWait bool) bool {
	t, g := c.thread, &c.guard
	if !g.waiting {
		return false
	}
	now := t.turn()
	if g.generation != t.generation {
		g.deadline, canWait = min(g.deadline, now+t.config.Wait), false // It reads again, and waits as the new settings say.
	}
	if !canWait || unsent != g.size || now >= g.deadline || g.wait.Over(now) {
		c.endWait()
	}
	return g.waiting
}

func (c *Client) endWait() {
	if c.guard.waiting {
		c.guard.waiting = false
		c.thread.waiting.Add(-1)
	}
}

// tellGuard passes on what a finished request shows about guarded keys.
func (c *Client) tellGuard(o *op.Op, db int) {
	t, failed := c.thread, o.Call.Reply.Kind == op.ReplyError
	leases := t.config.leases
	if o.Shield.Guarded && !missed(o) && !failed && !o.Lost() {
		leases.Found(valueRead(o, db), t.sentAt(o), clock())
		if c.guard.deadline != 0 {
			t.saved.Add(1)
		}
	}
	c.guard.deadline = 0
	if !o.Shield.Other || failed {
		return
	}
	for i := range o.Args {
		switch arg := &o.Args[i]; {
		case !arg.Written || !t.config.Guarded(arg.Text):
		case o.Spec.Grows:
			tellWritten(leases, o, ValueOf(db, arg.Text))
		default:
			leases.Changed(arg.Text, clock())
		}
	}
}

// tellWritten ends the leases of a key and of the fields that a write may name.
// Taking a value or an option for a field costs at most one more rebuild.
func tellWritten(leases *Leases, o *op.Op, value Value) {
	now := clock()
	leases.Written(value, now)
	if ofHash(o.Spec) {
		for _, arg := range o.Args[2:] {
			leases.Written(value.Field(arg.Text), now)
		}
	}
}
