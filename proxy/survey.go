package proxy

import (
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/roster"
)

// A survey is one question put to all loops, since each alone may look at its clients.
type survey struct {
	roster.Findings

	// pending counts the loops that have yet to answer.
	pending int
}

// beginSurvey has every loop answer, and then calls done on this one.
func (l *loop) beginSurvey(ask func(*loop) roster.Findings, done func()) *survey {
	s := &survey{}
	take := func(f roster.Findings) {
		s.Add(f)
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
func (l *loop) describeAll(forKill bool) (f roster.Findings) {
	f.ClosedLinks = l.env.Closed.IDs(l.env.Now)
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
			link := roster.Link{ID: id, Address: conn.Address, User: conn.UserName(), Subscribed: subscribed[id], Age: l.env.Now.Sub(conn.Dialled())}
			f.Links = append(f.Links, link)
		}
	}
	return f
}

// findLink ties a client to a link that Redis can be told of, if it is one of this loop's.
func (l *loop) findLink(id int64, onlyIfBlocked bool) (f roster.Findings) {
	c := l.clients[id]
	if c == nil || c.phase != phaseOpen {
		return f
	}
	if onlyIfBlocked && !c.member.Blocked() {
		return roster.Findings{Unsettled: c.admission.AboutToBlock()}
	}
	link, settled := c.member.PinForNaming()
	return roster.Findings{Link: link, Unsettled: !settled}
}
