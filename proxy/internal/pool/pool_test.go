package pool_test

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
)

// A rig is a Set in front of a real server. The test's goroutine is its event loop.
type rig struct {
	t       *testing.T
	redis   *testredis.Server
	set     *pool.Set
	clients []*client
}

func start(t *testing.T, redisArgs ...string) *rig {
	t.Helper()
	r := &rig{t: t, redis: testredis.Start(t, redisArgs...)}
	sockets, err := netloop.New()
	must.Succeed(t, err)
	log := zerolog.Nop()
	dial := func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", r.redis.Addr())
	}
	r.set = pool.NewSet(pool.Options{
		Env: link.NewEnv(sockets), Backend: &pool.Backend{Dial: dial}, Counts: new(pool.Counts), Threads: 1,
		FreeFiles: func() int64 { return 100 }, OnSilence: func() {}, Stopped: t.Context(), Log: &log,
	})
	t.Cleanup(func() {
		r.set.Close()
		sockets.Close()
		counts := r.set.Counts
		if left := [...]int64{counts.Shared.Load(), counts.Private.Load(), counts.Spare.Load(), r.set.OpBytes()}; left != [4]int64{} {
			t.Errorf("a closed set has shared, private and spare connections, and bytes of ops: %v", left)
		}
	})
	return r
}

// until runs turns. Only a client that is woken tries again, so a wake that is missed fails the test.
func (r *rig) until(what string, holds func() bool) {
	r.t.Helper()
	env := r.set.Env
	for deadline := time.Now().Add(testredis.Timeout); !holds(); {
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s", what)
		}
		env.Sockets.Wait(time.Millisecond)
		env.ReadClock()
		env.Sockets.Dispatch()
		for _, c := range r.clients {
			if c.woken {
				c.advance()
			}
		}
		r.set.Lend()
		env.Flush()
	}
}

// A client is the least that a Member can stand for.
type client struct {
	rig     *rig
	member  pool.Member
	session session.Session
	woken   bool
	unsent  []string
	// replies has the first line of each, and conn is what carried the last request.
	replies []string
	conn    *pool.Conn
	// closed is why the pool has closed the client, if it has.
	closed string
}

func (r *rig) join() *client {
	c := &client{rig: r, session: session.Session{Identity: new(op.Client)}}
	c.member.Join(r.set, c, &c.session)
	r.clients = append(r.clients, c)
	return c
}

func (c *client) Member() *pool.Member                                     { return &c.member }
func (c *client) Wake()                                                    { c.woken = true }
func (c *client) AtRest() bool                                             { return true }
func (c *client) CanRecall() bool                                          { return false }
func (c *client) Recalled()                                                { c.rig.t.Error("a client was recalled that cannot be") }
func (c *client) Reject(reason drop.Reason, _ string)                      { c.Lost(reason, nil) }
func (c *client) Classify(*wire.Head, []byte, *op.Op) (pushed, whole bool) { return false, true }
func (c *client) Push(part []byte)                                         { c.rig.t.Errorf("got a push: %q", part) }
func (c *client) EndPush(int64, *op.Op) bool                               { return false }
func (c *client) Data(*op.Op, []byte, bool)                                {}

func (c *client) Lost(reason drop.Reason, _ error) {
	if c.closed == "" {
		c.closed = reason.String()
		c.member.Leave()
	}
}

func (c *client) Head(o *op.Op, h *wire.Head) op.Queue {
	c.session.Observe(o, h)
	line := string(h.Text)
	if line == "" {
		line = fmt.Sprint(h.N)
	}
	c.replies = append(c.replies, string(h.Type)+line)
	return op.Queue{}
}

func (c *client) Done(o *op.Op) bool {
	c.member.Answered(o)
	c.Wake()
	return false
}

func (c *client) advance() {
	c.woken = false
	if c.closed != "" {
		return
	}
	if c.member.InFlight() == 0 {
		c.session.CatchUp()
	}
	for ; len(c.unsent) > 0; c.unsent = c.unsent[1:] {
		texts := strings.Fields(c.unsent[0])
		var words [][]byte
		for _, text := range texts {
			words = append(words, []byte(text))
		}
		spec, _ := command.Builtin().Lookup(words)
		conn, _ := c.member.Route(&pool.Request{Spec: spec, Words: words, Count: len(words), Whole: true, Need: spec.SharingFor(words)})
		if conn == nil {
			return
		}
		o := c.rig.set.Env.Ops.New(c, spec)
		o.Record(words, len(words), 0, spec.KeyRuns(nil, words, len(words)))
		c.member.Begin(conn, spec)
		c.session.Expect(o)
		c.member.Send(conn, o, wire.AppendCommand(nil, texts...))
		c.conn = conn
	}
	c.member.Rest()
}

func (c *client) send(requests ...string) { c.unsent, c.woken = append(c.unsent, requests...), true }

func (c *client) expect(want ...string) {
	c.rig.t.Helper()
	c.rig.until("replies", func() bool { return len(c.replies) >= len(want) || c.closed != "" })
	if !slices.Equal(c.replies, want) {
		c.rig.t.Fatalf("got %q, want %q; closed for %q", c.replies, want, c.closed)
	}
	c.replies = nil
}

