package proxy

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"example.com/ebb/proxy/internal/drop"
)

// tlsTimeout bounds a TLS handshake, and the sending of errMaxClients.
const tlsTimeout = 10 * time.Second

const errMaxClients = "ERR max number of clients reached"

// origin is where a connection comes from.
type origin uint8

const (
	fromApplication origin = iota
	fromPredecessor
)

// accept hands a new connection to a loop, without waiting for its peer.
func (s *Server) accept(conn net.Conn) {
	hasFile := s.freeFiles()+s.counts.links.Spare.Load() > 0
	applications := s.counts.clients.Add(1) - s.counts.predecessors.Load()
	if applications > int64(s.options.MaxClients) || !hasFile {
		s.uncount(fromApplication)
		s.countDrop(drop.MaxClients, conn.RemoteAddr().String(), nil)
		go turnAway(conn, errMaxClients)
		return
	}
	if secure, ok := conn.(*tls.Conn); ok {
		go s.handshakeTLS(secure)
		return
	}
	s.assign(conn, fromApplication)
}

func turnAway(conn net.Conn, message string) {
	_ = conn.SetDeadline(time.Now().Add(tlsTimeout))
	_, _ = conn.Write(errorReply(message))
	_ = conn.Close()
}

func (s *Server) handshakeTLS(conn *tls.Conn) {
	ctx, cancel := context.WithTimeout(s.stopping, tlsTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		s.countDrop(drop.TLS, conn.RemoteAddr().String(), err)
		s.abandon(conn, fromApplication)
		return
	}
	s.assign(conn, fromApplication)
}

func (s *Server) assign(conn net.Conn, origin origin) {
	l := s.loops[s.counts.accepted.Add(1)%uint64(len(s.loops))]
	if !l.env.Sockets.Post(func() { l.addClient(conn, origin) }) {
		s.abandon(conn, origin)
	}
}

// abandon closes a counted connection that never became a client.
func (s *Server) abandon(conn net.Conn, origin origin) {
	_ = conn.Close()
	s.uncount(origin)
}

func (s *Server) uncount(origin origin) {
	s.counts.clients.Add(-1)
	if origin == fromPredecessor {
		s.counts.predecessors.Add(-1)
	}
}
