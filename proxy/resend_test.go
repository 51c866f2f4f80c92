package proxy_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

// A retryGate says Retry to everything. When a write comes back after OOM, it
// holds the write until it has lifted Redis's limit, as if it had evicted.
type retryGate struct {
	gate

	redis         *testredis.Server
	alone, giveUp atomic.Bool
	lifting       sync.WaitGroup
	// lifted is 0 while Redis is full, 1 while the limit is being lifted, then 2.
	lifted atomic.Int32

	mu sync.Mutex
	// again describes each write that was let go after OOM.
	again []string
}

func (g *retryGate) Admit(w *proxy.Write) proxy.Verdict {
	if w.Attempts > 0 {
		if g.giveUp.Load() {
			return proxy.Verdict{Refusal: oom}
		}
		if g.lifted.CompareAndSwap(0, 1) {
			g.lifting.Go(func() {
				g.redis.Do("CONFIG", "SET", "maxmemory", "0")
				g.lifted.Store(2)
			})
		}
		if g.lifted.Load() != 2 {
			return proxy.Verdict{Hold: true}
		}
		line := fmt.Sprintf("%s %d", w.Command, w.Attempts)
		for _, target := range w.Targets {
			line += fmt.Sprintf(" db%d:%s:%dk", target.DB, target.Key, target.Bytes/1000)
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		g.again = append(g.again, line)
	}
	verdict := g.gate.Admit(w)
	verdict.Retry, verdict.Alone = true, g.alone.Load()
	return verdict
}

// fill makes Redis refuse every write.
func (g *retryGate) fill() {
	g.lifting.Wait()
	g.redis.Do("CONFIG", "SET", "maxmemory", "1")
	g.lifted.Store(0)
}

func (g *retryGate) expectAgain(t *testing.T, want ...string) {
	t.Helper()
	g.awaitSettled(t)
	g.mu.Lock()
	defer g.mu.Unlock()
	if !slices.Equal(g.again, want) {
		t.Fatalf("offered again: %q, want %q", g.again, want)
	}
	g.again = nil
}

func (v variant) startRetrying(t *testing.T, options proxy.Options) (*rig, *retryGate) {
	t.Helper()
	g := new(retryGate)
	options.Gate = g
	r := v.start(t, options)
	g.redis = r.redis
	t.Cleanup(g.lifting.Wait)
	return r, g
}

func (r *rig) expectOOM(replies, passed, resent uint64) {
	r.tb.Helper()
	s := r.Stats()
	if got, want := [3]uint64{s.OOMReplies, s.OOMPassed, s.ResentWrites}, [3]uint64{replies, passed, resent}; got != want {
		r.tb.Fatalf("OOM replies, those passed, and resent writes are %v, want %v", got, want)
	}
}

func TestPipelineIsResentFromTheRefusedWrite(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r, g := v.startRetrying(t, proxy.Options{})
		c := r.dialShared()
		g.fill()
		c.Send("GET n", "INCR n", "GET n", "EXPIRE n 100", "INCR n", "QUIT")
		c.Expect("$-1", ":1", "$1\r\n1", ":1", ":2", "+OK")
		c.ExpectClosed()
		r.seen.expect(t, "db0 get (n) -> null 0", "db0 incr [n] -> integer 1", "db0 get (n) -> string 1",
			"db0 expire [n] 100 -> integer 1", "db0 incr [n] -> integer 2")
		g.expectAgain(t, "incr 1 db0:n:0k", "incr 1 db0:n:0k")
		r.expectOOM(2, 0, 2)
	})
}

func TestNothingIsResentPastACommandThatTookEffect(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r, g := v.startRetrying(t, proxy.Options{})
		c := r.dialShared()
		r.redis.Do("SET", "k", "old")
		g.fill()
		c.Send("SET k new", "GET k", "DEL k", "INCR n")
		c.Expect("-OOM", "$3\r\nold", ":1", ":1")
		r.seen.expect(t, "db0 set [k] new -> error 0", "db0 get (k) -> string 3", "db0 del [k] -> integer 1", "db0 incr [n] -> integer 1")
		r.expectOOM(2, 1, 1)

		g.fill()
		g.alone.Store(true)
		c.Send("SET n 7", "DEL n", "GET n")
		c.Expect("+OK", ":1", "$-1")
		g.awaitSettled(t)
	})
}

func TestScriptsAndBlockedClientsGetTheirOOM(t *testing.T) {
	t.Parallel()
	r, g := variant{private: true}.startRetrying(t, proxy.Options{})
	c := r.dialShared()
	g.fill()
	c.Send("EVAL redis.call('set','k','v') 0", "SET k v", "BLPOP jobs 0")
	c.Expect("-OOM", "-OOM")
	g.expectAgain(t)
}

