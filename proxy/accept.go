package proxy

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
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

// describePeer names a client as Redis would, and tells whether it is on this
// host. Only 127.0.0.1 and ::1 count, as in Redis 7.0: a service mesh delivers
// outside traffic from other loopback addresses.
func describePeer(conn net.Conn) (address string, local bool) {
	if socket, ok := conn.LocalAddr().(*net.UnixAddr); ok {
		return addressOf(socket), true
	}
	address = addressOf(conn.RemoteAddr())
	peer, err := netip.ParseAddrPort(address)
	ip := peer.Addr().Unmap()
	return address, err == nil && (ip == netip.AddrFrom4([4]byte{127, 0, 0, 1}) || ip == netip.IPv6Loopback())
}

// addressOf writes an address as Redis does.
func addressOf(address net.Addr) string {
	if socket, ok := address.(*net.UnixAddr); ok {
		return socket.Name + ":0"
	}
	return address.String()
}
