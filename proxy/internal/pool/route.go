package pool

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

const (
	// sharedOpBytes and privateOpBytes bound the memory of a member's ops in flight:
	// about a thousand small commands, and about ten thousand.
	sharedOpBytes  = 512 << 10
	privateOpBytes = 4 << 20
)

// A Request is what routing needs to know of a client's next command.
type Request struct {
	Spec *command.Spec
	// Words are all of its Count words if it is Whole, and else the first.
	Words [][]byte
	Count int
	Whole bool
	// Need is the kind of connection that it takes.
	Need command.Sharing
	// Alone is set by Route if nothing later may be sent until it is answered.
	Alone bool
}

// Route returns the connection for a request, or why the client must wait.
func (m *Member) Route(r *Request) (*Conn, wait.Reason) {
	if k := m.checking.check; k != nil && !k.credentials.given() {
		return nil, m.CheckLogin() // Others may wait for the answer.
	}
	if reason := m.followHandOver(); reason != wait.None {
		return nil, reason
	}
	if r.Spec.Role == command.Wait {
		if reason := m.prepareWait(r); reason != wait.None {
			return nil, reason
		}
	}
	m.pinFor(r)
	if reason := m.prepareLink(r); reason != wait.None {
		return nil, reason
	}
	if m.own == nil && !m.Pinned() {
		c, reason := m.sharedConn(r)
		if c != nil || reason != wait.None {
			return c, reason
		}
	}

	mayBlock := r.Need == command.Lent && r.Spec.Blocking && !m.session.Expected.Multi
	c, reason := m.ownConn(m.Pinned() || mayBlock || r.Need == command.Handshake)
	if c != nil {
		m.hasBlocked = m.hasBlocked || mayBlock
		c.loan.forLogin = r.Need == command.Handshake
	}
	return c, reason
}

// pinFor pins the member if a request means that it will need its own connection for good.
func (m *Member) pinFor(r *Request) {
	if !r.Whole {
		leavesNothing := r.Spec.Sharing == command.Shared || r.Spec.Sharing == command.Lent
		r.Need = command.Private
		if leavesNothing && m.session.Auth != session.Required {
			r.Need = command.Lent
		}
	}
	blocksAgain := r.Need == command.Lent && r.Spec.Blocking && m.hasBlocked
	switch {
	case r.Need == command.Private:
		m.Pin(PinCommand)
	case blocksAgain && !m.session.Expected.Multi:
		m.Pin(PinWorker) // It would only ask for its connection again at once.
	}
}

// prepareLink does what must come before a connection is chosen.
func (m *Member) prepareLink(r *Request) wait.Reason {
	switch {
	case r.Need == command.Shared || r.Need == command.Lent:
		return m.leaveLoan(r.Need)
	case r.Need != command.Handshake || !logsIn(r):
	case m.inFlight.ops > 0:
		// While Redis 8 or Valkey has a reply unsent, it does not answer a failed login,
		// and the next reply would be taken for its success.
		return wait.Replies
	case m.own == nil:
		m.nextLogin = m.session.Login.WithCredentials(r.Spec, r.Words)
	}
	return wait.None
}

// logsIn reports whether a request may carry credentials.
func logsIn(r *Request) bool {
	if r.Spec.Role == command.Hello {
		return len(r.Words) > 2
	}
	return r.Spec.Role == command.Auth
}

// leaveLoan ends a loan that is not to carry the next request. A connection that has
// judged a login is kept free of writes, for then no WAIT needs it and it can be RESET
// for the next newcomer.
func (m *Member) leaveLoan(need command.Sharing) wait.Reason {
	c, s := m.own, m.session
	if c == nil || m.Pinned() || s.Expected.Multi || s.Expected.Watching || s.Unreplayable {
		return wait.None
	}
	needsItStill := need == command.Lent && !c.loan.forLogin
	switch {
	case m.inFlight.ops > 0 && c.loan.forLogin:
		return wait.Replies
	case m.inFlight.ops > 0:
		return wait.None
	case s.Auth == session.Unknown:
		return m.CheckLogin()
	case s.Auth == session.Required || needsItStill || !m.leftNothing():
		return wait.None
	}
	m.endLoan()
	if m.own != nil {
		return wait.Link
	}
	return wait.None
}

// sharedConn returns the shared connection for a request of a member without its own, or
// a reason to wait. With neither, the request needs a loan.
func (m *Member) sharedConn(r *Request) (*Conn, wait.Reason) {
	stateless := r.Need == command.Shared || r.Need == command.Lent
	switch auth := m.session.Auth; {
	case auth == session.Unknown && stateless:
		return nil, m.CheckLogin()
	case auth != session.Accepted:
		return nil, wait.None
	}
	g := m.joinGroup()
	switch {
	case r.Need == command.Shared && r.Spec.MayRunLong() && g.awaitsStandby():
		g.waiters.add(m)
		return nil, wait.Link
	case r.Need == command.Shared:
		return m.share(g, r.Spec.Repeatable)
	case r.Need == command.Urgent && g.current() != nil && g.current().Len() == 0:
		return m.share(g, true) // On a busy connection it might be behind the very script that it is to kill.
	case r.Spec.Role == command.Select && r.Spec.Fits(r.Count):
		return m.selectOnShared(g, r)
	}
	return nil, wait.None
}

