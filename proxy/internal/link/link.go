// Package link carries ops over one connection to Redis, and pairs each reply with the
// oldest of them. It knows nothing of logins or of who may use the connection.
package link

import (
	"iter"
	"net"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/buffer"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/op"
)

const (
	// readSize bounds one read, and so one link's share of a turn.
	readSize = 256 << 10
	// MaxBacklog is how many unsent bytes make a link take no more requests.
	MaxBacklog = 512 << 10
	// firstFlush is the work after which a link is written before the turn ends, so that Redis
	// starts while the loop is still reading. Redis then has enough to do, so each further
	// write of that turn waits for twice as much. A short command counts as 1.
	firstFlush = 128
	// wordsPerCommand is how many words of a long command count as much.
	wordsPerCommand = 2
)

// An Env is what the links of one event loop share. Only that loop may use it.
type Env struct {
	Sockets *netloop.Loop
	Chunks  buffer.Pool
	Ops     op.Pool
	Closed  RecentlyClosed
	// Now is the time as of the last ReadClock, and UnixNow the same in Unix nanoseconds.
	Now     time.Time
	UnixNow int64

	// scratch and head are kept so that no reply allocates.
	scratch []byte
	head    wire.Head
	dirty   []*Link
}

// NewEnv returns the environment for a loop.
func NewEnv(sockets *netloop.Loop) *Env {
	return &Env{Sockets: sockets, scratch: make([]byte, readSize)}
}

// ReadClock brings Now up to date.
func (e *Env) ReadClock() {
	e.Now = time.Now()
	e.UnixNow = e.Now.UnixNano()
}

// Dirty reports whether Flush has work to do.
func (e *Env) Dirty() bool { return len(e.dirty) > 0 }

// Flush writes what the links have queued.
func (e *Env) Flush() {
	for i := 0; i < len(e.dirty); i++ { //nolint:intrange // the list grows
		ln := e.dirty[i]
		ln.dirty, ln.flushAt = false, firstFlush
		ln.Writable()
	}
	clear(e.dirty)
	e.dirty = e.dirty[:0]
}

// An Owner is told what happens on its link.
type Owner interface {
	// Receiving says that Redis has sent something, before Heard is updated and the
	// replies are passed on. Received follows once they have been.
	Receiving()
	Received()
	// Drained says that the link has room for more requests.
	Drained()
	// Failed says that the link is of no more use. The owner must close it.
	Failed(err error)
}

// A Tenant is the one client that uses a link for now, and gets what answers no op.
type Tenant interface {
	// Classify reports whether the frame with this head is a push, given the oldest op
	// or nil. It reports false for whole if it needs more of the bytes after the head.
	Classify(h *wire.Head, after []byte, next *op.Op) (pushed, whole bool)
	// Push takes the next bytes of a push, or of a tunnel.
	Push(part []byte)
	// EndPush takes the last number in a push, and reports whether next is thereby answered.
	EndPush(last int64, next *op.Op) (answered bool)
}

// A Link is one connection to Redis. Init readies it.
type Link struct {
	ID uint64
	// Address is that of the proxy's end, once it is connected.
	Address string
	// Tenant is nil while the link is shared or idle. Pushes are then dropped.
	Tenant Tenant
	// Heard is when Redis last sent something, and OwedSince when the wait for more began.
	Heard, OwedSince time.Time

	env   *Env
	owner Owner
	sock  netloop.Socket // nil until Attach

	out buffer.Queue
	// unflushed is the work that is queued, and flushAt how much has it written at once.
	unflushed, flushAt int
	flushes            uint64
	queue              op.Queue

	frame  frame
	copies copies
	// carry is the start of a head that the last read cut short.
	carry []byte

	// tunnel passes all that Redis sends to the tenant, unread.
	tunnel        bool
	dirty, paused bool
	state         state
}

type state uint8

const (
	open state = iota
	// halfClosing ends the outgoing half once all is written, and is then halfClosed.
	halfClosing
	halfClosed
	closed
)

// Init readies a link that has no connection yet.
func (ln *Link) Init(env *Env, id uint64, owner Owner) {
	*ln = Link{ID: id, env: env, owner: owner, out: env.Chunks.NewQueue(), flushAt: firstFlush}
}

