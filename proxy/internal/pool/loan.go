package pool

import (
	"slices"

	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/login"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// A client that cannot share for the moment borrows a connection: a spare if one fits,
// and otherwise a new one. It gives that back when nothing of its own is left there but a
// login and attributes, which the next loan matches or clears.

const errNoFiles = "ERR max number of clients reached: ebb has no file left for a connection to Redis; raise its limit on open files"

// A loan is the state of a connection that has an owner.
type loan struct {
	// starting is the queue that counts it as starting, if any.
	starting *loanQueue
	// exclusive means that the owner may keep the connection for long, or change its login.
	exclusive bool
	// forLogin is set while the last thing that it has carried is a login check or a handshake.
	forLogin bool
	// reused is set if the connection was a spare, and wrote once it has carried a write.
	reused, wrote bool
}

// borrow queues the member for a connection, which it gets later in the turn at the earliest.
func (m *Member) borrow(exclusive bool) wait.Reason {
	if m.inFlight.ops > 0 {
		return wait.Replies
	}
	b := &m.borrowing
	b.exclusive = exclusive
	if !b.queued {
		q := &m.set.lending.work
		if exclusive || m.session.Auth != session.Accepted {
			q = &m.set.lending.others
		}
		b.queued, q.members = true, append(q.members, m)
	}
	if b.refusal != nil {
		return wait.BusyLink
	}
	return wait.Link
}

// takeConn gives the member its loan, now that it is first in a queue.
func (m *Member) takeConn(q *loanQueue) {
	s, b := m.set, &m.borrowing
	m.closeLoginCheck(false)
	c := m.findSpare()
	switch {
	case c != nil:
		c.lendTo(m)
	case b.refusal == nil && s.makeRoomForConn():
		c = s.dial(m, nil)
	case b.refusal == nil:
		m.client.Reject(drop.MaxClients, errNoFiles)
		return
	case m.hasReserve() && s.Env.Now.Sub(b.refusal.at) < reserveWait:
		return
	default:
		m.client.Lost(b.refusal.reason, b.refusal.err)
		return
	}
	c.loan = loan{exclusive: b.exclusive, reused: c.Connected()}
	m.own, *b = c, borrowing{}
	c.countAsStarting(q)
	s.lending.ranOut = s.lending.ranOut || len(s.lending.spares) == 0
	if c.loan.reused {
		if !c.State.Fits(c.Wanted()) {
			c.Multi = RightUnknown
		}
		c.Reuse()
	}
	if g := m.group; g != nil {
		g.keepWarm()
		if !c.loan.exclusive {
			g.offerReserve(c)
		}
	}
	m.client.Wake()
}

func (m *Member) hasReserve() bool { return m.group != nil && m.group.hasReserve() }

// findSpare returns the spare that is least work to lend to the member, or nil.
// The oldest is preferred, so that the others fall idle and are closed.
func (m *Member) findSpare() *Conn {
	b := &m.borrowing
	if b.dial {
		return nil
	}
	// An exclusive loan would hold up the WAIT of those who wrote on the connection. That is
	// accepted only if this client would otherwise be closed.
	avoidsWriteLinks := b.exclusive && (b.refusal == nil || m.Pinned())
	wanted := login.StateOf(m.session)
	var loggedIn, other *Conn
	for _, c := range m.set.lending.spares {
		switch {
		case !c.Ready() || c.Len() > 0 || !c.lendable() || c.suspect():
		case !c.State.Fits(wanted):
			if other == nil && c.expendable() && !c.keptForGroup() {
				other = c
			}
		case avoidsWriteLinks && m.othersWroteOn(c):
		case c.State.HasAttributesOf(wanted):
			return c
		case loggedIn == nil:
			loggedIn = c
		}
	}
	if loggedIn != nil || m.set.lending.noReset || b.refusal != nil {
		return loggedIn
	}
	return other
}

// leftNothing reports whether the member's connection has no state of the client's
// that another could not be given, and nothing under way.
func (m *Member) leftNothing() bool { return !m.session.Multi && !m.session.Watching && m.atRest() }

// atRest is leftNothing, but for an open transaction or WATCH.
func (m *Member) atRest() bool {
	c := m.own
	return m.inFlight.ops == 0 && !m.session.Unreplayable && c.Ready() && c.Idle() && !c.Ending() && m.client.AtRest()
}

// endLoan gives back a connection that the member does not need. One that is logged in
// keeps it until its group's works, since that may fail to log in.
func (m *Member) endLoan() {
	if m.Pinned() || !m.leftNothing() {
		return
	}
	if m.session.Auth == session.Unknown {
		m.CheckLogin() // After a failed AUTH it may be logged in as the default user, which only this connection knows.
		return
	}
	if m.session.Auth == session.Required {
		m.leaveGroup()
		m.giveBack()
		return
	}
	c, g := m.own, m.joinGroup()
	if g.pick() == nil {
		g.waiters.add(m)
		c.countAsStarting(&m.set.lending.others) // A crowd would otherwise get a connection each meanwhile.
		return
	}
	m.giveBack()
	g.offerReserve(c)
}

// endLastLoan takes the connection of a member that is leaving. It is kept if it can
// be, since another client's WAIT may need it.
func (m *Member) endLastLoan() {
	c := m.own
	switch {
	case c == nil:
		return
	case m.Pinned() || !m.atRest():
		c.close()
		return
	case m.session.Multi:
		c.Clear("DISCARD")
	case m.session.Watching:
		c.Clear("UNWATCH")
	}
	m.giveBack()
}

func (m *Member) giveBack() {
	c, s := m.own, m.session
	if c.State.Login != s.Login {
		c.Multi = RightUnknown
	}
	c.State = login.StateOf(s)
	if c.Paused() {
		c.SetPaused(false)
	}
	if c.loan.wrote {
		m.addWriteLink(c)
	}
	c.disown()
}

// retryLoan deals with a connection that failed before it carried anything for its
// owner, and reports whether the owner can still get another.
func (c *Conn) retryLoan(reason drop.Reason, err error) bool {
	m := c.owner
	former := m.former
	switch {
	case c.Ready() || m.left:
		return false
	case c.loan.reused && reason != drop.Login:
		m.borrowing.dial, former = true, nil
	case former != nil && former.spare:
	case m.hasReserve():
		m.borrowing.refusal, former = &refusal{at: m.set.Env.Now, reason: reason, err: err}, nil
	default:
		return false
	}
	c.close()
	m.own = nil
	if former != nil {
		m.Pin(PinLogin)
		former.lendTo(m)
		m.own = former
		former.LoggedIn()
	}
	m.client.Wake()
	return true
}

// othersWroteOn reports whether another client's WAIT may have to ask c.
func (m *Member) othersWroteOn(c *Conn) bool {
	if slices.Contains(m.writeLinks, c) {
		return c.refs > 1
	}
	return c.refs > 0
}
