package proxy

import "iter"

// A Link is a connection to Redis at one moment.
type Link struct {
	// Address is that of the proxy's end.
	Address string
	// Owner is the client that has it for good, if any.
	Owner *Client
	// Unanswered yields the requests on it. A Call's Client is nil if nobody wants the reply.
	Unanswered iter.Seq[*Call]
}

// EachClient calls visit for each client, on the data path but never concurrently, and then returns.
func (s *Server) EachClient(visit func(*Client)) {
	s.visitLoops(func(l *loop) {
		for _, c := range l.clients {
			visit(c.session.Identity)
		}
	})
}

// EachLink is EachClient for the connections to Redis. Visit may keep only the Clients.
func (s *Server) EachLink(visit func(Link)) {
	s.visitLoops(func(l *loop) {
		for conn := range l.pool.Conns() {
			visit(Link{Address: conn.Address, Owner: conn.PinnedClient(), Unanswered: conn.Unanswered})
		}
	})
}

func (s *Server) visitLoops(visit func(*loop)) {
	done := make(chan struct{}, 1)
	for _, l := range s.loops {
		if l.env.Sockets.Post(func() { visit(l); done <- struct{}{} }) {
			<-done
		}
	}
}

// Identify names a request of count words, as Call.Command does, given its first words.
// It also returns which of those is its first key, or zero.
func (s *Server) Identify(words [][]byte, count int) (command string, key int) {
	return s.backend.Load().table.Identify(words, count)
}
