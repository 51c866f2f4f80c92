package proxy

import (
	"net"
	"time"

	"example.com/ebb/proxy/internal/netloop"
)

// phase is how far a client is from being closed.
type phase uint8

const (
	// phaseOpen takes requests.
	phaseOpen phase = iota
	// phaseEnding takes no more, and waits for the replies in flight.
	phaseEnding
	// phaseClosing has left the backend, and sends what it still has.
	phaseClosing
	phaseClosed
)

// A client is an application's connection.
//
// It is stalled while its next request cannot go: a link is not ready, earlier
// replies are due on another link, or the Gate holds it. The request then stays
// in the input, and whatever ends the wait calls wake to have it tried afresh.
type client struct {
	loop       *loop
	sock       netloop.Socket
	local      bool // on this host
	phase      phase
	stalled    bool
	lastActive time.Time

	in        input
	admission admission
	routing   routing
	inflight  inflight
	out       output
	// session is Redis's state for the client, and predicted what it is about to be.
	session     session
	predicted   prediction
	replication replication
	records     records
	// These three resend a write after OOM. Recovery is nil most of the time.
	kept     kept
	recovery *recovery
	resend   resend
	shield   clientShield
	// predecessor is set for a connection from ServePredecessors.
	predecessor bool
	// listed says which of the loop's lists the client is on.
	listed struct{ dirty, woken, held, timed bool }
}

func (l *loop) addClient(conn net.Conn, predecessor bool) {
	if l.draining || l.stopped {
		l.server.abandon(conn)
		return
	}
	if l.server.freeFiles() < 0 {
		l.makeRoomForLink() // The client was let in on a spare's file.
	}
	address, local := describePeer(conn)
	c := &client{loop: l, local: local, predecessor: predecessor, lastActive: l.now}
	c.out.Queue = l.chunks.NewQueue()
	c.admission.unverified = !local && !l.options.Unprotected
	c.session.identity = &Client{Address: address}
	c.sock = l.sockets.Attach(conn, c)
	l.clients[c] = struct{}{}
	if l.options.PrivateConnections {
		c.pin(pinConfigured)
		if !l.makeRoomForLink() {
			c.reject(droppedMaxClients, errNoFiles)
			return
		}
		c.routing.own = l.dial(c, nil)
	}
	c.advance()
}

// wake has a stalled or ending client looked at again in this turn.
func (c *client) wake() {
	if c.stalled || c.phase == phaseEnding {
		c.schedule()
	}
}

// schedule has advance called in this turn.
func (c *client) schedule() {
	if !c.listed.woken {
		c.listed.woken = true
		c.loop.woken = append(c.loop.woken, c)
	}
}

// advance does all that the client's buffered input and phase allow.
func (c *client) advance() {
	if c.phase == phaseOpen && (c.recovery == nil || !c.advanceRecovery()) {
		c.serveInput()
	}
	if c.phase == phaseOpen && c.in.hungUp && !c.stalled {
		if c.stalled = c.mayRewind(); !c.stalled {
			c.end()
		}
	}
	if c.phase == phaseOpen && !c.stalled {
		c.endLoan()
		if c.routing.own == nil && c.routing.pool != nil {
			c.joinPool() // SELECT may have changed its login.
		}
	}
	if c.phase == phaseEnding {
		c.detachIfAnswered()
	}
	c.markDirty()
}

// end stops taking requests. The client is closed once its replies have been sent.
func (c *client) end() {
	if c.phase == phaseOpen {
		c.phase, c.stalled = phaseEnding, false
		c.wake()
	}
}

// reject ends the client with an error.
func (c *client) reject(reason dropReason, message string) {
	c.loop.server.countDrop(reason, c.session.identity.Address, nil)
	if c.phase == phaseOpen {
		c.answer(errorReply(message))
		c.end()
	}
}

// detachIfAnswered lets an ending client go once Redis owes it nothing.
func (c *client) detachIfAnswered() {
	c.discardInput()
	switch ln := c.routing.own; {
	case ln != nil && (ln.tunnel || ln.blocked()):
		// Redis must hear of the end, or it would pop an element for nobody.
		if c.in.hungUp || ln.tunnel {
			ln.closeWrite()
		}
	case c.inflight.ops == 0 && (ln == nil || !ln.reply.open):
		c.detach()
	}
}

// detach gives up the backend. What the client has been sent so far still goes out.
func (c *client) detach() {
	if c.phase >= phaseClosing {
		return
	}
	if c.recovery != nil {
		c.abandonRecovery()
	}
	c.phase, c.stalled = phaseClosing, false
	c.forgetResend()
	c.unpause()
	c.leavePool()
	c.dropWriteLinks(nil)
	c.endLoginCheck(authUnknown)
	c.endLastLoan()
	if c.in.upload != nil {
		c.loop.finished = append(c.loop.finished, c.in.upload.op)
		c.in.upload = nil
	}
	c.countRecords()
	c.endWrites(0)
	c.lastActive = c.loop.now
	c.markDirty()
}

// linkLost closes a client whose link is gone, as Redis would have closed it.
func (c *client) linkLost(reason dropReason, err error) {
	if c.phase == phaseOpen && !c.session.quit {
		c.loop.server.countDrop(reason, c.session.identity.Address, err)
	}
	c.detach()
}

// drop closes the client now, with whatever it has not been sent.
func (c *client) drop(reason dropReason, err error) {
	c.loop.server.countDrop(reason, c.session.identity.Address, err)
	c.close()
}

func (c *client) close() {
	if c.phase == phaseClosed {
		return
	}
	c.detach()
	c.phase, c.out.broken = phaseClosed, true
	c.discardInput()
	c.out.Clear()
	c.sock.Close()
	delete(c.loop.clients, c)
	delete(c.loop.timed, c)
	c.loop.server.counts.clients.Add(-1)
	if c.predecessor {
		c.loop.server.predecessors.Add(-1)
	}
}

// awaitsAnything reports whether the client waits for Redis, and so is not idle.
func (c *client) awaitsAnything() bool {
	return c.inflight.ops > 0 || c.stalled || c.session.subscribed() || c.session.monitoring || c.routing.own != nil && c.routing.own.tunnel
}

// blocked reports whether the client's next reply may be long in coming.
func (c *client) blocked() bool { return c.routing.own != nil && c.routing.own.blocked() }
