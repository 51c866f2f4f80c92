package link

import (
	"time"

	"example.com/ebb/proxy/internal/op"
)

// When an Unsent op reaches the head of the queue, a copy of a reply is fed to the link
// as if Redis had sent it. So its receiver needs no case of its own for it.

const (
	// turnBytes bounds the copies that a link is fed in one turn. A small read from Redis
	// can stand for a great many, and slow readers must get the chance to pause the link.
	turnBytes = 4 * readSize
	// pausedPoll is how often a paused link with copies looks whether it may go on.
	pausedPoll = time.Millisecond
)

type copies struct {
	// due counts the Unsent ops in the queue.
	due int
	// feeding is set while a copy is being fed, and rest is what is left of it. fed is
	// how much has been in the turn that began at turn.
	feeding bool
	rest    []byte
	turn    int64
	fed     int
	// behind is set while copies wait for a later turn. Redis is then not read from,
	// and unread has what was read already.
	behind bool
	unread []byte
}

// feedCopies answers the Unsent ops at the head of the queue. If some must wait for a
// later turn, it keeps after, the bytes from Redis that follow them, and reports false.
func (ln *Link) feedCopies(after []byte) bool {
	c := &ln.copies
	if c.feeding {
		return true
	}
	if c.turn != ln.env.UnixNow {
		c.turn, c.fed = ln.env.UnixNow, 0
	}
	for !ln.Closed() && ln.nextCopy() {
		if c.fed >= turnBytes {
			c.behind, c.unread = true, append(c.unread[:0], after...)
			ln.env.Sockets.Post(ln.catchUp)
			return false
		}
		part := c.rest[:min(len(c.rest), readSize)]
		c.feeding = true
		left, _ := ln.receive(part) // These bytes have been scanned once without an error.
		c.feeding = false
		c.rest = c.rest[len(part)-len(left):]
		c.fed += len(part)
	}
	c.rest = nil
	return true
}

// nextCopy reports whether the next bytes come from a copy, and finds that copy.
func (ln *Link) nextCopy() bool {
	for len(ln.copies.rest) == 0 {
		o := ln.queue.Head()
		if o == nil || o.Kind != op.Unsent {
			return false
		}
		if o.To != nil {
			ln.copies.rest = o.Tap.Copy(o)
		}
		if o.To == nil {
			ln.finishHead(op.Reply{Kind: op.ReplyLost})
		}
	}
	return true
}

// catchUp goes on where feedCopies left off.
func (ln *Link) catchUp() {
	c := &ln.copies
	if ln.paused && !ln.Closed() {
		time.AfterFunc(pausedPoll, func() { ln.env.Sockets.Post(ln.catchUp) })
		return
	}
	after := c.unread
	c.behind, c.unread = false, nil
	ln.OwedSince = ln.env.Now
	if ln.feedCopies(after) {
		ln.receiveAll(after)
	}
}
