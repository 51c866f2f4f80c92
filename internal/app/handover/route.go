package handover

import (
	"context"
	"io"
	"net"
)

// A Route leads from a process that has been replaced to a newer one.
type Route struct {
	address *net.UnixConn
	// open ends when the newer process no longer accepts.
	open context.Context
	// settled is closed once next is the Route that follows this one, or nil for good.
	settled chan struct{}
	next    *Route
}

func newRoute(address *net.UnixConn) *Route {
	open, end := context.WithCancel(context.Background())
	go func() {
		_, _ = io.Copy(io.Discard, address) // Nothing is sent, so this waits for the end.
		end()
		_ = address.Close()
	}()
	return &Route{address: address, open: open, settled: make(chan struct{})}
}

// Dial connects to the Route's process, and to no other.
func (r *Route) Dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.open, cancel)()
	return dial(ctx, r.address)
}

// DialOrNewer connects to the Route's process or, if that has been replaced and
// has exited, to the one that took its place.
func (r *Route) DialOrNewer(ctx context.Context) (net.Conn, error) {
	conn, err := r.Dial(ctx)
	if err == nil {
		return conn, nil
	}
	select {
	case <-r.settled:
	case <-ctx.Done():
		return nil, err
	}
	if r.next == nil {
		return nil, err
	}
	return r.next.DialOrNewer(ctx)
}

// Follow calls invited with a Route to the Successor, and again for each process
// that takes over after it. It returns when the newest of them stops or crashes,
// or ctx ends. If the Successor carries no commands of older processes, it
// returns at once, with no call. Call it once.
func (s *Successor) Follow(ctx context.Context, invited func(*Route)) {
	// The channel stays open until ctx ends, which tells the others that this process runs.
	context.AfterFunc(ctx, func() { _ = s.channel.Close() })
	var current *Route
	for {
		var next *Route
		address, err := receiveSocket(s.channel)
		if err == nil {
			next = newRoute(address)
		}
		if current != nil {
			current.next = next
			close(current.settled)
		}
		if next == nil {
			return
		}
		current = next
		invited(current)
	}
}
