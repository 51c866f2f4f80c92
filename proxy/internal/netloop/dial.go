package netloop

import (
	"context"
	"net"
	"runtime"
	"time"
)

// stackBytes is about how much stack a dial needs, or a write with TLS.
const stackBytes = 5000

// Dial calls dial on another goroutine, and has the loop call done with the result. If
// the loop has closed by then, the connection is closed instead.
func (l *Loop) Dial(ctx context.Context, timeout time.Duration, dial func(context.Context) (net.Conn, error), done func(net.Conn, error)) {
	go func() {
		growStack()
		ctx, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		conn, err := dial(ctx)
		posted := l.Post(func() { done(conn, err) })
		if !posted && err == nil {
			_ = conn.Close()
		}
	}()
}

// growStack has a new goroutine's stack grown while it is nearly empty. Deep within a
// dial, moving its frames would take a seventh of the dial's time.
//
//go:noinline
func growStack() {
	var room [stackBytes]byte
	runtime.KeepAlive(&room)
}