func TestGateMayGiveUp(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r, g := v.startRetrying(t, proxy.Options{})
		c := r.dialShared()
		g.giveUp.Store(true)
		g.fill()
		c.Send("SET k 1", "GET k", "MULTI", "SET k 1", "EXEC", "SET big "+strings.Repeat("v", 1<<20), "DBSIZE")
		c.Expect("-"+oom, "$-1", "+OK", "+QUEUED", "-EXECABORT Transaction discarded because of: "+oom, "-"+oom, ":0")
		g.expectAgain(t)
		if s := r.Stats(); s.OOMPassed != 3 || s.RefusedWrites != 3 {
			t.Errorf("%d OOM errors passed and %d writes refused, want 3 of each", s.OOMPassed, s.RefusedWrites)
		}
	})
}

func TestWriteIsResentForAClientThatIsGoneOrMuted(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r, g := v.startRetrying(t, proxy.Options{})
		c := r.dialShared()
		g.fill()
		c.Send("CLIENT REPLY OFF", "INCR n", "CLIENT REPLY ON", "CLIENT REPLY SKIP", "INCR n", "INCR n")
		c.Expect("+OK", ":3")
		g.fill()
		c.SendRaw("INCR n\r\n*x\r\n")
		c.Expect(":4", "-ERR Protocol error")

		c = r.dialShared()
		g.fill()
		c.Send("INCR n")
		_ = c.Conn.(*net.TCPConn).CloseWrite()
		c.Expect(":5")
		c.ExpectClosed()
	})
}

func TestLargeWriteIsResentWithinTheBufferLimit(t *testing.T) {
	t.Parallel()
	r, g := variant{}.startRetrying(t, proxy.Options{MaxClientBuffer: 24 << 20})
	c := r.dialShared()
	g.fill()
	c.Send("SETEX big 100 "+strings.Repeat("v", 15e6), "STRLEN big")
	c.Expect("+OK", ":15000000")
	g.expectAgain(t, "setex 1 db0:big:15000k")
	g.fill()
	c.Send("SET big "+strings.Repeat("v", 20e6), "STRLEN big")
	c.Expect("-OOM", ":15000000")
	testredis.Eventually(t, "the copies to be freed", func() bool { return r.Stats().BufferedBytes == 0 })
}

func TestAbortedTransactionIsResentWhole(t *testing.T) {
	t.Parallel()
	r, g := variant{}.startRetrying(t, proxy.Options{})
	c := r.dialShared()
	mset := "MSET a " + strings.Repeat("v", 5000) + " b 1"
	for _, fullBefore := range []string{"MULTI", "INCR n", "EXEC"} {
		r.redis.Do("FLUSHALL")
		for _, line := range []string{"MULTI", "SELECT 0", mset, "SELECT 2", "INCR n", "DEL n"} {
			if line == fullBefore {
				g.fill()
			}
			c.Want(line, "+")
		}
		if fullBefore == "EXEC" {
			g.fill()
		}
		c.Want("EXEC", "*5\r\n+OK\r\n+OK\r\n+OK\r\n:1\r\n:1\r\n")
		r.seen.expect(t, "db0 mset [a] #5000 [b] 1 -> status 0", "db2 incr [n] -> integer 1", "db2 del [n] -> integer 1")
		g.expectAgain(t, "exec 1 db0:a:5k db0:b:0k db2:n:0k")
	}

	g.fill()
	c.Send("MULTI", "GET n", "DEL n", "EXEC", "MULTI", "INCR n", "NOSUCH", "EXEC", "GET n")
	c.Expect("+OK", "+QUEUED", "+QUEUED", "*2\r\n$-1\r\n:0", "+OK", "+QUEUED", "-ERR unknown",
		"-EXECABORT Transaction discarded because of previous", "$-1")
	if passed := r.Stats().OOMPassed; passed != 0 {
		t.Errorf("%d OOM errors were passed on", passed)
	}
}

func TestResentTransactionNeverRunsWithoutItsMulti(t *testing.T) {
	t.Parallel()
	r, g := variant{}.startRetrying(t, proxy.Options{})
	r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~*", "+@all")
	c := r.dialShared("AUTH app pw")
	g.fill()
	c.Send("MULTI", "INCR n")
	c.Expect("+OK", "+QUEUED")
	r.redis.Do("ACL", "SETUSER", "app", "-multi")
	c.Send("EXEC", "GET n")
	c.Expect("-EXECABORT Transaction discarded because of: NOPERM", "$-1")
	g.awaitSettled(t)
}

func TestWatchedTransactionIsHeldButNeverResent(t *testing.T) {
	t.Parallel()
	r, g := variant{}.startRetrying(t, proxy.Options{})
	c := r.dialShared()
	g.fill()
	c.Send("WATCH n", "MULTI", "INCR n", "EXEC", "GET n")
	c.Expect("+OK", "+OK", "+QUEUED", "*-1", "$-1")
	g.expectAgain(t, "exec 1 db0:n:0k")

	g.fill()
	g.hold.Store(true)
	held := r.Stats().HeldWrites
	c.Send("WATCH n", "MULTI", "GET n", "INCR n", "EXEC")
	testredis.Eventually(t, "the GET to be held", func() bool { return r.Stats().HeldWrites > held })
	r.redis.Do("CONFIG", "SET", "maxmemory", "0")
	g.hold.Store(false)
	c.Expect("+OK", "+OK", "+QUEUED", "+QUEUED", "*2\r\n$-1\r\n:1")
	g.expectAgain(t)
}