// selectOnShared sends SELECT on a connection that is in that database already. It
// changes nothing there, and Redis still judges it.
func (m *Member) selectOnShared(g *group, r *Request) (*Conn, wait.Reason) {
	db, ok := wire.ParseInt(r.Words[1])
	who := g.login
	who.DB = int(db)
	target := m.set.groups[who]
	if !ok || target == nil {
		return nil, wait.None
	}
	if target != g && target.current() == nil {
		return nil, wait.None
	}
	r.Alone = target != g
	return m.share(target, true)
}

// share returns a group's connection. A request that does not pass a pause may be held.
func (m *Member) share(g *group, passesPause bool) (*Conn, wait.Reason) {
	if !passesPause && g.holdsWrites() {
		g.waiters.add(m)
		return nil, wait.Pause
	}
	c := g.pick()
	if c == nil {
		g.waiters.add(m)
		return nil, wait.Link
	}
	if !passesPause && m.hasReadsBehindSilence(c) {
		return nil, wait.Replies
	}
	return m.use(c)
}

// ownConn returns the member's private connection. One that is to be exclusive should
// not be one that others' WAIT has to ask.
func (m *Member) ownConn(exclusive bool) (*Conn, wait.Reason) {
	if exclusive {
		if reason := m.leaveToOthers(); reason != wait.None {
			return nil, reason
		}
	}
	c := m.own
	if c == nil {
		return nil, m.borrow(exclusive)
	}
	c.loan.exclusive = c.loan.exclusive || exclusive
	if m.Pinned() && c.Ready() {
		m.leaveGroup()
	}
	return m.use(c)
}

// leaveToOthers gives back the member's connection if others have written on it.
func (m *Member) leaveToOthers() wait.Reason {
	c, e := m.own, &m.session.Expected
	if c == nil || c.loan.exclusive || e.Multi || e.Watching || !m.othersWroteOn(c) {
		return wait.None
	}
	if m.inFlight.ops > 0 {
		return wait.Replies
	}
	if _, reason := m.use(c); reason != wait.None {
		return reason
	}
	if m.leftNothing() {
		m.giveBack()
	} else if c.Len() > 0 {
		return wait.BusyLink // One of them is asking it just now.
	}
	return wait.None
}

// UseOwn returns why the member cannot write more to its own connection now, if it cannot.
func (m *Member) UseOwn() wait.Reason {
	_, reason := m.use(m.own)
	return reason
}

// use returns c if the member can send on it now. Replies keep their order because a
// member changes connections only when it has nothing in flight.
func (m *Member) use(c *Conn) (*Conn, wait.Reason) {
	limit := int64(sharedOpBytes)
	if c.owner != nil {
		limit = privateOpBytes
	}
	if f := &m.inFlight; f.ops > 0 {
		if c != f.conn || f.bytes > limit {
			return nil, wait.Replies
		}
	}
	if !c.Ready() || c.Full() {
		c.waiters.add(m)
		return nil, wait.Link
	}
	return c, wait.None
}

// followHandOver gives up a pinned connection that leads to a former backend, if the next
// can be brought to the same state. It is kept until that has worked.
func (m *Member) followHandOver() wait.Reason {
	c, s := m.own, m.session
	if c == nil || c.backend == m.set.Backend || !m.Pinned() || m.PinnedBy(fixedPins) {
		return wait.None
	}
	if s.Expected.Multi || s.Expected.Watching {
		return wait.None
	}
	if m.inFlight.ops > 0 {
		return wait.Replies
	}
	if m.leftNothing() {
		m.former = c
		c.refs++
		m.giveBack()
	}
	return wait.None
}

func (m *Member) forgetFormer() {
	if c := m.former; c != nil {
		m.former = nil
		c.refs--
		c.closeIfUnused()
	}
}

// PinForNaming pins the member to a connection that others may name to Redis, and returns its
// id. It returns false while the member is still getting one, and must then be called again.
func (m *Member) PinForNaming() (id int64, settled bool) {
	m.Pin(PinNamed)
	if m.left || m.session.Auth == session.Required {
		return 0, true
	}
	c := m.own
	if c == nil || (m.session.Auth == session.Unknown && m.inFlight.ops == 0) {
		m.CheckLogin()
		return 0, false
	}
	c.loan.exclusive = true
	willNotSay := c.Ready() && (c.Idle() || blocks(c.Head()))
	return c.BackendID(), c.BackendID() != 0 || willNotSay
}
