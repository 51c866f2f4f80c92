package proxy_test

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/proxy"
)

func TestCallsCarryKeysAndReplies(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		c := r.dial()
		c.Send("SET a "+strings.Repeat("v", 65), "SET a 1 NX", "SELECT 3", "MSET a xyz b 1", "MGET a c b", "MSET a 1 b", "SUNIONSTORE d e f")
		c.SendRaw("SET k \"a b\"\r\n\r\n*0\r\n*-1\r\nGET k\n")
		c.Expect("+OK", "$-1", "+OK", "+OK", "*3", "-ERR wrong number", ":0", "+OK", "$3\r\na b")
		r.seen.expect(t,
			"db0 set [a] #65 -> status 0",
			"db0 set [a] 1 NX -> null 0",
			"db3 mset [a] xyz [b] 1 -> status 0",
			"db3 mget (a) (c) (b) -> aggregate 3 [3 -1 1]",
			"db3 mset [a] 1 [b] -> error 0",
			"db3 sunionstore [d] (e) (f) -> integer 0",
			"db3 set [k] a b -> status 0",
			"db3 get (k) -> string 3")
	})
}

func TestTransactionIsObservedOnlyWhenItRuns(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		c := r.dial()
		c.Want("WATCH k", "+OK")
		r.redis.Do("SET", "k", "1")
		c.Send("MULTI", "SET aborted 1", "EXEC", "MULTI", "SET discarded 1", "DISCARD",
			"MULTI", "SET a 1", "SELECT 2", "INCR a", "HELLO 3", "MGET a b", "EXEC", "GET b")
		c.Expect("+OK", "+QUEUED", "*-1", "+OK", "+QUEUED", "+OK",
			"+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "*5\r\n+OK\r\n+OK\r\n:1\r\n%", "_")
		r.seen.expect(t,
			"db0 watch (k) -> status 0",
			"db0 set [a] 1 -> status 0",
			"db2 incr [a] -> integer 1",
			"db2 mget (a) (b) -> aggregate 2 [1 -1]",
			"db2 get (b) -> null 0")
	})
}

func TestHugeTransactionKeepsRepliesPaired(t *testing.T) {
	t.Parallel()
	const commands = 90_000 // past what the proxy keeps of a transaction
	r := start(t, proxy.Options{})
	c := r.dial()
	c.SendRaw(testconn.Commands("MULTI") + strings.Repeat("PING\r\n", commands) + testconn.Commands("SELECT 4", "PING", "EXEC", "INCR n"))
	for range commands + 3 {
		c.Expect("+")
	}
	c.Expect(fmt.Sprintf("*%d\r\n+PONG", commands+2), ":1")
	r.seen.expect(t, "db4 incr [n] -> integer 1")
}

func TestRepliesStayPairedAroundPushes(t *testing.T) {
	t.Parallel()
	for protocol, push := range map[string]string{"2": "*", "3": ">"} {
		r := start(t, proxy.Options{})
		c := r.dialShared("HELLO " + protocol)
		c.Send("SUBSCRIBE a b c", "PSUBSCRIBE p*", "SSUBSCRIBE s")
		c.Expect(push+"3", push+"3", push+"3", push+"3", push+"3")
		r.redis.Do("PUBLISH", "pa", "hello")
		c.Expect(push + "4\r\n$8\r\npmessage")
		c.Send("PING", "UNSUBSCRIBE", "UNSUBSCRIBE", "PUNSUBSCRIBE", "SUNSUBSCRIBE s t", "RPUSH l message a b", "LRANGE l 0 -1", "INCR n")
		c.Reply()
		for range 7 {
			c.Expect(push + "3")
		}
		c.Expect(":3", "*3\r\n$7\r\nmessage", ":1")
		r.seen.expect(t, "db0 rpush [l] message a b -> integer 3", "db0 lrange (l) 0 -1 -> aggregate 3", "db0 incr [n] -> integer 1")
	}
}

