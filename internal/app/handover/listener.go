package handover

import (
	"context"
	"fmt"
	"io"
	"net"
)

// A listener accepts the connections of older processes. To dial it, a process
// makes a pair and sends it one end. The listener confirms with one byte, and
// from then on the pair is an ordinary connection.
type listener struct {
	requests *net.UnixConn
}

// newListener also returns the socket by which it is dialled.
func newListener() (l *listener, address *net.UnixConn, err error) {
	requests, address, err := newPair()
	return &listener{requests}, address, err
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := receiveSocket(l.requests)
		if err != nil {
			return nil, err
		}
		_, err = conn.Write([]byte{0})
		if err == nil {
			return conn, nil
		}
		_ = conn.Close() // The dialler has given up.
	}
}

func (l *listener) Close() error { return l.requests.Close() }

func (l *listener) Addr() net.Addr { return &net.UnixAddr{Net: "unix", Name: "older processes"} }

// dial connects to the listener that address belongs to. It does not notice if
// that closes with the request unread, so ctx must end then.
func dial(ctx context.Context, address *net.UnixConn) (net.Conn, error) {
	ours, theirs, err := newPair()
	if err != nil {
		return nil, err
	}
	confirmed := make(chan error, 1)
	go func() {
		// macOS may discard a socket on its way that no process has open.
		defer theirs.Close()
		err := sendSocket(address, theirs)
		if err == nil {
			_, err = io.ReadFull(ours, make([]byte, 1))
		}
		confirmed <- err
	}()
	select {
	case err = <-confirmed:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		_ = ours.Close()
		return nil, fmt.Errorf("connect to the new process: %w", err)
	}
	return ours, nil
}
