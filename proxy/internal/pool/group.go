package pool

import (
	"slices"
	"time"

	"example.com/ebb/proxy/internal/session"
)

const (
	// groupLinger is how long a group outlasts its last member, and an extra connection its last use.
	groupLinger = 5 * time.Second
	// redialPause is how long a group opens no connection after a new connection has failed.
	redialPause = 5 * time.Second
	// A script waits up to standbyWait for a standby, which is kept for standbyLinger after the last.
	standbyWait, standbyLinger = 200 * time.Millisecond, time.Minute
)

// A group is the clients with one login, and the connections that they share. They use
// the first that is not in trouble, so there is usually just one.
type group struct {
	set   *Set
	login session.Login
	conns []*Conn
	// reserve is a connection that is kept logged in for the members' loans, which would
	// otherwise fail once their password has changed.
	reserve *Conn
	members map[*Member]struct{}
	// waiters wait for a connection that they may use.
	waiters  waiters
	lastLeft time.Time
	// dialAfter ends a redialPause.
	dialAfter time.Time
	// stalledAt is when one of its connections last stalled, and holdUntil ends a hold of writes.
	stalledAt, holdUntil time.Time
	// lastScript is when a member last needed a standby.
	lastScript time.Time
}

func (s *Set) groupFor(who session.Login) *group {
	g := s.groups[who]
	if g == nil {
		g = &group{set: s, login: who, members: map[*Member]struct{}{}}
		s.groups[who] = g
		g.replenish()
	}
	return g
}

// current returns the connection for the members' next requests, or nil.
func (g *group) current() *Conn {
	for _, c := range g.conns {
		if c.Ready() && c.trouble.none() && !c.suspect() {
			return c
		}
	}
	return nil
}

// pick is current, but falls back on a connection in trouble if no other can be had. If
// it returns nil, one is on its way.
func (g *group) pick() *Conn {
	if c := g.current(); c != nil {
		return c
	}
	g.replenish()
	if !g.set.Env.Now.Before(g.dialAfter) {
		return nil
	}
	for _, c := range g.conns {
		if c.Ready() && !c.Ending() {
			return c
		}
	}
	return nil
}

// replenish sees to it that some connection is fit for use, or is about to be.
func (g *group) replenish() {
	for _, c := range g.conns {
		if c.trouble.none() {
			c.pingIfSuspect()
			return
		}
	}
	if !g.set.Env.Now.Before(g.dialAfter) {
		g.conns = append(g.conns, g.set.dial(nil, g))
	}
}

// awaitsStandby reports whether a script must wait for a second connection to log in. If the
// script kept Redis busy, none could select the group's database, and so the other members
// would wait behind it instead of being told BUSY.
func (g *group) awaitsStandby() bool {
	now := g.set.Env.Now
	if g.login.DB == 0 || now.Before(g.dialAfter) {
		return false
	}
	g.lastScript = now
	if len(g.conns) == 1 && g.current() != nil {
		g.conns = append(g.conns, g.set.dial(nil, g))
	}
	last := len(g.conns) - 1
	return last > 0 && !g.conns[last].Ready() && now.Sub(g.conns[last].dialled) < standbyWait
}

func (g *group) remove(c *Conn) {
	g.conns = slices.DeleteFunc(g.conns, func(other *Conn) bool { return other == c })
	c.group = nil
}

// retire takes a connection out of use for good. It lives on until its replies are in,
// no WAIT may need it, and its successor has logged in.
func (g *group) retire(c *Conn) {
	c.trouble.retired = true
	if len(g.members) == 0 {
		g.end()
	} else {
		g.replenish()
	}
}

func (g *group) retireAll() {
	for _, c := range slices.Clone(g.conns) {
		c.trouble.retired = true
		if !c.Ready() {
			c.close()
		}
	}
	g.dialAfter = time.Time{}
	if len(g.members) == 0 {
		g.end()
	} else {
		g.replenish()
	}
}

func (g *group) closeRetired() {
	for _, c := range slices.Clone(g.conns) {
		c.closeIfUnused()
	}
}

// lose takes out a connection that has failed, and returns the members that cannot go on without it.
func (g *group) lose(c *Conn) (reliant []*Member) {
	g.remove(c)
	g.waiters.wake()
	hasReady := slices.ContainsFunc(g.conns, func(other *Conn) bool { return other.Ready() && !other.Ending() })
	switch {
	case !c.Ready():
		if g.goOnWithoutDial(hasReady) {
			return nil
		}
	case c.Ending(): // The pool has ended it itself.
		g.dialAfter = time.Time{}
		g.replenish()
		return nil
	case hasReady:
		return nil
	}
	return g.dissolve(c.Ready())
}

// goOnWithoutDial goes on without a new connection, and reports false if that is impossible. A
// password that has since changed must not cost the members their connections.
func (g *group) goOnWithoutDial(hasReady bool) bool {
	g.dialAfter = g.set.Env.Now.Add(redialPause)
	for _, c := range g.conns {
		c.trouble.retired = c.Ending()
	}
	if g.current() != nil || !g.hasSpareReserve() {
		return hasReady
	}
	c := g.reserve
	c.leaveSpares()
	c.group, c.shared, g.reserve = g, true, nil
	c.gauge().Add(1)
	g.conns = append(g.conns, c)
	return true
}

// dissolve ends the group, and returns the members that relied on it. The others have a
// connection of their own, and keep it if the group's never worked.
func (g *group) dissolve(worked bool) (reliant []*Member) {
	for m := range g.members {
		m.leaveGroup()
		if m.own == nil {
			reliant = append(reliant, m)
			continue
		}
		if !worked {
			m.Pin(PinLogin)
		}
		m.client.Wake()
	}
	g.end()
	return reliant
}

// end lets go of a group that has no members.
func (g *group) end() {
	delete(g.set.groups, g.login)
	for _, c := range slices.Clone(g.conns) {
		g.remove(c)
		c.closeIfUnused()
	}
	g.waiters.wake()
}

func (g *group) tick() {
	now := g.set.Env.Now
	if len(g.members) == 0 && now.Sub(g.lastLeft) > groupLinger {
		g.end()
		return
	}
	g.waiters.wake() // A redialPause or a hold of writes may have ended.
	current := g.current()
	keepsStandby := len(g.conns) == 2 && now.Sub(g.lastScript) < standbyLinger
	if current == nil || len(g.conns) == 1 || keepsStandby {
		return
	}
	for _, c := range slices.Clone(g.conns) {
		unused := c != current && c.Ready() && c.Len() == 0 && c.refs == 0
		if unused && now.Sub(c.Heard) > groupLinger {
			c.close()
		}
	}
}

// offerReserve makes a connection with the group's login its reserve, if it has none.
func (g *group) offerReserve(c *Conn) {
	if !g.hasReserve() {
		g.reserve = c
	}
}

func (g *group) hasReserve() bool {
	c := g.reserve
	if c == nil || !c.Ready() || !c.lendable() {
		return false
	}
	comesBack := c.owner == nil || !c.owner.Pinned()
	return comesBack && c.State.Accepted && c.State.Login == g.login
}

func (g *group) hasSpareReserve() bool { return g.hasReserve() && g.reserve.spare }

func (g *group) keepWarm() {
	if c := g.current(); c != nil {
		c.KeepWarm()
	}
}
