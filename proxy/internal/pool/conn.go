package pool

import (
	"errors"
	"net"
	"sync/atomic"
	"time"

	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/login"
	"example.com/ebb/proxy/internal/op"
)

const dialTimeout = 10 * time.Second

// A Conn is a link with what the pool knows of it. It is shared by a group, lent to an
// owner, or spare. With none of those it lives on only until nobody needs it.
type Conn struct {
	login.Link

	set     *Set
	backend *Backend
	dialled time.Time

	group *group
	owner *Member
	spare bool
	// shared is set if it has ever been a group's. It is then never lent.
	shared bool
	// stale is set if it is not to be lent again: it may lead to a former primary.
	stale bool
	// refs counts the members that may need it again, as for WAIT.
	refs int

	waiters waiters

	loan    loan
	trouble trouble
	// alarmed is set once its present silence has raised the alarm.
	alarmed    bool
	unblocking unblocking

	// Multi is whether its user may run MULTI. The client that finds out sets it.
	Multi Right
}

// A Right is whether a user may run a command.
type Right uint8

// The states of a Right.
const (
	RightUnknown Right = iota
	RightGranted
	RightDenied
)

// dial starts a connection for a member, for a group, or with neither as a spare.
func (s *Set) dial(owner *Member, g *group) *Conn {
	c := &Conn{set: s, backend: s.Backend, dialled: time.Now(), owner: owner, group: g, shared: g != nil}
	c.Init(s.Env, s.Counts.LastID.Add(1), c)
	s.conns[c] = struct{}{}
	if owner == nil && g == nil {
		c.joinSpares()
	} else {
		c.gauge().Add(1)
	}
	s.Env.Sockets.Dial(s.Stopped, dialTimeout, c.backend.Dial, c.connected)
	return c
}

func (c *Conn) connected(conn net.Conn, err error) {
	switch {
	case err != nil:
		c.lose(drop.Unreachable, err)
	case c.Closed():
		_ = conn.Close()
	default:
		c.Attach(conn)
		c.LogIn()
	}
}

func (c *Conn) gauge() *atomic.Int64 {
	switch counts := c.set.Counts; {
	case c.owner != nil:
		return &counts.Private
	case c.spare:
		return &counts.Spare
	default:
		return &counts.Shared
	}
}

// Lent reports whether one client has the connection to itself.
func (c *Conn) Lent() bool { return c.owner != nil }

// PinnedClient is the client that keeps the connection for good, or nil.
func (c *Conn) PinnedClient() *op.Client {
	if c.owner == nil || !c.owner.Pinned() {
		return nil
	}
	return c.owner.session.Identity
}

// Relayed is as in Backend.
func (c *Conn) Relayed() bool { return c.backend.Relayed }

// Dialled is when the connection was begun.
func (c *Conn) Dialled() time.Time { return c.dialled }

// UserName is the user that the connection is logged in as.
func (c *Conn) UserName() string {
	if c.owner != nil {
		return c.owner.session.Login.UserName()
	}
	return c.State.Login.UserName()
}

func (c *Conn) lendable() bool { return !c.stale && !c.Tainted }

// Wanted implements login.Owner.
func (c *Conn) Wanted() login.State {
	switch {
	case c.group != nil:
		return login.State{Login: c.group.login, Accepted: true}
	case c.owner != nil:
		return login.StateOf(c.owner.session)
	default:
		return login.State{}
	}
}

// HasNextLogin implements login.Owner.
func (c *Conn) HasNextLogin() bool { return c.owner != nil && c.owner.nextLogin != nil }

// UseNextLogin implements login.Owner.
func (c *Conn) UseNextLogin() { c.owner.session.Login, c.owner.nextLogin = *c.owner.nextLogin, nil }

// Measured implements login.Owner.
func (c *Conn) Measured(roundTrip time.Duration) { c.set.distance.Measure(roundTrip) }

// LoggedIn implements login.Owner.
func (c *Conn) LoggedIn() {
	c.wakeWaiters()
	if m := c.owner; m != nil {
		c.Tenant, m.nextLogin = m.client, nil
		m.forgetFormer()
	} else if c.group != nil {
		c.group.closeRetired()
	}
}

// LoginFailed implements login.Owner.
func (c *Conn) LoginFailed(reason drop.Reason, err error) {
	if errors.Is(err, login.ErrNoReset) {
		c.set.lending.noReset = true
	}
	c.lose(reason, err)
}

// Received implements link.Owner.
func (c *Conn) Received() {
	if c.owner != nil {
		c.owner.received()
		return
	}
	if c.trouble.hugeReply && c.Len() == 0 {
		c.trouble.hugeReply = false
		c.wakeWaiters()
	}
	c.closeIfUnused()
}

// Drained implements link.Owner.
func (c *Conn) Drained() {
	if c.Ready() {
		c.waiters.wake()
	}
}

// Failed implements link.Owner.
func (c *Conn) Failed(err error) {
	if errors.Is(err, link.ErrUnpaired) {
		c.lose(drop.Broken, err)
	} else {
		c.lose(drop.Backend, err)
	}
}

// wakeWaiters wakes those that wait for this connection, or for any of its group.
func (c *Conn) wakeWaiters() {
	c.waiters.wake()
	if c.group != nil {
		c.group.waiters.wake()
	}
}

// lose closes a connection that has failed, and with it every client that relied on it.
func (c *Conn) lose(reason drop.Reason, err error) {
	if c.Closed() {
		return
	}
	if c.owner != nil && c.retryLoan(reason, err) {
		return
	}
	var reliant []*Member
	if c.owner != nil {
		reliant = append(reliant, c.owner)
	} else {
		for o := range c.Ops() {
			if m := senderOf(o); m != nil {
				reliant = append(reliant, m)
			}
		}
	}
	if c.group != nil {
		reliant = append(reliant, c.group.lose(c)...)
	}
	c.close()
	for _, m := range reliant {
		m.client.Lost(reason, err)
	}
}

// closeIfUnused closes a connection that nobody has a use for any more.
func (c *Conn) closeIfUnused() {
	if c.owner != nil || c.Len() > 0 || c.refs > 0 {
		return
	}
	switch {
	case c.group != nil:
		if c.trouble.retired && c.group.current() != nil {
			c.close()
		}
	case !c.spare, !c.lendable():
		c.close()
	case len(c.set.lending.spares) > maxSpares && c.expendable():
		c.close()
	}
}

func (c *Conn) close() {
	if c.Closed() {
		return
	}
	c.started()
	c.wakeWaiters()
	if c.group != nil {
		c.group.remove(c)
	}
	if c.spare {
		c.leaveSpares()
	} else {
		c.gauge().Add(-1)
	}
	delete(c.set.conns, c)
	c.Close()
}

// waiters are the members to wake when something has changed.
type waiters struct{ members []*Member }

func (w *waiters) add(m *Member) {
	if m.awaited != w {
		m.awaited = w
		w.members = append(w.members, m)
	}
}

func (w *waiters) wake() {
	for _, m := range w.members {
		if m.awaited == w {
			m.awaited = nil
		}
		m.client.Wake()
	}
	clear(w.members)
	w.members = w.members[:0]
}
