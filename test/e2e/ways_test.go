package e2e

import (
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// A way is how clients reach Redis.
type way struct {
	name string
	// flags are ebb's. With none, there is no ebb.
	flags string
}

var (
	// redisAlone shows that what a test expects is what Redis does.
	redisAlone = way{"alone", ""}
	sharing    = way{"shared", "--share-connections yes --io-threads 1"}
	notSharing = way{"private", "--share-connections no"}
	threaded   = way{"threads", "--share-connections yes --io-threads 3"}
)

// A site is a server of a test's own, and the address at which clients reach it.
type site struct {
	*testing.T
	redis *testredis.Server
	addr  string
}

// eachWay runs a test once for each way, in parallel.
func eachWay(t *testing.T, ways []way, test func(s site)) {
	t.Helper()
	for _, w := range ways {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			s := site{T: t, redis: testredis.Start(t)}
			s.addr = s.redis.Addr()
			if w.flags != "" {
				s.addr = harness.Serve(t, s.redis, strings.Fields(w.flags)...).Addr
			}
			test(s)
		})
	}
}

// dial connects a client, which sends the given commands and reads a key, so
// that it shares where it can.
func (s site) dial(lines ...string) *testconn.Conn {
	s.Helper()
	c := testconn.Dial(s.T, s.addr)
	for _, line := range lines {
		if reply := c.Do(line); reply[0] == '-' {
			s.Fatalf("%s: %s", line, reply)
		}
	}
	c.Want("EXISTS none", ":0")
	return c
}

// awaitBlocked waits until Redis has at least n blocked or paused connections.
func (s site) awaitBlocked(n int64) {
	s.Helper()
	testredis.Eventually(s.T, "Redis blocks a connection", func() bool { return s.redis.InfoInt("blocked_clients") >= n })
}

// addReplica starts a replica, and waits until it has acknowledged a write.
func (s site) addReplica() *testredis.Server {
	s.Helper()
	s.redis.DoLine("CONFIG SET repl-diskless-sync no repl-ping-replica-period 3600 repl-timeout 7200")
	replica := testredis.Start(s.T, "--replicaof", "127.0.0.1", strings.TrimPrefix(s.redis.Addr(), "127.0.0.1:"), "--repl-timeout", "7200")
	c := testconn.Dial(s.T, s.redis.Addr())
	testredis.Eventually(s.T, "the replica has a write", func() bool {
		c.Want("INCR replicated", ":")
		return c.Do("WAIT 1 100") == ":1\r\n"
	})
	return replica
}

func integer(n int) string { return ":" + strconv.Itoa(n) + "\r\n" }
