package e2e

import (
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestALargeWriteBehindAPausedOneIsAnswered(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server)
	small, large := testconn.Dial(t, ebb.Addr), testconn.Dial(t, ebb.Addr)
	small.Want("PING", "+PONG")
	large.Want("PING", "+PONG")
	for range 10 {
		server.Do("CLIENT", "PAUSE", "200", "WRITE")
		small.Send("INCR n")
		large.Send("SET large " + strings.Repeat("v", 40_000))
		small.Expect(":")
		large.Expect("+OK")
	}
}

func TestAKilledWorkerTakesNoFurtherJob(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server)
	admin := testconn.Dial(t, ebb.Addr)
	for range 20 {
		worker := testconn.Dial(t, ebb.Addr)
		id := strings.Trim(worker.Do("CLIENT ID"), ":\r\n")
		worker.Send("BLPOP jobs 0")
		testredis.Eventually(t, "the worker to block", func() bool { return server.InfoInt("blocked_clients") == 1 })
		admin.Send("CLIENT KILL ID "+id, "RPUSH jobs job", "LPOP jobs")
		admin.Expect(":1\r\n", ":1\r\n", "$3\r\njob")
		worker.ExpectClosed()
	}
}
