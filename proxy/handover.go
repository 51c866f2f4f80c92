package proxy

import (
	"context"
	"net"
)

// A Successor is the proxy that has taken this one's place.
type Successor struct {
	// Dial and Unblock are as in Options, but lead to the Successor.
	Dial    func(context.Context) (net.Conn, error)
	Unblock func(context.Context, int64) error
}

// HandOver sends the clients' commands to a Successor from now on. It is called
// again, with another Successor, at each further upgrade.
func (s *Server) HandOver(to Successor) {
	s.successor.Store(&to)
	s.inEachLoop(func(l *loop) {
		l.renewLinks()
		for _, p := range l.pools {
			p.forgetFormer()
		}
	})
}

// upstream is where new links lead.
func (s *Server) upstream() *Successor {
	if to := s.successor.Load(); to != nil {
		return to
	}
	return &Successor{Dial: s.options.Dial, Unblock: s.options.Unblock}
}

// ServePredecessors is Serve for the connections of proxies that have handed
// over to this one. Those apply MaxClients and IdleTimeout to the real clients,
// so neither turns away or closes a connection from this listener, and it takes no
// other client's place under MaxClients.
func (s *Server) ServePredecessors(listener net.Listener) error {
	return s.serve(listener, func(conn net.Conn) {
		s.predecessors.Add(1)
		s.counts.clients.Add(1)
		s.assign(conn, true)
	})
}
