package proxy

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"example.com/ebb/proxy/internal/buffer"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/netloop"
)

const (
	dialTimeout = 10 * time.Second
	// linkBacklog is how many unsent bytes make a link's clients stall.
	linkBacklog = 512 << 10
	// flushEvery lets Redis start on a turn's first commands while the loop
	// is still reading the rest.
	flushEvery = 128
)

// A link is a connection to Redis that carries clients' commands. It is lent
// to its owner, or shared by a pool, or has neither: a spare, or one retired from a pool.
type link struct {
	loop  *loop
	id    uint64
	sock  netloop.Socket // nil while dialling
	owner *client
	pool  *pool
	// shared is set if it was dialled for a pool. No other link is ever shared.
	shared, spare bool
	// spent is set if it is not to be lent again: it may have an attribute that
	// state lacks, or lead to a former primary.
	spent      bool
	loan       loan
	state      linkState
	unblocking unblocking
	upstream   *Successor

	// heard is when Redis last sent something, and owedSince when the wait for more began.
	dialled, heard, owedSince time.Time
	// overdue is set once that wait has been noticed, and silentIn is the pool
	// that has replaced the link for it.
	overdue  bool
	silentIn *pool

	// ready is set once the link is connected and logged in.
	ready bool
	// loginAgain is set when Redis was too busy for a step of the login, and
	// loginStale when it refused one and the owner has other credentials to try.
	loginAgain, loginStale bool
	// resetting is set while the login waits for the reply to RESET.
	resetting bool
	waiters   []*client
	// refs counts the clients that have it as a write link, and the pool
	// that may yet go back to it.
	refs int

	out       buffer.Queue
	unflushed int
	queue     opQueue
	// copies has the bytes of the kept requests among the ops in queue.
	copies buffer.Queue
	multi  multiRight

	shield linkShield

	reply incoming
	// carry is the start of a head that the last read cut short.
	carry []byte
	// tunnel passes all that Redis sends to the owner, unread.
	tunnel bool
	// slotImport is whether the tunnel brings the keys of a cluster slot.
	slotImport slotImport

	dirty, paused, closed   bool
	halfClosing, halfClosed bool
}

// dial starts a link for a client, for a pool, or with neither as a spare.
func (l *loop) dial(owner *client, p *pool) *link {
	ln := &link{loop: l, id: l.server.counts.links.Add(1), owner: owner, pool: p, shared: p != nil, dialled: time.Now()}
	ln.out, ln.copies = l.chunks.NewQueue(), l.chunks.NewQueue()
	l.links[ln] = struct{}{}
	if owner == nil && p == nil {
		ln.joinSpares()
	} else {
		ln.gauge().Add(1)
	}
	ln.upstream = l.server.upstream()
	go func() {
		ctx, cancel := context.WithTimeout(l.server.stopped, dialTimeout)
		defer cancel()
		conn, err := ln.upstream.Dial(ctx)
		if !l.sockets.Post(func() { ln.connected(conn, err) }) && err == nil {
			_ = conn.Close()
		}
	}()
	return ln
}

func (ln *link) gauge() *atomic.Int64 {
	if ln.owner != nil {
		return &ln.loop.server.counts.privateLinks
	}
	if ln.spare {
		return &ln.loop.server.counts.spareLinks
	}
	return &ln.loop.server.counts.sharedLinks
}

func (ln *link) connected(conn net.Conn, err error) {
	switch {
	case err != nil:
		ln.lose(droppedUnreachable, err)
	case ln.closed:
		_ = conn.Close()
	default:
		ln.sock = ln.loop.sockets.Attach(conn, ln)
		ln.heard, ln.owedSince = ln.loop.now, ln.loop.now
		ln.logIn()
	}
}

// send queues a request, and the op that awaits its reply.
func (ln *link) send(o *op, frame []byte) {
	o.call.Sent = ln.loop.unixNow
	if c := o.client; c != nil {
		c.inflight.link = ln
		c.addInflight(o)
		if o.spec.Replicated && ln.owner == nil {
			c.addWriteLink(ln)
		} else if ln.owner != nil {
			ln.loan.wrote = ln.loan.wrote || o.spec.Replicated || o.spec.Script
			if o.spec.Blocking || o.kind == opTunnel {
				ln.started()
			}
		}
	}
	if ln.queue.size == 0 {
		ln.owedSince = ln.loop.now
	}
	ln.queue.push(o)
	ln.write(frame)
	if ln.queue.head == o {
		ln.finishUnanswered()
	}
	if ln.unflushed++; ln.unflushed >= flushEvery {
		ln.Writable()
	}
}

