package pool

import (
	"errors"
	"time"

	"example.com/ebb/proxy/internal/drop"
)

// A connection can go silent while new ones work, as when a firewall forgets it. From
// here that looks just like a Redis that is frozen or paused. So silence never closes a
// connection that a client waits on. Idle ones must answer a PING before their next use.

const (
	// suspectAfter is how long a reply may be overdue before the other connections are checked.
	suspectAfter = time.Second
	// replaceAfter is how long a connection that no client waits on may be silent while others answer.
	replaceAfter = 2 * time.Second
)

var errSilent = errors.New("the connection has gone silent")

// health is when a set has heard from Redis.
type health struct {
	// heard is the latest time, and heardByLastTick what it was a tick ago. What Redis
	// sent on other connections at that time has been read since.
	heard, heardByLastTick time.Time
	// alarm is when a connection of any set was last found silent, and raised when one of this set's was.
	alarm, raised time.Time
	// lastOvertaken is when a queued member last went ahead of a loan while Redis answered nobody.
	lastOvertaken time.Time
}

// suspect reports whether the connection has yet to answer since another was found silent or stalled.
func (c *Conn) suspect() bool {
	if c.group != nil && c.Heard.Before(c.group.stalledAt) {
		return true
	}
	return c.Heard.Before(c.set.health.alarm)
}

// Receiving implements link.Owner.
func (c *Conn) Receiving() {
	if c.trouble.stalled || c.suspect() {
		c.wakeWaiters()
	}
	c.trouble.stalled, c.alarmed = false, false
	c.set.health.heard = c.set.Env.Now
}

func (s *Set) watchSilence() {
	for c := range s.conns {
		if !c.Connected() || c.Paused() {
			continue
		}
		c.overtakeIfSlow()
		if c.Len() == 0 {
			c.pingIfSuspect()
		} else if !blocks(c.Head()) && s.Env.Now.Sub(c.OwedSince) > suspectAfter {
			c.silent()
		}
	}
	s.health.heardByLastTick = s.health.heard
}

// raiseAlarm has every idle connection pinged, once for each silence of this one. That
// goes for all loops, since a client that reconnects lands on another.
func (c *Conn) raiseAlarm() {
	s := c.set
	if !c.alarmed && s.health.raised != s.Env.Now {
		s.health.raised = s.Env.Now
		s.OnSilence()
	}
	c.alarmed = true
}

// Suspect has each idle connection answer a PING before it is used again.
func (s *Set) Suspect() {
	s.health.alarm = s.Env.Now
	for c := range s.conns {
		c.pingIfSuspect()
	}
}

func (c *Conn) pingIfSuspect() {
	forOthers := c.spare || c.group != nil
	if forOthers && c.Ready() && c.Len() == 0 && c.suspect() {
		c.Ping()
		c.alarmed = true // All connections are being checked already, so an unanswered PING need not start that again.
	}
}

// silent deals with a connection whose reply is long overdue.
func (c *Conn) silent() {
	c.raiseAlarm()
	othersAnswer := c.set.health.heardByLastTick.Sub(c.OwedSince) > replaceAfter
	if m := c.owner; m != nil {
		m.avoidSilent(othersAnswer)
		return
	}
	if !othersAnswer || c.refs > 0 || c.awaited() {
		return
	}
	g := c.group
	if g != nil && c.Ready() && g.current() == nil {
		return // It may be the last that can log in.
	}
	c.close()
	if g != nil {
		g.replenish()
	}
}

// avoidSilent gets the member another connection, if its own has carried nothing for it yet.
func (m *Member) avoidSilent(othersAnswer bool) {
	switch c := m.own; {
	case c.Ready():
	case c.loan.reused && !c.ChangingLogin():
		m.borrowing.dial = true
		c.disown()
		m.client.Wake()
	case othersAnswer:
		c.loan.reused = true // As for a spare, its failure then lets the owner try another.
		c.lose(drop.Backend, errSilent)
	}
}

// awaited reports whether a client that is still connected has a request on the connection.
func (c *Conn) awaited() bool {
	for o := range c.Ops() {
		if m := senderOf(o); m != nil && !m.left {
			return true
		}
	}
	return false
}
