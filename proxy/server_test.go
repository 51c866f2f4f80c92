package proxy_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

func TestOptionsAreChecked(t *testing.T) {
	t.Parallel()
	dial := func(context.Context) (net.Conn, error) { return nil, errors.ErrUnsupported }
	for want, options := range map[string]proxy.Options{"Dial": {}, "negative": {Dial: dial, MaxClients: -1}} {
		if _, err := proxy.New(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestClientsPastTheLimitAreTurnedAway(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{MaxClients: 1, MaxValueBytes: 100})
	first := r.dialShared()
	extra := r.dial()
	extra.Expect("-ERR max number of clients reached")
	extra.ExpectClosed()

	first.SendRaw("PING\r\n*2\r\n$4\r\nECHO\r\n$101\r\n")
	first.Expect("+PONG", "-ERR Protocol error: invalid bulk length")
	first.ExpectClosed()
	testredis.Eventually(t, "the place to be free", func() bool { return r.Stats().Clients == 0 })
	r.dialShared()
}

func TestRedisAtItsOwnClientLimitIsQuoted(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		r.redis.Do("CONFIG", "SET", "maxclients", "1")
		r.dial().Want("GET k", "-ERR max number of clients reached")
	})
}

func TestIdleTimeoutSparesSubscribers(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{IdleTimeout: 2 * time.Second})
	subscriber := r.dial()
	subscriber.Want("SUBSCRIBE a", "*3")
	r.dial().ExpectClosed()
	subscriber.Want("PING", "*2")
}

func TestRequestsSentBeforeHangingUpStillRun(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		half, whole := r.dial(), r.dial()
		half.Send("SET a 1", "MULTI", "INCR a", "EXEC")
		if err := half.Conn.(*net.TCPConn).CloseWrite(); err != nil {
			t.Fatal(err)
		}
		half.Expect("+OK", "+OK", "+QUEUED", "*1\r\n:2")
		half.ExpectClosed()

		whole.Send("SET b 1", "SELECT 1", "SET c 1", "SELECT 0", "MULTI", "SET last 1", "EXEC")
		_ = whole.Close()
		testredis.Eventually(t, "the last write", func() bool { return r.redis.Client.Exists(t.Context(), "last").Val() == 1 })
	})
}

func TestRestartClosesClientsAndServesNewOnes(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		idle := r.dialShared("SELECT 3")
		r.redis.Kill()
		idle.ExpectClosed()
		during := r.dial()
		_, _ = during.Write([]byte("PING\r\n"))
		during.ExpectClosed()
		r.redis.Restart()

		after := r.dialShared("SELECT 3")
		r.DisconnectBefore(time.Now())
		after.ExpectClosed()
		r.awaitLinks(0, 0)
	})
}

func TestShutdownFinishesWhatHasBegun(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		idle, blocked, inTransaction, inFlight := r.dialShared(), r.dialShared(), r.dialShared(), r.dialShared()
		blocked.Send("BLPOP q 0")
		inTransaction.Want("MULTI", "+OK")
		awaitInfo(t, r, "blocked_clients", 1)
		r.redis.Do("CLIENT", "PAUSE", "60000", "WRITE")
		inFlight.Send("SET a 1")
		awaitInfo(t, r, "blocked_clients", 2)

		done := make(chan error)
		go func() { done <- r.Shutdown(t.Context()) }()
		idle.ExpectClosed()
		blocked.ExpectClosed()
		r.redis.Do("CLIENT", "UNPAUSE")
		inFlight.Expect("+OK")
		inFlight.ExpectClosed()
		inTransaction.Send("INCR a", "EXEC")
		inTransaction.Expect("+QUEUED", "*1\r\n:2")
		inTransaction.ExpectClosed()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

func TestShutdownGivesUpWhenTimeRunsOut(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dial()
	c.Want("MULTI", "+OK")
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if err := r.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v, want the deadline's error", err)
	}
	c.ExpectClosed()
}
