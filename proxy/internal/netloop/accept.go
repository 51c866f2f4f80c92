package netloop

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"
)

// Accept passes on a listener's connections, and closes it before it returns. It returns
// nil once ctx ends, and otherwise only if the listener fails for good. It tells warn
// of each failure that may pass.
func Accept(ctx context.Context, listener net.Listener, take func(net.Conn), warn func(error)) error {
	const firstPause, longestPause = 5 * time.Millisecond, time.Second
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for pause := firstPause; ; {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			pause = firstPause
			take(conn)
			continue
		case ctx.Err() != nil:
			return nil
		case errors.Is(err, net.ErrClosed):
			return fmt.Errorf("accept on %s: %w", listener.Addr(), err)
		}
		warn(err)
		select {
		case <-time.After(pause):
			pause = min(2*pause, longestPause)
		case <-ctx.Done():
		}
	}
}