func TestMonitorLinesAreNotReplies(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dial()
	c.Want("MONITOR", "+OK")
	r.redis.Do("ECHO", "x")
	for !strings.Contains(c.Reply(), `"ECHO"`) {
		continue // a line for the other client's handshake
	}
	c.Send("RESET", "INCR n")
	c.Expect("+RESET", ":1")
	r.seen.expect(t, "db0 incr [n] -> integer 1")
}

func TestMutedCommandsAreStillObserved(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dial()
	c.Send("CLIENT REPLY SKIP", "INCR n", "INCR n", "CLIENT REPLY OFF", "INCR n", "NOSUCH", "CLIENT REPLY ON", "CLIENT REPLY SKIP")
	c.SendRaw("\r\nINCR n\r\n") // the blank line uses up the skip
	c.Expect(":2", "+OK", ":4")
	r.seen.expect(t, "db0 incr [n] -> integer 1", "db0 incr [n] -> integer 2", "db0 incr [n] -> integer 3", "db0 incr [n] -> integer 4")
}

func TestKeyNamesAreExactAtEveryLength(t *testing.T) {
	inEachVariant(t, func(t *testing.T, v variant) {
		r := v.start(t, proxy.Options{})
		c := r.dial()
		for _, size := range []int{0, 1, 64, 65, 1023, 16 << 10, 64<<10 - 20, 64 << 10, 256 << 10, 512<<10 - 40, 512 << 10, 1 << 20} {
			key := strings.Repeat("k", size)
			c.Want("SET "+key+" 1", "+OK")
			r.seen.expect(t, "db0 set ["+key+"] 1 -> status 0")
		}
		c.Want("MSET a "+strings.Repeat("v", 2<<20)+" b 1 "+strings.Repeat("k", 1<<20+1)+" 2", "+OK")
		r.seen.expect(t, "db0 mset [a] #2097152 [b] 1 #1048577 2 -> status 0")
	})
}

func TestUnansweredWriteIsReportedLost(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{})
	c := r.dialShared()
	r.redis.Do("CLIENT", "PAUSE", "60000", "WRITE")
	c.Send("SET k 1")
	awaitInfo(t, r, "blocked_clients", 1)
	r.redis.Kill()
	c.ExpectClosed()
	r.seen.expect(t, "db0 set [k] 1 -> lost 0")
}

func TestObjectFreqIsAnsweredWhereRedisRefuses(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Options{Frequency: func(db int, key []byte) int { return 100*db + len(key) }})
	c := r.dialShared("SELECT 2")
	c.Send("OBJECT FREQ key", "SET key 1", "OBJECT FREQ key", "MULTI", "OBJECT FREQ key", "EXEC")
	c.Expect("$-1", "+OK", ":203", "+OK", "+QUEUED", "*1\r\n:203")
	r.redis.Do("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu")
	c.Send("SET new value", "OBJECT FREQ new")
	c.Expect("+OK", ":5")
}

// This test is not parallel, since it counts the whole process's allocations.
func TestCommandsAllocateNothing(t *testing.T) {
	r := start(t, proxy.Options{Observer: nopObserver{}, Gate: new(retryGate)})
	c := r.dialShared()
	const pairs = 200
	wantNoAllocations(t, c, strings.Repeat(testconn.Commands("SET key value", "MGET key none"), pairs),
		pairs*len("+OK\r\n*2\r\n$5\r\nvalue\r\n$-1\r\n"))
}

// wantNoAllocations sends a pipeline many times, and counts what the process allocates once it is warm.
func wantNoAllocations(t *testing.T, c *testconn.Conn, pipeline string, replyBytes int) {
	t.Helper()
	requests, replies := []byte(pipeline), make([]byte, replyBytes)
	exchange := func() {
		_, _ = c.Write(requests)
		if _, err := io.ReadFull(c, replies); err != nil {
			t.Fatal(err)
		}
	}
	for range 50 {
		exchange()
	}
	if allocations := testing.AllocsPerRun(100, exchange); allocations > 1 {
		t.Errorf("%v allocations for each pipeline of %d bytes", allocations, len(requests))
	}
}
