package proxy_test

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/proxy"
)

const oom = "OOM command not allowed when used memory > 'maxmemory'."

// A gate gives the verdict that a test sets, and tickets worth a write's bytes.
type gate struct {
	hold, refuse         atomic.Bool
	outstanding, charged atomic.Int64
	lastDB               atomic.Int64
}

func (g *gate) Admit(w *proxy.Write) proxy.Verdict {
	if len(w.Targets) > 0 {
		g.lastDB.Store(int64(w.Targets[0].DB))
	}
	switch {
	case g.refuse.Load() && w.Refusable:
		return proxy.Verdict{Refusal: oom}
	case w.Queued:
		return proxy.Verdict{}
	case g.hold.Load():
		return proxy.Verdict{Hold: true}
	}
	g.outstanding.Add(w.Bytes)
	g.charged.Add(w.Bytes)
	return proxy.Verdict{Ticket: uint64(w.Bytes)}
}

func (g *gate) Settle(tickets []uint64) {
	for _, ticket := range tickets {
		g.outstanding.Add(-int64(ticket))
	}
}

func (g *gate) awaitSettled(t *testing.T) {
	t.Helper()
	testredis.Eventually(t, "every ticket to come back", func() bool { return g.outstanding.Load() == 0 })
}

func awaitInfo(t *testing.T, r *rig, field string, want int64) {
	t.Helper()
	testredis.Eventually(t, "INFO's "+field, func() bool { return r.redis.InfoInt(field) == want })
}

func TestRefusalTakesItsPlaceInThePipeline(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		g := new(gate)
		g.refuse.Store(true)
		r := v.start(t, proxy.Options{Gate: g})
		r.redis.Do("SET", "old", "1")
		c := r.dial()
		c.Send("SET k 1", "GET old", "SET k", "DEL old", "SET big "+strings.Repeat("v", 1<<20), "EVAL return(1) 0",
			"MULTI", "GET k", "SET k 1", "EXEC", "CLIENT REPLY SKIP", "SET k 1", "DBSIZE")
		c.Expect("-"+oom+"\r\n", "$1", "-ERR wrong number", ":1", "-"+oom, ":1",
			"+OK", "+QUEUED", "-"+oom, "-EXECABORT", ":0")
		if got := r.Stats().RefusedWrites; got != 4 {
			t.Errorf("counted %d refusals, want 4", got)
		}
	})
}

func TestStrangerHearsOfItsLoginNotOfMemory(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		g := new(gate)
		g.refuse.Store(true)
		r := v.start(t, proxy.Options{Gate: g})
		r.redis.Do("CONFIG", "SET", "requirepass", "secret")
		c := r.dial()
		c.Send("SET k 1", "AUTH secret", "SET k 1", "SUBSCRIBE a", "SET k 1")
		c.Expect("-NOAUTH", "+OK", "-OOM", "*3", "-ERR Can't execute")
	})
}

func TestHeldWriteWaitsWhileOthersGoOn(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		g := new(gate)
		g.hold.Store(true)
		r := v.start(t, proxy.Options{Gate: g})
		plain, inTransaction, reader := r.dial(), r.dial(), r.dial()
		plain.Send("SET a 1", "GET a")
		inTransaction.Send("MULTI", "SET b 1", "SET c 1", "EXEC")
		testredis.Eventually(t, "both to be held", func() bool { return r.Stats().HeldWrites == 2 })
		reader.Want("DBSIZE", ":0")

		g.hold.Store(false)
		plain.Expect("+OK", "$1")
		inTransaction.Expect("+OK", "+QUEUED", "+QUEUED", "*2")
		g.awaitSettled(t)
		if got, want := g.charged.Load(), int64(3*len("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\n1\r\n")); got != want {
			t.Errorf("charged %d bytes, want %d", got, want)
		}
	})
}

func TestGateIsToldTheDatabaseOfAPipelinedSelect(t *testing.T) {
	t.Parallel()
	g := new(gate)
	c := variant{private: true}.start(t, proxy.Options{Gate: g}).dialShared()
	c.Send("SELECT 7", "SET k 1")
	c.Expect("+OK", "+OK")
	if db := g.lastDB.Load(); db != 7 {
		t.Errorf("the gate saw database %d, want 7", db)
	}
}

