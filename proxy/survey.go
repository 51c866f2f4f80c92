package proxy

import (
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/roster"
)

// A survey is one question put to all loops, since each alone may look at its clients.
type survey struct {
	findings

	// pending counts the loops that have yet to answer.
	pending int
}

// findings are the answers of one loop or of all.
type findings struct {
	roster.Roster

	// link is Redis's id for the link of the client that was sought, or zero. unsettled
	// is set if that client is still getting one.
	link      int64
	unsettled bool
}

// beginSurvey has every loop answer, and then calls done on this one.
func (l *loop) beginSurvey(ask func(*loop) findings, done func()) *survey {
	s := &survey{}
	take := func(f findings) {
		s.Clients, s.Links = append(s.Clients, f.Clients...), append(s.Links, f.Links...)
		s.link, s.unsettled = max(s.link, f.link), s.unsettled || f.unsettled
		s.pending--
		if s.pending == 0 {
			done()
		}
	}
	for _, other := range l.server.loops {
		answer := func() {
			f := ask(other)
			l.env.Sockets.Post(func() { take(f) })
		}
		if other.env.Sockets.Post(answer) {
			s.pending++
		}
	}
	return s
}

// describeAll lists the loop's clients and links. For a kill, those that are blocked keep their links.
func (l *loop) describeAll(forKill bool) (f findings) {
	subscribed := map[int64]bool{}
	for _, c := range l.clients {
		if c.phase == phaseOpen && !c.identity.killed.Load() {
			d := c.describe()
			if forKill && d.Blocked {
				c.member.Pin(pool.PinWorker)
			}
			f.Clients = append(f.Clients, d)
			subscribed[d.Link] = d.Subscribed
		}
	}
	for conn := range l.pool.Conns() {
		if id := conn.BackendID(); conn.Connected() {
			link := roster.Link{ID: id, User: conn.UserName(), Subscribed: subscribed[id], Age: l.env.Now.Sub(conn.Dialled())}
			f.Links = append(f.Links, link)
		}
	}
	return f
}

// findLink ties a client to a link that Redis can be told of, if it is one of this loop's.
func (l *loop) findLink(id int64, onlyIfBlocked bool) (f findings) {
	c := l.clients[id]
	if c == nil || c.phase != phaseOpen {
		return f
	}
	if onlyIfBlocked && !c.member.Blocked() {
		return findings{unsettled: c.admission.AboutToBlock()}
	}
	link, settled := c.member.Anchor()
	return findings{link: link, unsettled: !settled}
}

func (f *findings) setCommand(id int64, name string) {
	for i := range f.Clients {
		if f.Clients[i].ID == id {
			f.Clients[i].Command = name
		}
	}
}
