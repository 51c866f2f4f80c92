package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/loop"
)

// Under TLS, forwarded connections show another certificate than ebb's own, so
// the one can fail while the other works. They are therefore tried apart.
const (
	forwardTimeout = 2 * time.Second
	// The pauses before the next try: while the backend is not ready, after a
	// failure, and after a success.
	forwardWait, forwardRetry, forwardRecheck = 20 * time.Millisecond, time.Second, 15 * time.Second
)

var errForwardUntried = errors.New("the backend has not accepted a forwarded connection yet")

// A forwardCheck holds the outcome of the latest try.
type forwardCheck struct {
	latest atomic.Pointer[error]
}

func (f *forwardCheck) result() error {
	if err := f.latest.Load(); err != nil {
		return *err
	}
	return errForwardUntried
}

func (a *App) watchForwarding(ctx context.Context) {
	for a.config.Load().Backend.TLS {
		if !loop.Sleep(ctx, a.checkForwarding(ctx)) {
			return
		}
	}
}

func (a *App) checkForwarding(ctx context.Context) (pause time.Duration) {
	if a.backendReady() != nil {
		return forwardWait
	}
	err := tryForwarding(ctx, a.backend)
	if netErr, ok := errors.AsType[net.Error](err); ok && netErr.Timeout() || ctx.Err() != nil {
		return forwardWait // A slow server says nothing about certificates.
	}
	a.forwarding.latest.Store(&err)
	a.setup.update(func(s *checkup.Setup) { s.ForwardErr = err })
	if err != nil {
		return forwardRetry
	}
	return forwardRecheck
}

// tryForwarding waits for any reply, NOAUTH included, since under TLS 1.3 a
// server rejects a certificate only after the handshake.
func tryForwarding(ctx context.Context, client *backend.Client) error {
	conn, err := client.Dial(ctx)
	if err == nil {
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
		_ = conn.SetDeadline(time.Now().Add(forwardTimeout))
		_, _ = io.WriteString(conn, "PING\r\n") // The read tells why better.
		_, err = conn.Read(make([]byte, 1))
	}
	if err != nil {
		return fmt.Errorf("the backend does not accept the connections that ebb opens for clients: %w", withoutAddresses(err))
	}
	return nil
}

// withoutAddresses drops the port that makes each try's error look like a different one.
func withoutAddresses(err error) error {
	if opErr, ok := errors.AsType[*net.OpError](err); ok && opErr.Source != nil {
		return opErr.Err
	}
	return err
}