// do returns the connection that carried the request.
func (c *client) do(request, want string) *pool.Conn {
	c.rig.t.Helper()
	c.send(request)
	c.expect(want)
	return c.conn
}

func (c *client) awaitSharing() {
	c.rig.t.Helper()
	c.rig.until("the end of a loan", func() bool { return c.member.Own() == nil })
}

func TestMembersWithOneLoginShareAConnection(t *testing.T) {
	r := start(t)
	a, b, elsewhere := r.join(), r.join(), r.join()
	a.send("INCR a", "INCR a")
	b.send("DECR b", "DECR b")
	a.expect(":1", ":2")
	b.expect(":-1", ":-2")
	if shared := r.set.Counts.Shared.Load(); a.conn != b.conn || a.conn.Lent() || shared != 1 {
		t.Errorf("they used connections %d and %d, and %d are shared", a.conn.ID, b.conn.ID, shared)
	}

	elsewhere.do("SELECT 1", "+OK")
	if conn := elsewhere.do("INCR a", ":1"); conn == a.conn || conn.Lent() {
		t.Error("a member in another database does not use a shared connection for that one")
	}
}

func TestNewcomerDoesNotInheritALogin(t *testing.T) {
	r := start(t)
	r.join().do("PING", "+PONG")
	must.Succeed(t, r.redis.Client.ConfigSet(t.Context(), "requirepass", "secret").Err())
	newcomer := r.join()
	newcomer.do("GET k", "-NOAUTH Authentication required.")
	newcomer.do("AUTH secret", "+OK")
	if newcomer.do("GET k", "$-1").Lent() {
		t.Error("it does not share once it has logged in")
	}
}

func TestLoanIsGivenBackAndLentAgain(t *testing.T) {
	r := start(t)
	a, b := r.join(), r.join()
	shared := a.do("PING", "+PONG")
	b.do("PING", "+PONG")
	loan := a.do("WATCH k", "+OK")
	if loan == shared || !loan.Lent() || a.do("GET k", "$-1") != loan || b.do("GET k", "$-1") != shared {
		t.Fatal("the member that watches does not have a connection to itself")
	}
	a.do("UNWATCH", "+OK")
	a.awaitSharing()
	if loan.Lent() || loan.Closed() || a.do("GET k", "$-1") != shared {
		t.Fatal("the loan has not become a spare")
	}
	if b.do("WATCH k", "+OK") != loan {
		t.Error("the spare was not lent again")
	}
}

func TestLeaverLeavesNoTransactionBehind(t *testing.T) {
	r := start(t)
	a, b := r.join(), r.join()
	b.do("PING", "+PONG")
	loan := a.do("MULTI", "+OK")
	a.do("SET k v", "+QUEUED")
	a.Lost(drop.Killed, nil)
	r.until("the transaction to be discarded", loan.Idle)
	if b.do("WATCH k", "+OK") != loan {
		t.Fatal("the leaver's connection was not lent again")
	}
	b.do("GET k", "$-1")
}

func TestPinnedMemberKeepsItsConnection(t *testing.T) {
	r := start(t)
	c := r.join()
	shared := c.do("PING", "+PONG")
	own := c.do("CLIENT NO-EVICT on", "+OK")
	if !c.member.PinnedBy(pool.PinCommand) || own == shared || c.do("GET k", "$-1") != own {
		t.Fatal("a command that leaves state behind has not pinned the member")
	}
	c.Lost(drop.Killed, nil)
	if !own.Closed() || shared.Closed() {
		t.Errorf("after it has left, its connection is closed: %v, and the shared one: %v", own.Closed(), shared.Closed())
	}
}

func TestLostConnectionClosesOnlyThoseThatReliedOnIt(t *testing.T) {
	r := start(t)
	sharer, first, second := r.join(), r.join(), r.join()
	kill := func(conn *pool.Conn, victim *client) {
		t.Helper()
		must.Succeed(t, r.redis.Client.ClientKillByFilter(t.Context(), "ID", fmt.Sprint(conn.BackendID())).Err())
		r.until("the loss to be noticed", conn.Closed)
		if victim.closed != drop.Backend.String() {
			t.Fatalf("its client is closed for %q", victim.closed)
		}
	}
	shared := sharer.do("PING", "+PONG")
	second.do("WATCH k", "+OK")
	kill(first.do("WATCH k", "+OK"), first)
	sharer.do("PING", "+PONG")
	kill(shared, sharer)
	second.do("UNWATCH", "+OK")
	second.awaitSharing()
	second.do("PING", "+PONG")
}

func TestMemberIsClosedIfRedisCannotBeReached(t *testing.T) {
	r := start(t)
	r.set.Backend.Dial = func(context.Context) (net.Conn, error) { return nil, net.ErrClosed }
	c := r.join()
	c.send("PING")
	r.until("the member to be closed", func() bool { return c.closed != "" })
	if c.closed != drop.Unreachable.String() {
		t.Errorf("it is closed for %q", c.closed)
	}
}
