package proxy_test

import (
	"errors"
	"os"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

// timesOut reports whether c gets no reply within wait.
func timesOut(c *testconn.Conn, wait time.Duration) bool {
	_ = c.SetReadDeadline(time.Now().Add(wait))
	_, err := c.Read(make([]byte, 1))
	return errors.Is(err, os.ErrDeadlineExceeded)
}

func TestClientThatReconnectsGetsPastSilentLinks(t *testing.T) {
	t.Parallel()
	for name, command := range map[string]string{"shared": "INCR n", "lent": "WATCH k"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := variant{relayed: true}.start(t, proxy.Options{})
			c := r.dialShared()
			r.relay.Silence()
			began := time.Now()
			c.Send("INCR lost")
			if !timesOut(c, time.Second/2) {
				t.Fatal("a silent link has answered")
			}
			_ = c.Close()
			c = r.dial()
			c.Want(command, map[string]string{"shared": ":1", "lent": "+OK"}[name])
			c.Want("INCR m", ":1")
			t.Logf("served %v after the silence began", time.Since(began))
			c.Want("EXISTS lost", ":0")
		})
	}
}

func TestFrozenOrPausedRedisIsWaitedFor(t *testing.T) {
	t.Parallel()
	for name, way := range map[string]struct{ stop, resume func(*testredis.Server) }{
		"frozen": {(*testredis.Server).Freeze, (*testredis.Server).Thaw},
		"paused": {
			func(s *testredis.Server) { s.Do("CLIENT", "PAUSE", "60000", "WRITE") },
			func(s *testredis.Server) { s.Do("CLIENT", "UNPAUSE") },
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := variant{relayed: true}.start(t, proxy.Options{})
			clients := make([]*testconn.Conn, 40)
			for i := range clients {
				clients[i] = r.dialShared()
			}
			before := r.relay.Accepted()
			way.stop(r.redis)
			for _, c := range clients {
				if c.Send("INCR n"); !timesOut(c, 100*time.Millisecond) {
					t.Fatal("a client was answered or closed")
				}
			}
			way.resume(r.redis)
			for _, c := range clients {
				c.Expect(":")
			}
			clients[0].Want("GET n", "$2\r\n40")
			if dials := r.relay.Accepted() - before; dials > len(clients)/4 {
				t.Errorf("%d dials for %d waiting clients", dials, len(clients))
			}
		})
	}
}

func TestDisconnectBeforeSparesLaterLinks(t *testing.T) {
	t.Parallel()
	r := variant{relayed: true}.start(t, proxy.Options{})
	moved := testredis.Start(t)
	sharer, watcher := r.dialShared(), r.dialShared()
	watcher.Want("WATCH k", "+OK")
	r.dialShared()
	r.relay.MoveTo(moved.Addr())
	stale := time.Now()

	// Subscribers keep their links, so the old spares run out.
	var later *testconn.Conn
	testredis.Eventually(t, "a subscriber on the new server", func() bool {
		later = r.dial()
		later.Want("SUBSCRIBE c", "*3")
		return moved.Do("PUBLISH", "c", "first").Val() == int64(1)
	})
	r.DisconnectBefore(stale)
	sharer.ExpectClosed()
	watcher.ExpectClosed()
	r.dial().Want("PUBLISH c second", ":1")
	later.Expect("*3", "*3")
}

func TestSilenceOnOneThreadIsNewsToAll(t *testing.T) {
	t.Parallel()
	const threads = 4
	r := variant{relayed: true}.start(t, proxy.Options{Threads: threads})
	clients := make([]*testconn.Conn, threads)
	for i := range clients {
		clients[i] = r.dialShared()
	}
	before := r.relay.Accepted()
	r.relay.Silence()
	clients[0].Send("INCR lost")
	testredis.Eventually(t, "every shared link to be replaced", func() bool { return r.relay.Accepted() >= before+threads })
	for _, c := range clients[1:] {
		c.Want("EXISTS lost", ":0")
	}
}
