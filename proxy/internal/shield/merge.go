package shield

import (
	"bytes"
	"slices"

	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
)

// A read may take the reply to an identical one, its leader, if the leader has not been
// written to Redis yet and lies behind all that the client sent before. Redis then runs the
// leader at a moment when it could have run the merged read.

const (
	// maxOpenReads bounds the leaders that a thread has on offer.
	maxOpenReads = 32
	// A thread keeps up to maxFreeReads reads of up to maxFreeReadBytes for reuse.
	maxFreeReads     = 128
	maxFreeReadBytes = 64 << 10
)

// A sharedRead is a request whose reply is copied, for merged reads or for the cache.
type sharedRead struct {
	thread         *Thread
	request, reply []byte
	sequence       uint64
	// link carries it, and has not written it while its Flushes is still flushes.
	link    *link.Link
	flushes uint64
	// merged are the ops that await the reply.
	merged []*op.Op
	// refs counts the ops that point to it, and the thread while it is on offer.
	refs int
	fill fill
}

// mergeable reports whether a read gives the same reply twice in a row, and
// depends on no keys but those that it names.
func mergeable(spec *command.Spec) bool {
	switch spec.Name {
	case "get", "mget", "getrange", "strlen", "getbit", "bitcount", "exists", "type",
		"hget", "hmget", "hgetall", "hexists", "hkeys", "hvals", "hlen",
		"lrange", "lindex", "llen", "smembers", "sismember", "smismember", "scard",
		"zrange", "zrevrange", "zrangebyscore", "zrevrangebyscore", "zscore", "zmscore",
		"zrank", "zrevrank", "zcard", "zcount", "xrange", "xrevrange", "xlen":
		return true
	}
	return false
}

// lead makes an op a leader, if it is not one yet.
func (t *Thread) lead(ln *link.Link, o *op.Op, request []byte) *sharedRead {
	if tap, leads := o.Tap.(*leaderTap); leads {
		return (*sharedRead)(tap)
	}
	var read *sharedRead
	if last := len(t.freeReads) - 1; last >= 0 {
		read, t.freeReads = t.freeReads[last], t.freeReads[:last]
	} else {
		read = new(sharedRead)
	}
	read.thread, read.link, read.sequence = t, ln, t.sequence
	read.request = append(read.request, request...)
	read.refs++
	o.Tap = (*leaderTap)(read)
	return read
}

func (read *sharedRead) release() {
	t := read.thread
	read.refs--
	if read.refs == 0 && len(t.freeReads) < maxFreeReads && cap(read.reply) <= maxFreeReadBytes {
		clear(read.merged)
		*read = sharedRead{request: read.request[:0], reply: read.reply[:0], merged: read.merged[:0]}
		t.freeReads = append(t.freeReads, read)
	}
}

// openRead offers a read to others until its link is next written to.
func (t *Thread) openRead(ln *link.Link, o *op.Op, request []byte) {
	if len(t.open) == maxOpenReads {
		t.closeReads((*sharedRead).written)
	}
	if len(t.open) < maxOpenReads {
		read := t.lead(ln, o, request)
		read.flushes = ln.Flushes()
		read.refs++
		t.open = append(t.open, read)
	}
}

func (read *sharedRead) written() bool {
	return read.flushes != read.link.Flushes() || read.link.Closed()
}

// leaderFor returns a leader for a request that must take effect at a position or later, or nil.
func (t *Thread) leaderFor(ln *link.Link, request []byte, position uint64) *sharedRead {
	for _, read := range t.open {
		if read.link == ln && read.sequence >= position && !read.written() && bytes.Equal(read.request, request) {
			return read
		}
	}
	return nil
}

// merge has an op answered from the read's reply.
func (read *sharedRead) merge(o *op.Op) {
	o.Kind, o.Tap = op.Unsent, (*mergedTap)(read)
	read.merged = append(read.merged, o)
	read.refs++
}

// EndTurn withdraws the leaders, which have all been written.
func (t *Thread) EndTurn() { t.closeReads(func(*sharedRead) bool { return true }) }

// closeReadsOf withdraws the leaders whose keys an op may write. A read that merged with
// one would be reported after the write, with a reply from before it.
func (t *Thread) closeReadsOf(o *op.Op) {
	if len(t.open) == 0 {
		return
	}
	all := changesAllKeys(o)
	t.closeReads(func(read *sharedRead) bool {
		return all || slices.ContainsFunc(o.Args, func(arg op.Arg) bool { return arg.Written && bytes.Contains(read.request, arg.Text) })
	})
}

func (t *Thread) closeReads(closes func(*sharedRead) bool) {
	t.open = slices.DeleteFunc(t.open, func(read *sharedRead) bool {
		if !closes(read) {
			return false
		}
		read.release()
		return true
	})
}

// A leaderTap is a sharedRead as the op.Tap of its leader.
type leaderTap sharedRead

func (read *leaderTap) Copy(*op.Op) []byte { return nil }

func (read *leaderTap) Data(_ *op.Op, part []byte) {
	if cache := read.fill.cache; cache != nil && len(read.reply)+len(part) > cache.MaxReply() {
		read.fill.cache = nil
	}
	// The reads behind a huge reply may have been recalled.
	awaited := slices.ContainsFunc(read.merged, func(o *op.Op) bool { return o.To != nil })
	if awaited || read.fill.cache != nil {
		read.reply = append(read.reply, part...)
	}
}

func (read *leaderTap) Done(o *op.Op) {
	if read.fill.cache != nil && !o.Lost() {
		(*sharedRead)(read).endFill(o)
	}
	(*sharedRead)(read).release()
}

// A mergedTap is a sharedRead as the op.Tap of the reads that take its reply.
type mergedTap sharedRead

func (read *mergedTap) Copy(*op.Op) []byte { return read.reply }

func (read *mergedTap) Data(*op.Op, []byte) {}

func (read *mergedTap) Done(o *op.Op) {
	if !o.Lost() {
		read.thread.merged.Add(1)
	}
	(*sharedRead)(read).release()
}
