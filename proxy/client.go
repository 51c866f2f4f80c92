package proxy

import (
	"fmt"
	"net"
	"time"

	"example.com/ebb/proxy/internal/admission"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/record"
	"example.com/ebb/proxy/internal/restore"
	"example.com/ebb/proxy/internal/roster"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/shield"
	"example.com/ebb/proxy/internal/stopwatch"
	"example.com/ebb/proxy/internal/wait"
	"example.com/ebb/proxy/internal/window"
)

// phase is how far a client is from being closed.
type phase uint8

const (
	phaseOpen phase = iota
	// phaseClosing has left the backend, and sends the replies that it still has.
	phaseClosing
	phaseClosed
)

// A client is an application's connection. Its next request stays in the window until it
// can go. Whatever ends a wait calls Wake, and the request then passes every stage afresh.
type client struct {
	loop  *loop
	sock  netloop.Socket
	phase phase
	// waitsFor is set only by await.
	waitsFor wait.Reason
	// listed says which of the loop's lists the client is on.
	listed     struct{ woken, polled, dirty, timed bool }
	lastActive time.Time

	window    window.Window
	session   session.Session
	member    pool.Member
	shield    shield.Client
	admission admission.Client
	restore   restore.Client
	stopwatch stopwatch.Stopwatch

	// Each of these belongs to the file of its name, but input to request.go, and records to transaction.go.
	identity identity
	input    input
	records  record.Size
	reply    reply
	output   output
}

func newClient(l *loop, conn net.Conn, origin origin) *client {
	c := &client{loop: l, lastActive: l.env.Now, window: window.New(&l.windows)}
	address, local := roster.DescribePeer(conn)
	c.identity.id, c.identity.since = l.server.lastClientID.Add(1), l.env.Now
	c.identity.origin, c.identity.local, c.identity.listener = origin, local, conn.LocalAddr()
	c.session.Identity = &Client{Address: address}
	c.identity.unverified = !local && !l.options.Unprotected
	c.input.readSize = leastRead
	c.output.Queue = l.env.Chunks.NewQueue()
	c.member.Join(l.pool, c, &c.session)
	c.shield.Init(l.shield, c)
	c.admission.Init(&l.admission, &c.session, &c.window, &c.member, c.deliver)
	c.restore.Init(&l.restore, &c.session, &c.window, &c.member, c)
	c.sock = l.env.Sockets.Attach(conn, c)
	return c
}

// Member tells the pool whose ops these are.
func (c *client) Member() *pool.Member { return &c.member }

// Wake has advance called in this turn.
func (c *client) Wake() {
	if !c.listed.woken && c.phase == phaseOpen {
		c.listed.woken = true
		c.loop.woken = append(c.loop.woken, c)
	}
}

// advance sends the client's requests until one has to wait.
func (c *client) advance() {
	if c.identity.killed.Load() {
		return
	}
	reason := wait.None
	for reason == wait.None && c.phase == phaseOpen {
		reason = c.step()
		if reason == wait.Input && c.input.hungUp {
			reason = c.end()
		}
	}
	if c.phase == phaseOpen {
		c.await(reason)
	}
}

// await makes every change in what an open client waits for.
func (c *client) await(reason wait.Reason) {
	if reason != wait.Input || c.waitsFor != wait.Input {
		c.markDirty() // It may have to be read from, or no longer.
	}
	c.waitsFor = reason
	c.stopwatch.Wait(reason, c.loop.env.UnixNow)
	if err := c.checkInvariants(); err != nil {
		c.drop(drop.Broken, err)
		return
	}
	switch {
	case reason == wait.Input:
		c.member.Rest()
	case reason.Polled() && !c.listed.polled:
		c.listed.polled = true
		c.loop.polled = append(c.loop.polled, c)
	}
}

// checkInvariants returns an error for a state in which the client would hang, or get wrong replies.
func (c *client) checkInvariants() error {
	own := c.member.Own()
	switch {
	case c.waitsFor == wait.Replies && !c.expectsMore():
		return fmt.Errorf("it waits for %s, but none is due", c.waitsFor)
	case c.member.InFlight() < 0:
		return fmt.Errorf("it has had %d replies too many", -c.member.InFlight())
	case own == nil && (c.input.upload != nil || c.session.Expected.Multi || c.session.Subscribed()):
		return fmt.Errorf("it waits for %s with state on a link that it does not own", c.waitsFor)
	}
	return c.window.Check()
}

// expectsMore reports whether Redis owes the client a reply, or the rest of a push.
func (c *client) expectsMore() bool {
	own := c.member.Own()
	return c.member.InFlight() > 0 || (own != nil && own.InFrame())
}

func (c *client) inTunnel() bool {
	own := c.member.Own()
	return own != nil && own.Tunnel()
}

// idle reports whether the client neither waits for Redis nor listens to it.
func (c *client) idle() bool {
	listens := c.session.Subscribed() || c.session.Monitoring || c.inTunnel()
	return c.waitsFor == wait.Input && c.member.InFlight() == 0 && !listens
}

// AtRest implements pool.Client.
func (c *client) AtRest() bool {
	return c.input.upload == nil && !c.window.Withholding() && !c.window.Replaying()
}

// end lets a client that will send no more go, once Redis owes it nothing.
func (c *client) end() wait.Reason {
	c.input.ended = true
	switch {
	case c.inTunnel():
		c.member.Own().CloseWrite()
		return wait.Link
	case c.input.hungUp && c.member.Blocked():
		c.member.Own().CloseWrite() // Redis would otherwise pop an element for nobody.
		return wait.Replies
	case c.expectsMore():
		return wait.Replies
	}
	c.detach()
	return wait.None
}

// Reject closes the client after an error. No reply may be due.
func (c *client) Reject(reason drop.Reason, message string) {
	if c.phase != phaseOpen {
		return
	}
	c.countDrop(reason, nil)
	if !c.session.Muted() && !c.inTunnel() {
		c.deliver(errorReply(message))
	}
	c.detach()
}

// Lost closes a client whose link is gone, as Redis would have closed it.
func (c *client) Lost(reason drop.Reason, err error) {
	if c.phase == phaseOpen && !c.session.Quit && !c.input.ended {
		c.countDrop(reason, err)
	}
	c.detach()
}

// drop closes the client now, with whatever it has not been sent.
func (c *client) drop(reason drop.Reason, err error) {
	c.countDrop(reason, err)
	c.close()
}

func (c *client) countDrop(reason drop.Reason, err error) {
	c.loop.server.countDrop(reason, c.session.Identity.Address, err)
}

// detach gives up the backend. What the client has been sent so far still goes out, and
// its ops in flight on a shared link are still answered and reported.
func (c *client) detach() {
	if c.phase != phaseOpen {
		return
	}
	c.admission.Close()
	c.phase = phaseClosing
	c.unpause()
	c.member.Leave()
	c.abandonUpload()
	c.window.Close()
	c.countRecords()
	c.shield.EndWrites(0, c.stateForShield())
	c.shield.Close()
	c.restore.Close()
	c.lastActive = c.loop.env.Now
	c.markDirty()
}

func (c *client) close() {
	if c.phase == phaseClosed {
		return
	}
	c.detach()
	c.phase = phaseClosed
	c.output.Clear()
	c.sock.Close()
	delete(c.loop.clients, c.identity.id)
	delete(c.loop.timed, c)
	c.loop.server.uncount(c.identity.origin)
}
