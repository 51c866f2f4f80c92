// Package tcpopt has the kernel close TCP connections whose peer has vanished.
//
// Keepalive packets find a peer that goes while the connection is idle, and the
// user timeout one that goes with data unacknowledged, which by default takes a
// quarter of an hour. On Linux that timeout also ends a connection whose peer
// lives but has read nothing for that long, so it is minutes and not seconds.
package tcpopt

import (
	"net"
	"strings"
	"syscall"
	"time"
)

const userTimeout = 5 * time.Minute

var keepAlive = net.KeepAliveConfig{Enable: true} // with Go's default times, which inherited listeners get too

// Dialer returns a dialer that sets both options, and gives up after timeout.
func Dialer(timeout time.Duration) *net.Dialer {
	return &net.Dialer{Timeout: timeout, KeepAliveConfig: keepAlive, Control: control}
}

// ListenConfig returns the settings of a listener whose connections have both options.
func ListenConfig() *net.ListenConfig {
	config := &net.ListenConfig{KeepAliveConfig: keepAlive, Control: control}
	config.SetMultipathTCP(false) // such sockets have no user timeout
	return config
}

func control(network, _ string, socket syscall.RawConn) error {
	if !strings.HasPrefix(network, "tcp") {
		return nil
	}
	return socket.Control(setUserTimeout)
}