func TestTicketsComeBackWithoutAReply(t *testing.T) {
	t.Parallel()
	g := new(gate)
	r := start(t, proxy.Options{Gate: g})
	blocked, uploading, paused := r.dialShared(), r.dialShared(), r.dialShared()
	blocked.Send("BLMOVE a b LEFT LEFT 0")
	awaitInfo(t, r, "blocked_clients", 1)
	g.awaitSettled(t)

	uploading.SendRaw("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$9000000\r\nvvv")
	testredis.Eventually(t, "the upload to be charged", func() bool { return g.outstanding.Load() > 9_000_000 })
	_ = uploading.Close()
	g.awaitSettled(t)

	r.redis.Do("CLIENT", "PAUSE", "60000", "WRITE")
	paused.Send("SET k 1")
	awaitInfo(t, r, "blocked_clients", 2)
	r.redis.Kill()
	g.awaitSettled(t)
}

func TestRightsAndSlotsComeBeforeARefusal(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		g := new(gate)
		g.refuse.Store(true)
		r := v.start(t, proxy.Options{Gate: g})
		r.redis.Do("ACL", "SETUSER", "app", "on", ">pw", "~mine:*", "+@all", "-incr", "-exec", "-discard")
		r.redis.Do("ACL", "SETUSER", "plain", "on", ">pw", "~*", "+@all", "-multi")
		big := strings.Repeat("v", 1<<20)
		c := r.dialShared("AUTH app pw")
		c.Send("SET other 1", "SET mine:1 1", "INCR mine:1", "SET other "+big, "SET mine:1 "+big, "DBSIZE",
			"MULTI", "SET other 1", "SET mine:1 1", "EXEC", "DBSIZE")
		c.Expect("-NOPERM", "-OOM", "-NOPERM", "-NOPERM", "-OOM", ":0", "+OK", "-NOPERM", "-OOM", "-EXECABORT", ":0")

		c = r.dialShared("AUTH plain pw")
		c.Send("SET k 1", "MULTI", "SET k 1", "DBSIZE")
		c.Expect("-OOM", "-NOPERM", "-OOM", ":0")

		r.redis.Do("ACL", "SETUSER", "writer", "on", ">pw", "~mine:*", "+@write", "+ping")
		c = r.dialShared("AUTH writer pw")
		for _, line := range []string{"SET %s v", "SETEX %s 9 v", "PSETEX %s 9000 v", "SETRANGE %s 0 v", "SETBIT %s 0 1",
			"INCRBY %s 1", "DECRBY %s 1", "INCRBYFLOAT %s 1", "HSET %s f v", "HMSET %s f v", "HINCRBY %s f 1",
			"ZADD %s 1 m", "ZINCRBY %s 1 m", "XADD %s * f v"} {
			c.Want(fmt.Sprintf(line, "other"), "-NOPERM")
			c.Want(fmt.Sprintf(line, "mine:1"), "-OOM")
		}
		r.dialShared().Want("DBSIZE", ":0")

		c = r.dialShared("WATCH k")
		c.Want("SET other 1", "-OOM")
		r.redis.Do("SET", "k", "changed")
		c.Send("MULTI", "EXEC")
		c.Expect("+OK", "*-1")
	})
}

func TestClusterNodeRedirectsBeforeItRefuses(t *testing.T) {
	t.Parallel()
	const slotOfFoo = 12182
	startNode := func(options proxy.Options) *rig {
		return start(t, options, "--cluster-enabled", "yes", "--cluster-port", strconv.Itoa(testredis.FreePort(t)))
	}
	g := new(retryGate)
	r, other := startNode(proxy.Options{Gate: g}), startNode(proxy.Options{}).redis
	g.redis = r.redis
	r.redis.Do("CLUSTER", "ADDSLOTSRANGE", 0, slotOfFoo-1)
	other.Do("CLUSTER", "ADDSLOTSRANGE", slotOfFoo, 16383)
	host, port, _ := net.SplitHostPort(other.Addr())
	r.redis.Do("CLUSTER", "MEET", host, port, other.NewClient(0).ConfigGet(t.Context(), "cluster-port").Val()["cluster-port"])
	c := r.dialShared()
	testredis.Eventually(t, "the cluster to form", func() bool { return strings.HasPrefix(c.Do("GET foo"), "-MOVED") })

	g.refuse.Store(true)
	c.Send("SET foo 1", "SET bar 1", "MSET bar 1 baz 1", "DBSIZE")
	c.Expect("-MOVED 12182", "-OOM", "-CROSSSLOT", ":0")

	// ASKING covers only the next command, so it is resent with the write.
	g.refuse.Store(false)
	r.redis.Do("CLUSTER", "SETSLOT", slotOfFoo, "IMPORTING", other.Do("CLUSTER", "MYID").Val())
	g.fill()
	c.Send("ASKING", "SET foo 1", "PING")
	c.Expect("+OK", "+OK", "+PONG")
	g.lifting.Wait()
}