// inflight is a client's unanswered ops, which are all on one link.
type inflight struct {
	link  *link
	ops   int
	bytes int64
}

// addInflight counts an op as in flight for the client, until removeInflight.
func (c *client) addInflight(o *op) {
	o.weight = o.bytes()
	c.inflight.ops++
	c.inflight.bytes += o.weight
	c.loop.opBytes += o.weight
}

func (c *client) removeInflight(o *op) {
	c.inflight.ops--
	c.admission.answeredAt = c.loop.unixNow
	c.inflight.bytes -= o.weight
	c.loop.opBytes -= o.weight
	c.wake()
}

func (ln *link) write(data []byte) {
	ln.out.Append(data)
	if !ln.dirty {
		ln.dirty = true
		ln.loop.dirtyLinks = append(ln.loop.dirtyLinks, ln)
	}
}

// Writable sends what is queued. A failure is left for Readable to find, after
// any error that Redis sent before it closed.
func (ln *link) Writable() {
	if ln.closed || ln.sock == nil {
		return
	}
	ln.unflushed = 0
	ln.closeReads()
	if _, err := writeQueue(&ln.out, ln.sock); err != nil {
		ln.out.Clear()
	}
	if ln.halfClosing && !ln.halfClosed && ln.out.Len() == 0 {
		ln.halfClosed = true
		ln.sock.CloseWrite()
	}
	ln.sock.Want(!ln.paused, ln.out.Len() > 0)
	if ln.ready && ln.out.Len() <= linkBacklog {
		ln.wakeWaiters()
	}
}

// writeQueue writes from q until it is empty or the socket is full.
func writeQueue(q *buffer.Queue, sock netloop.Socket) (written int64, err error) {
	for q.Len() > 0 {
		front := q.Front()
		n, err := sock.Write(front)
		q.Drop(n)
		written += int64(n)
		if n < len(front) {
			return written, err
		}
	}
	return written, nil
}

func (ln *link) closeWrite() {
	ln.halfClosing = true
	ln.write(nil)
}

// blocked reports whether the next reply is the owner's, and may be long in coming.
func (ln *link) blocked() bool {
	o := ln.queue.head
	if o != nil && o.kind == opIdentify {
		o = o.next
	}
	return o != nil && o.client == ln.owner && o.spec.Blocking && !o.inExec && !ln.reply.open && !ln.owner.session.multi
}

func (ln *link) addWaiter(c *client) {
	if c.routing.awaited != ln {
		c.routing.awaited = ln
		ln.waiters = append(ln.waiters, c)
	}
}

func (ln *link) wakeWaiters() {
	for _, c := range ln.waiters {
		if c.routing.awaited == ln {
			c.routing.awaited = nil
		}
		if c.routing.own != nil && c.phase == phaseOpen {
			c.schedule() // It may wait only to give its own link back.
		} else {
			c.wake()
		}
	}
	ln.waiters = emptied(ln.waiters)
}

// lose closes a link that has failed, and with it every client that relied on
// it, idle or not. An unanswered command is never sent again: it may have run.
func (ln *link) lose(reason dropReason, err error) {
	if ln.closed {
		return
	}
	if p := ln.pool; p != nil && p.revert() || ln.owner != nil && ln.retryLoan(reason, err) {
		return
	}
	var clients []*client
	if ln.owner != nil {
		clients = append(clients, ln.owner)
	}
	for o := ln.queue.head; o != nil && ln.owner == nil; o = o.next {
		if o.client != nil {
			clients = append(clients, o.client)
		}
	}
	if p := ln.pool; p != nil {
		clients = append(clients, p.dissolve()...)
	}
	ln.close()
	for _, c := range clients {
		c.linkLost(reason, err)
	}
}

func (ln *link) close() {
	if ln.closed {
		return
	}
	ln.closed, ln.ready = true, false
	ln.started()
	if ln.sock != nil {
		ln.sock.Close()
	}
	ln.out.Clear()
	ln.wakeWaiters()
	if ln.spare {
		ln.leaveSpares()
	} else {
		ln.gauge().Add(-1)
	}
	delete(ln.loop.links, ln)
	for ln.queue.size > 0 {
		ln.abandonHead()
	}
	ln.copies.Clear()
}

// abandonHead finishes the oldest op without its reply.
func (ln *link) abandonHead() {
	o := ln.queue.pop()
	if o.kind == opRequest && o.spec.Role == command.Exec {
		ln.queue.prepend(o.client.takeTransaction())
	}
	o.call.Reply = Reply{Kind: ReplyLost}
	ln.finish(o)
}
