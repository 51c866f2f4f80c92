package proxy

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"time"
)

// tlsTimeout bounds a TLS handshake, and the sending of errMaxClients.
const tlsTimeout = 10 * time.Second

const errMaxClients = "ERR max number of clients reached"

// accept hands a new connection to a loop, without waiting for its peer.
func (s *Server) accept(conn net.Conn) {
	if fits := s.freeFiles()+s.counts.spareLinks.Load() > 0; s.counts.clients.Add(1)-s.predecessors.Load() > int64(s.options.MaxClients) || !fits {
		s.counts.clients.Add(-1)
		s.countDrop(droppedMaxClients, conn.RemoteAddr().String(), nil)
		go turnAway(conn, errMaxClients)
		return
	}
	if secure, ok := conn.(*tls.Conn); ok {
		go s.handshakeTLS(secure)
		return
	}
	s.assign(conn, false)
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
		s.countDrop(droppedTLS, conn.RemoteAddr().String(), err)
		s.abandon(conn)
		return
	}
	s.assign(conn, false)
}

func (s *Server) assign(conn net.Conn, predecessor bool) {
	l := s.loops[s.counts.accepted.Add(1)%uint64(len(s.loops))]
	if !l.sockets.Post(func() { l.addClient(conn, predecessor) }) {
		s.abandon(conn)
	}
}

// abandon closes a counted connection that never became a client.
func (s *Server) abandon(conn net.Conn) {
	_ = conn.Close()
	s.counts.clients.Add(-1)
}

// describePeer names a client as Redis would, and tells whether it is on this
// host. Only 127.0.0.1 and ::1 count, as in Redis 7.0: a service mesh delivers
// outside traffic from other loopback addresses.
func describePeer(conn net.Conn) (address string, local bool) {
	if socket, ok := conn.LocalAddr().(*net.UnixAddr); ok {
		return socket.Name + ":0", true
	}
	address = conn.RemoteAddr().String()
	peer, err := netip.ParseAddrPort(address)
	ip := peer.Addr().Unmap()
	return address, err == nil && (ip == netip.AddrFrom4([4]byte{127, 0, 0, 1}) || ip == netip.IPv6Loopback())
}