// Attach gives the link its connection.
func (ln *Link) Attach(conn net.Conn) {
	if local := conn.LocalAddr(); local != nil {
		ln.Address = local.String()
	}
	ln.sock = ln.env.Sockets.Attach(conn, ln)
	ln.Heard, ln.OwedSince = ln.env.Now, ln.env.Now
	ln.markDirty()
}

// Connected reports whether Attach has been called.
func (ln *Link) Connected() bool { return ln.sock != nil }

// Closed reports whether Close has been called.
func (ln *Link) Closed() bool { return ln.state == closed }

// Ending reports whether CloseWrite or Close has been called.
func (ln *Link) Ending() bool { return ln.state != open }

// Tunnel reports whether replies have stopped pairing with requests.
func (ln *Link) Tunnel() bool { return ln.tunnel }

// Len is the number of ops that await their reply.
func (ln *Link) Len() int { return ln.queue.Len() }

// Head is the oldest of those, or nil.
func (ln *Link) Head() *op.Op { return ln.queue.Head() }

// Ops yields them all. The caller may take away their receivers.
func (ln *Link) Ops() iter.Seq[*op.Op] { return ln.queue.All() }

// InFrame reports whether a reply or a push has begun and not ended.
func (ln *Link) InFrame() bool { return ln.frame.open }

// Idle reports whether nothing is under way in either direction.
func (ln *Link) Idle() bool {
	return ln.queue.Len() == 0 && !ln.frame.open && len(ln.carry) == 0 && ln.out.Len() == 0
}

// Full reports whether the link should take no more requests until it has Drained.
func (ln *Link) Full() bool { return ln.out.Len() > MaxBacklog }

// Flushes counts the times that the link has been written to. A request has not left
// while this is as it was before Send.
func (ln *Link) Flushes() uint64 { return ln.flushes }

// Send queues a request, and the op that awaits its reply.
func (ln *Link) Send(o *op.Op, request []byte) {
	o.Call.Sent, o.Call.Link, o.Call.LinkAddress = ln.env.UnixNow, ln.ID, ln.Address
	if ln.queue.Len() == 0 {
		ln.OwedSince = ln.env.Now
	}
	ln.queue.Push(o)
	if o.Kind == op.Unsent {
		ln.copies.due++
		return
	}
	ln.Write(request)
	ln.unflushed += max(len(o.Args)/wordsPerCommand, 1)
	if ln.queue.Head() == o {
		ln.finishUnanswered()
	}
	if ln.unflushed >= ln.flushAt {
		ln.flushAt *= 2
		ln.Writable()
	}
}

// Write queues part of a request whose op comes later.
func (ln *Link) Write(data []byte) {
	ln.out.Append(data)
	ln.markDirty()
}

func (ln *Link) markDirty() {
	if !ln.dirty {
		ln.dirty = true
		ln.env.dirty = append(ln.env.dirty, ln)
	}
}

// Writable sends what is queued. A failure is left for Readable to find, after
// any error that Redis sent before it closed.
func (ln *Link) Writable() {
	if ln.state == closed || ln.sock == nil {
		return
	}
	ln.unflushed = 0
	ln.flushes++
	if _, err := netloop.WriteQueue(ln.sock, &ln.out); err != nil {
		ln.out.Clear()
	}
	if ln.state == halfClosing && ln.out.Len() == 0 {
		ln.state = halfClosed
		ln.sock.CloseWrite()
	}
	ln.sock.Want(!ln.paused, ln.out.Len() > 0)
	if !ln.Full() {
		ln.owner.Drained()
	}
}

// Paused reports whether the link is not being read.
func (ln *Link) Paused() bool { return ln.paused }

// SetPaused leaves further replies with Redis, or ends that, from the next Flush on.
func (ln *Link) SetPaused(paused bool) {
	ln.paused, ln.OwedSince = paused, ln.env.Now
	ln.markDirty()
}

// CloseWrite tells Redis that no more will come. It then drops a command that is blocked
// or paused, runs the others, and closes the link.
func (ln *Link) CloseWrite() {
	if ln.state == open {
		ln.state = halfClosing
		ln.markDirty()
	}
}

// Close ends the connection, and all ops as lost. None is sent again, since it may have run.
func (ln *Link) Close() {
	if ln.state == closed {
		return
	}
	ln.state, ln.frame.op = closed, nil
	if ln.sock != nil {
		ln.sock.Close()
	}
	ln.out.Clear()
	for ln.queue.Len() > 0 {
		ln.finishHead(op.Reply{Kind: op.ReplyLost})
	}
}
