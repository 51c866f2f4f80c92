package roster

import (
	"net"
	"net/netip"
)

// DescribePeer names a client as Redis would, and tells whether it is on this
// host. Only 127.0.0.1 and ::1 count, as in Redis 7.0: a service mesh delivers
// outside traffic from other loopback addresses.
func DescribePeer(conn net.Conn) (address string, local bool) {
	if socket, ok := conn.LocalAddr().(*net.UnixAddr); ok {
		return AddressOf(socket), true
	}
	address = AddressOf(conn.RemoteAddr())
	peer, err := netip.ParseAddrPort(address)
	ip := peer.Addr().Unmap()
	return address, err == nil && (ip == netip.AddrFrom4([4]byte{127, 0, 0, 1}) || ip == netip.IPv6Loopback())
}

// AddressOf writes an address as Redis does.
func AddressOf(address net.Addr) string {
	if socket, ok := address.(*net.UnixAddr); ok {
		return socket.Name + ":0"
	}
	return address.String()
}
