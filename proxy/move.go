package proxy

import (
	"context"
	"net"
	"time"

	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/pool"
)

// renewPeriod is the least time between renewals, since Dial may well lead to a replica.
const renewPeriod = time.Second

// DisconnectBefore closes the backend connections whose dial began before t, and
// the clients that rely on them. Call it when Dial led to another server until then.
func (s *Server) DisconnectBefore(t time.Time) {
	s.inEachLoop(func(l *loop) { l.pool.CloseBefore(t, drop.Failover) })
}

// sawReadOnly takes a READONLY error. A demoted primary keeps its connections and answers
// so, and its clients reconnect to find the new one. So the links that newcomers would be
// given are dialled afresh. That needs no login of the proxy's own and no INFO.
func (s *Server) sawReadOnly(now time.Time) {
	last := s.renewed.Load()
	due := last == nil || now.Sub(*last) > renewPeriod
	if due && s.renewed.CompareAndSwap(last, &now) {
		s.inEachLoop(func(l *loop) { l.pool.Renew() })
	}
}

// A Successor is the proxy that has taken this one's place.
type Successor struct {
	// Dial and Unblock are as in Options, but lead to the Successor.
	Dial    func(context.Context) (net.Conn, error)
	Unblock func(context.Context, int64) error
}

// HandOver sends the clients' commands to a Successor from now on, which then judges
// their writes and shields their reads. It is called again at each further upgrade.
func (s *Server) HandOver(to Successor) {
	backend := &pool.Backend{Dial: to.Dial, Unblock: to.Unblock, Relayed: true}
	s.inEachLoop(func(l *loop) { l.pool.HandOver(backend) })
}

// ServePredecessors is Serve for the connections of proxies that have handed
// over to this one. Those apply MaxClients and IdleTimeout to the real clients,
// so neither turns away or closes a connection from this listener, and it takes no
// other client's place under MaxClients.
func (s *Server) ServePredecessors(listener net.Listener) error {
	return s.serve(listener, func(conn net.Conn) {
		s.counts.predecessors.Add(1)
		s.counts.clients.Add(1)
		s.assign(conn, fromPredecessor)
	})
}