// randomRequests returns a few commands and transactions. Those with effects
// take effect even on a full Redis.
func randomRequests(random *rand.Rand, effects bool) []string {
	one := func() string {
		k, n := " k"+strconv.Itoa(random.IntN(4)), " "+strconv.Itoa(random.IntN(1000))
		lines := []string{"SET" + k + n, "INCR" + k, "APPEND" + k + n, "GET" + k, "MGET k0" + k, "RPUSH list" + n,
			"LRANGE list -3 -1", "LPUSH" + k + "x" + n, "HSET list f v", "MSET k1 1" + k + n, "PING", "DEL none"}
		if random.IntN(60) == 0 {
			return "SET big " + strings.Repeat(n[1:2], 600_000)
		}
		if effects {
			lines = append(lines, "DEL"+k, "LPOP list", "SELECT "+strconv.Itoa(random.IntN(2)), "GET")
		}
		return lines[random.IntN(len(lines))]
	}
	var lines []string
	for range 1 + random.IntN(8) {
		if random.IntN(4) > 0 {
			lines = append(lines, one())
			continue
		}
		// A write comes first, so that a full Redis aborts the transaction.
		lines = append(lines, "MULTI", "INCR transactions")
		for range random.IntN(4) {
			lines = append(lines, one())
		}
		lines = append(lines, []string{"EXEC", "EXEC", "DISCARD"}[random.IntN(3)])
	}
	return lines
}

func TestFullRedisAnswersAsOneWithRoom(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r, g := v.startRetrying(t, proxy.Options{Observer: nopObserver{}})
		reference := testredis.Start(t)
		for seed := range uint64(6) {
			random := rand.New(rand.NewPCG(seed, 0))
			c, direct := r.dialShared(), testconn.Dial(t, reference.Addr())
			for range 25 {
				alone := random.IntN(2) == 0
				g.alone.Store(alone)
				g.fill()
				// Pieces end anywhere, also inside a transaction.
				for piece := range slices.Chunk(randomRequests(random, alone), 1+random.IntN(12)) {
					c.Send(piece...)
					direct.Send(piece...)
					for i := range piece {
						if got, want := c.Reply(), direct.Reply(); got != want {
							t.Fatalf("seed %d: reply %d to %.30q is %.200q, want %.200q", seed, i, piece, got, want)
						}
					}
				}
			}
		}
		g.awaitSettled(t)
		if got, want := r.redis.Do("DEBUG", "DIGEST").Val(), reference.Do("DEBUG", "DIGEST").Val(); got != want {
			t.Errorf("the data's digest is %v, want %v", got, want)
		}
		if s := r.Stats(); s.ResentWrites < 100 {
			t.Errorf("only %d writes were resent", s.ResentWrites)
		}
		testredis.Eventually(t, "the copies to be freed", func() bool { return r.Stats().BufferedBytes == 0 })
	})
}

func TestKeptTransactionsAllocateNothing(t *testing.T) {
	c := start(t, proxy.Options{Observer: nopObserver{}, Gate: fixedGate{Retry: true}}).dialShared()
	const transactions = 100
	wantNoAllocations(t, c, strings.Repeat(testconn.Commands("MULTI", "SET key value", "EXEC"), transactions),
		transactions*len("+OK\r\n+QUEUED\r\n*1\r\n+OK\r\n"))
}

// fixedGate gives one verdict to everything.
type fixedGate proxy.Verdict

func (g fixedGate) Admit(*proxy.Write) proxy.Verdict { return proxy.Verdict(g) }
func (fixedGate) Settle([]uint64)                    {}

// BenchmarkRetry compares pipelines of 1 KB writes with and without Retry, in turns.
func BenchmarkRetry(b *testing.B) {
	const writes = 64
	requests := []byte(strings.Repeat(testconn.Commands("SET key "+strings.Repeat("v", 1000)), writes))
	replies := make([]byte, writes*len("+OK\r\n"))
	var conns [2]*testconn.Conn
	var spent [2]time.Duration
	for i := range conns {
		conns[i] = start(b, proxy.Options{Observer: nopObserver{}, Gate: fixedGate{Retry: i == 1}}).dialShared()
		_ = conns[i].SetDeadline(time.Time{})
	}
	for b.Loop() {
		for i, c := range conns {
			began := time.Now()
			_, _ = c.Write(requests)
			if _, err := io.ReadFull(c, replies); err != nil {
				b.Fatal(err)
			}
			spent[i] += time.Since(began)
		}
	}
	b.ReportMetric(float64(spent[1])/float64(spent[0]), "retry/plain")
}
