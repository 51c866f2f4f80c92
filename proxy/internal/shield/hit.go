package shield

import (
	"slices"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// A client with nothing in flight is answered from the cache at once. Behind other
// requests a hit is queued, and takes effect when its turn comes: they may yet write the
// key, or show something newer than the entry. If the entry is out of date by then, the
// read goes to Redis after all, and so again does each that the client sent after it. That
// is why only reads may follow a queued hit.

// cacheable reports whether an op is a read that the cache can hold.
func cacheable(o *op.Op, cached func(key []byte) bool) bool {
	switch o.Spec.Name {
	case "get", "mget", "hget", "hmget", "hgetall":
		return o.Call.Args != nil && !slices.ContainsFunc(o.Args, func(arg op.Arg) bool { return arg.Key && !cached(arg.Text) })
	}
	return false
}

// queuedHits are the entries of a client's hits that await their turn, oldest first.
type queuedHits struct {
	entries []*Entry
	next    int
}

// MayRecall reports whether the shield may yet have the client's reads in flight sent again.
func (c *Client) MayRecall() bool { return len(c.hits.entries) > 0 }

// Recalled forgets the client's reads in flight.
func (c *Client) Recalled() {
	clear(c.hits.entries)
	c.hits = queuedHits{entries: c.hits.entries[:0]}
}

// hit returns the reply for a client that is idle, and otherwise queues the op.
func (c *Client) hit(o *op.Op, entry *Entry, idle bool) (reply []byte) {
	if idle {
		summarize(o, entry.Reply)
		c.thread.hits.Add(1)
		return entry.Reply
	}
	o.Kind, o.Tap = op.Unsent, (*hitTap)(c)
	c.hits.entries = append(c.hits.entries, entry)
	return nil
}

// summarize describes a whole reply for the Observer.
func summarize(o *op.Op, reply []byte) {
	var h wire.Head
	_ = h.Peek(reply) // It has been scanned once without an error.
	summary := &o.Call.Reply
	summary.Summarize(&h)
	summary.Bytes = int64(len(reply))
	if o.Spec.Role == command.MGet {
		scan := wire.Reply{Elements: summary.Lengths}
		scan.Begin(&h, true)
		_, _ = scan.Scan(reply[h.Size:])
		summary.Lengths = scan.Elements
	}
}

// A hitTap is a Client as the op.Tap of its queued hits.
type hitTap Client

func (c *hitTap) Copy(*op.Op) []byte {
	entry, cache := c.hits.entries[c.hits.next], c.thread.cache
	if cache == nil || !cache.Current(entry, clock()) {
		c.reader.Recall()
		return nil
	}
	return entry.Reply
}

func (c *hitTap) Data(*op.Op, []byte) {}

func (c *hitTap) Done(o *op.Op) {
	if o.To == nil {
		return // It was recalled.
	}
	if !o.Lost() {
		c.thread.hits.Add(1)
	}
	c.hits.next++
	if 2*c.hits.next >= len(c.hits.entries) {
		c.hits = queuedHits{entries: slices.Delete(c.hits.entries, 0, c.hits.next)}
	}
}
