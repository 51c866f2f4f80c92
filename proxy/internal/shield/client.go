package shield

import (
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/wait"
)

// maxRequest is the size of the largest read that the shield looks at.
const maxRequest = 4 << 10

// A Reader is what a Client stands for.
type Reader interface {
	// Recall has the reads that it has in flight sent again, and must call Client.Recalled.
	Recall()
}

// A Client is one client's part of the shield. Init readies it.
type Client struct {
	thread *Thread
	reader Reader
	// position is the sequence number at which its latest request takes effect.
	position uint64
	hits     queuedHits
	writes   declaredWrites
	guard    guard
}

// Init readies a client.
func (c *Client) Init(t *Thread, reader Reader) { *c = Client{thread: t, reader: reader} }

// Sending is how a client stands as it sends a request.
type Sending struct {
	// Shared is set if the link is, and the request is no part of a transaction.
	Shared bool
	// Idle means that the client has nothing in flight, and Behind that it has many replies to read.
	Idle, Behind bool
}

// plainRead reports whether a request changes nothing and is small enough to look at.
func plainRead(spec *command.Spec, size int) bool { return spec.Repeatable && size <= maxRequest }

// Holds returns why a request of some size has to wait, if it has: only a read could be
// sent again behind a queued hit that goes out of date.
func (c *Client) Holds(spec *command.Spec, size int, whole bool) wait.Reason {
	if !c.MayRecall() {
		return wait.None
	}
	if whole && plainRead(spec, size) {
		return wait.None
	}
	return wait.Replies
}

// BeforeSend sees every request just before it is queued on its link. It returns the reply
// if the client is to have that at once. Otherwise the op goes on the link, perhaps as op.Unsent.
func (c *Client) BeforeSend(ln *link.Link, o *op.Op, request []byte, s Sending) (reply []byte) {
	t := c.thread
	if s.Idle {
		c.position = 0
	}
	t.sequence++
	if s.Shared && o.Kind == op.Normal && o.Forwarded() && plainRead(o.Spec, len(request)) {
		reply = c.read(ln, o, request, s)
	} else {
		o.Shield.Other = true
		t.closeReadsOf(o)
	}
	if reply != nil || o.Kind == op.Unsent {
		return reply
	}
	c.Declare(o)
	c.position, o.Shield.Writes = t.sequence, c.writes.count()
	return nil
}

func (c *Client) read(ln *link.Link, o *op.Op, request []byte, s Sending) (reply []byte) {
	t := c.thread
	config := &t.config
	o.Shield.Guarded = config.leases != nil && guardable(o) && config.Guarded(o.Word(1))
	cached := t.cache != nil && cacheable(o, config.Cached)
	mayMerge := config.MergeReads && o.Call.Args != nil
	if !cached && !mayMerge {
		return nil
	}

	const spread = 0x9e3779b97f4a7c15 // 2^64 over the golden ratio
	hash := Hash(request) ^ ln.ID*spread
	var entry *Entry
	current := false
	if cached {
		entry = t.cache.Find(hash, ln.ID, request)
		current = entry != nil && t.cache.Current(entry, clock())
	}
	// A client that is behind sends this read, so that the hits after it are queued, and so paced.
	mustAsk := s.Idle && s.Behind
	if current && !mustAsk {
		t.cache.Use(hash, entry)
		return c.hit(o, entry, s.Idle)
	}

	hot := config.MergeReads && t.heat.Touch(hash, t.turn()) && mergeable(o.Spec)
	if hot {
		if read := t.leaderFor(ln, request, c.position); read != nil {
			c.position = read.sequence
			read.merge(o)
			return nil
		}
	}
	if cached && !current {
		t.beginFill(ln, o, request, hash, entry)
	}
	if hot {
		t.openRead(ln, o, request)
	}
	return nil
}

// Replied is how a client stands once an op has ended.
type Replied struct {
	DB int
	// Idle means that it has nothing in flight, and Queuing that a transaction of its may yet run.
	Idle, Queuing bool
}

// AfterReply sees each of a client's requests as it ends, before its reply leaves.
func (c *Client) AfterReply(o *op.Op, r Replied) {
	if len(c.writes.stripes) > 0 {
		c.EndWrites(o.Shield.Writes, r)
	}
	if c.thread.config.leases != nil {
		c.tellGuard(o, r.DB)
	}
}

// Close lets go of a client that is closing.
func (c *Client) Close() { c.endWait() }
