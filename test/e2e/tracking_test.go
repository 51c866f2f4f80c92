package e2e

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// A tap is the proxy and the keyspace without the background loops, so that the
// table holds exactly what the traffic taught it.
type tap struct {
	*keyspace.Keyspace
	t      *testing.T
	server *testredis.Server
	addr   string
	echoes chan struct{}
}

func startTap(t *testing.T, server *testredis.Server, options proxy.Options) *tap {
	t.Helper()
	// Under this seed no two of the tests' keys share a slot of the keyspace's
	// journal, where one could hide a race on the other.
	keys, err := keyspace.New(keyspace.Options{Seed: 1, Settings: keyspace.Settings{Policy: policy.DefaultConfig(policy.AllKeysAdaptive)}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(keys.Close)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &tap{keys, t, server, listener.Addr().String(), make(chan struct{}, 1)}
	options.Observer = p
	options.Dial = func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Addr())
	}
	front, err := proxy.New(options)
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = front.Serve(listener) }() // It ends with the shutdown.
	t.Cleanup(func() { _ = front.Shutdown(t.Context()) })
	return p
}

func (p *tap) Observe(calls []*proxy.Call) {
	p.Keyspace.Observe(calls)
	if slices.ContainsFunc(calls, func(c *proxy.Call) bool { return c.Command == "echo" }) {
		p.echoes <- struct{}{}
	}
}

// catchUp waits until all that a connection has sent has been observed.
func (p *tap) catchUp(c *testconn.Conn) {
	p.t.Helper()
	c.Do("ECHO mark")
	select {
	case <-p.echoes:
	case <-time.After(testredis.Timeout):
		p.t.Fatal("the ECHO was never observed")
	}
}

// names lists the tracked keys, as "db/name", in order.
func (p *tap) names() (names []string) {
	visit := func(info *keyspace.Info) { names = append(names, fmt.Sprintf("%d/%s", info.DB, info.Key)) }
	for cursor := p.Walk(0, visit); cursor != 0; {
		cursor = p.Walk(cursor, visit)
	}
	slices.Sort(names)
	return names
}

func (p *tap) expect(c *testconn.Conn, want ...string) {
	p.t.Helper()
	p.catchUp(c)
	slices.Sort(want)
	if got := p.names(); !slices.Equal(got, want) || p.Backlog().Unconfirmed != 0 {
		p.t.Fatalf("tracked %.300q and %+v, want %.300q", got, p.Backlog(), want)
	}
}

func TestAWriteAfterAFailedLoginIsNotTracked(t *testing.T) {
	t.Parallel()
	p := startTap(t, testredis.StartWith(t, testredis.Options{Password: "right"}), proxy.Options{})
	stranger := testconn.Dial(t, p.addr)
	stranger.Send("HELLO 3 AUTH default wrong", "SET x 1", "EVAL return 1 x")
	stranger.Expect("-WRONGPASS", "-NOAUTH", "-NOAUTH")
	stranger.Send("HELLO 3 AUTH default right", "SET y 1")
	stranger.Expect("%", "+OK")
	p.expect(stranger, "0/y")
}

func TestMalformedCommandsTrackNothing(t *testing.T) {
	t.Parallel()
	p := startTap(t, testredis.Start(t), proxy.Options{})
	c := testconn.Dial(t, p.addr)
	c.SendRaw("MSET a 1 b\r\nMGET\r\nEVAL \"return 1\" 5 a\r\nSET a 1 EX never\r\n")
	c.Expect("-ERR", "-ERR", "-ERR", "-ERR")
	p.expect(c)
}

func TestInlineCommandsAreTracked(t *testing.T) {
	t.Parallel()
	p := startTap(t, testredis.Start(t), proxy.Options{})
	c := testconn.Dial(t, p.addr)
	c.SendRaw("SET k \"a b\"\r\n\r\nGET k\r\nSET \"a\\x00 b\" v\r\n")
	c.Expect("+OK", "$3\r\na b", "+OK")
	p.expect(c, "0/k", "0/a\x00 b")
}

func TestOnlyWhatATransactionRanIsTracked(t *testing.T) {
	t.Parallel()
	p := startTap(t, testredis.Start(t), proxy.Options{})
	c, other := testconn.Dial(t, p.addr), testconn.Dial(t, p.addr)
	c.Want("WATCH k", "+OK")
	other.Want("SET k 1", "+OK")
	c.Send("MULTI", "SET n 1", "EXEC", "MULTI", "SET discarded 1", "DISCARD")
	c.Expect("+OK", "+QUEUED", "*-1", "+OK", "+QUEUED", "+OK")
	c.Send("MULTI", "SET a 1", "LPUSH a wrongtype", "SELECT 10", "SET k 1", "EXEC", "SET after 1")
	c.Expect("+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "*4", "+OK")
	p.catchUp(other)
	p.expect(c, "0/k", "0/a", "10/k", "10/after")
}

func TestNamesOfEveryLengthAreTrackedExactly(t *testing.T) {
	t.Parallel()
	var short, long []int
	for length := range 601 {
		short = append(short, length)
	}
	for size := 1 << 10; size <= 1<<20; size *= 2 {
		long = append(long, size-30, size-1, size, min(size+1, 1<<20-2))
	}
	for name, c := range map[string]struct {
		lengths []int
		piece   int
	}{
		"short":        {short, 1 << 30},
		"long":         {long, 1 << 30},
		"byte by byte": {[]int{0, 1, 9, 10, 63, 64, 65, 254, 255, 256, 600}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			p := startTap(t, testredis.Start(t), proxy.Options{})
			conn := testconn.Dial(t, p.addr)
			var want []string
			for _, length := range c.lengths {
				key := strings.Repeat("k\r\n\xff$*:", length/7+1)[:length]
				want = append(want, "0/"+key)
				request := fmt.Sprintf("*3\r\n$3\r\nSET\r\n$%d\r\n%s\r\n$1\r\nv\r\n", length, key)
				for piece := range slices.Chunk([]byte(request), c.piece) {
					conn.SendRaw(string(piece))
				}
				conn.Expect("+OK")
			}
			p.expect(conn, want...)
		})
	}
}
