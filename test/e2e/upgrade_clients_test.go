package e2e

import (
	"crypto/tls"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// These tests are about the clients that connected before an upgrade.

// stayingClient connects a client that the present process has begun to serve.
func stayingClient(t *testing.T, ebb *harness.Upgradable) *testconn.Conn {
	t.Helper()
	c := testconn.Dial(t, ebb.Addr)
	c.Want("PING", "+PONG")
	return c
}

// wantCounted checks that the newest process sees a client's commands.
func wantCounted(t *testing.T, ebb *harness.Upgradable, c *testconn.Conn) {
	t.Helper()
	// Until the old process has closed its listener, it may be the one that answers.
	testredis.Eventually(t, "the newest process counts the client's misses", func() bool {
		before := ebb.Status().Misses
		c.Do("GET absent")
		c.Do("GET absent")
		return ebb.Status().Misses > before
	})
}

func TestAnOldClientIsHeldToAHardQuota(t *testing.T) {
	t.Parallel()
	const jobSize, quota = 100_000, 8 << 20
	server := testredis.Start(t)
	file := must.Write(t, filepath.Join(t.TempDir(), "ebb.yaml"),
		"maxmemory: 32mb\nprotect: ['queue:*']\nquota: [{pattern: 'queue:*', size: 8mb, hard: true}]\n")
	ebb := harness.ServeUpgradable(t, server, "--config", file)
	producer := stayingClient(t, ebb)
	for i := range 100 {
		producer.Want(fmt.Sprintf("SET cache:%d %s EX 3600", i, strings.Repeat("v", 50_000)), "+OK")
	}
	ebb.UpgradeAndMove(1)

	accepted, push := 0, "RPUSH queue:jobs "+strings.Repeat("j", jobSize)
	for range 500 {
		reply := producer.Do(push)
		if strings.HasPrefix(reply, ":") {
			accepted += jobSize
		} else if !strings.HasPrefix(reply, "-OOM") {
			t.Fatalf("a push got %q", reply)
		}
	}
	if accepted < quota*3/4 || accepted > quota*105/100 {
		t.Errorf("a quota of %d bytes took %d", quota, accepted)
	}
	if keys, _ := server.Do("DBSIZE").Int(); keys != 101 {
		t.Errorf("%d keys are left of 101", keys)
	}
}

func TestAnOldClientGetsNoOOM(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t, "--maxmemory", "20mb")
	ebb := harness.ServeUpgradable(t, server, "--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru")
	c := stayingClient(t, ebb)
	ebb.UpgradeAndMove(1)

	value := strings.Repeat("v", 100_000)
	for round := range 8 {
		var writes []string
		for i := range 100 {
			writes = append(writes, fmt.Sprintf("SET k:%d:%d %s", round, i, value))
		}
		c.Send(writes...)
		for range writes {
			c.Expect("+OK")
		}
	}
	if ebb.Status().EvictedKeys == 0 {
		t.Error("nothing was evicted")
	}
}

func TestOldAndNewClientsShareOneLocalCache(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	// With no invalidations from Redis, a write that the cache does not see stays hidden.
	server.DoLine("ACL SETUSER ebb on >pw " + backend.ACLRules + " -client|tracking")
	ebb := harness.ServeUpgradable(t, server, "--backend", "redis://ebb:pw@"+server.Addr(), "--local-cache", "*", "--local-cache-max-age", "1h")
	old := stayingClient(t, ebb)
	old.Want("SET k 0", "+OK")
	awaitCached(t, ebb.Ebb, old, "GET k", "$1\r\n0\r\n")
	ebb.UpgradeAndMove(1)
	wantCounted(t, ebb, old)

	clients := []*testconn.Conn{stayingClient(t, ebb), old}
	for i := range 10 {
		writer, reader := clients[i%2], clients[1-i%2]
		value := fmt.Sprint(1 + i%9)
		writer.Want("SET k "+value, "+OK")
		reader.Want("GET k", "$1\r\n"+value)
		awaitCached(t, ebb.Ebb, writer, "GET k", "$1\r\n"+value+"\r\n")
	}
}

func TestAnOldClientFollowsEveryUpgrade(t *testing.T) {
	t.Parallel()
	server, ca := testredis.Start(t), testredis.NewCA(t)
	server.DoLine("ACL SETUSER app on >secret ~k ~absent +@all")
	ebb := harness.ServeUpgradable(t, server, append(certFlags("tls", ca.Issue("ebb")), "--tls-ca-cert-file", ca.File)...)
	conn, err := tls.Dial("tcp", ebb.Addr, ca.ClientConfig(ca.Issue("app")))
	must.Succeed(t, err)
	c := testconn.Wrap(t, conn)
	c.Send("AUTH app secret", "SELECT 3", "SET k v")
	c.Expect("+OK", "+OK", "+OK")

	previous := ebb.UpgradeAndMove(1)
	for range 3 {
		wantCounted(t, ebb, c)
		c.Want("GET k", "$1\r\nv")
		c.Want("GET other", "-NOPERM")
		next := ebb.Upgrade()
		testredis.Eventually(t, "the process in between ends", func() bool {
			c.Want("PING", "+PONG")
			return !harness.Alive(previous)
		})
		previous = next
	}
	wantCounted(t, ebb, c)
}

func TestTheNewProcessDoesNotApplyItsLimitsToOldClients(t *testing.T) {
	t.Parallel()
	file := must.Write(t, filepath.Join(t.TempDir(), "ebb.yaml"), "hz: 10\n")
	ebb := harness.ServeUpgradable(t, testredis.Start(t), "--config", file)
	clients := []*testconn.Conn{stayingClient(t, ebb), stayingClient(t, ebb), stayingClient(t, ebb)}
	must.Write(t, file, "maxclients: 1\ntimeout: 1\n")
	ebb.UpgradeAndMove(1)

	// The new process's own client takes its one place, and then shows that its timeout has passed.
	var newcomer *testconn.Conn
	testredis.Eventually(t, "a new client is served", func() bool {
		newcomer = testconn.Dial(t, ebb.Addr)
		_, _ = newcomer.Write([]byte("PING\r\n")) // It may have been turned away.
		reply, _ := newcomer.Next()
		return reply == "+PONG\r\n"
	})
	for _, c := range clients {
		c.Want("WATCH k", "+OK")
	}
	newcomer.Want("PING", "+PONG")
	newcomer.ExpectClosed()
	for _, c := range clients {
		c.Send("MULTI", "EXEC")
		c.Expect("+OK", "*0")
	}
}

func TestOldProcessesStopWithTheNewest(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		server := testredis.Start(t)
		ebb := harness.ServeUpgradable(t, server)
		first := stayingClient(t, ebb)
		ebb.UpgradeAndMove(1)
		second := stayingClient(t, ebb)
		newest := ebb.UpgradeAndMove(2)
		first.Send("BLPOP jobs 0")
		testredis.Eventually(t, "the pop blocks", func() bool { return server.InfoInt("blocked_clients") == 1 })

		must.Succeed(t, syscall.Kill(newest, signal))
		first.ExpectClosed()
		second.ExpectClosed()
		ebb.Wait() // They share a log, which ends with the last of them.
	}
}

func TestAnOldProcessUnblocksItsPopsThroughTheNewOne(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	server.DoLine("ACL SETUSER ebb on >pw " + backend.ACLRules)
	server.DoLine("ACL SETUSER default -client|unblock")
	ebb := harness.ServeUpgradable(t, server, "--backend", "redis://ebb:pw@"+server.Addr())
	worker := stayingClient(t, ebb)
	ebb.UpgradeAndMove(1)
	wantCounted(t, ebb, worker)
	worker.Send("BLPOP jobs 0")
	bystander := stayingClient(t, ebb)
	bystander.Send("BLPOP other 0")
	testredis.Eventually(t, "both pops block", func() bool { return server.InfoInt("blocked_clients") == 2 })

	ebb.Signal(syscall.SIGTERM)
	worker.ExpectClosed()
	if server.Info("cmdstat_client|unblock") == "" || strings.Contains(ebb.Log(), "cannot unblock") {
		t.Error("the pop was not ended by CLIENT UNBLOCK")
	}
	server.DoLine("RPUSH other job")
	bystander.Expect("*2")
}

func TestAnOldClientKeepsItsRedisWhenTheBackendChanges(t *testing.T) {
	t.Parallel()
	before, after := testredis.Start(t), testredis.Start(t)
	before.DoLine("SET k v")
	file := must.Write(t, filepath.Join(t.TempDir(), "ebb.yaml"), "backend: "+before.Addr())
	pidFile := file + ".pid"
	ebb := &harness.Upgradable{Ebb: harness.Start(t, harness.Options{Args: []string{"--config", file, "--pid-file", pidFile}}), PIDFile: pidFile}
	ebb.AwaitReady()
	first := stayingClient(t, ebb)
	ebb.UpgradeAndMove(1)

	// The second process has no client of its own, and must stay for the first.
	must.Write(t, file, "backend: "+after.Addr())
	ebb.Upgrade()
	ebb.AwaitLog("go straight to Redis")
	first.Want("GET k", "$1\r\nv")
	first.Want("WATCH k", "+OK")
	testredis.Eventually(t, "new clients reach the other Redis", func() bool { return testconn.Dial(t, ebb.Addr).Do("EXISTS k") == ":0\r\n" })
	first.Want("QUIT", "+OK")
	testredis.Eventually(t, "the first process ends", func() bool { return !harness.Alive(ebb.PID()) })
}

func TestBusyOldClientsLoseAndRepeatNothingAsTheyMove(t *testing.T) {
	t.Parallel()
	const clients, mostRounds = 4, 100_000
	ebb := harness.ServeUpgradable(t, testredis.Start(t), "--local-cache", "*")
	var done atomic.Bool
	var work sync.WaitGroup
	defer work.Wait()
	defer done.Store(true)
	for i := range clients {
		client := ebb.NewClient(&redis.Options{DB: i, PoolSize: 1, MaxRetries: -1})
		must.Succeed(t, client.Ping(t.Context()).Err())
		pipeline := client.Pipeline
		if i%2 == 1 {
			pipeline = client.TxPipeline
		}
		work.Go(func() {
			for round := 1; round <= mostRounds && !done.Load(); round++ {
				p := pipeline()
				p.Incr(t.Context(), "n")
				read := p.Get(t.Context(), "n")
				_, err := p.Exec(t.Context())
				if err != nil || read.Val() != fmt.Sprint(round) {
					t.Errorf("client %d, round %d: read %q, %v", i, round, read.Val(), err)
					return
				}
			}
		})
	}
	for range 3 {
		ebb.Upgrade()
		testredis.Eventually(t, "the newest process carries their commands", func() bool { return t.Failed() || ebb.Status().Hits > 100 })
	}
	if !harness.Alive(ebb.PID()) {
		t.Error("the clients have left the first process")
	}
}

func TestTheLocalCacheReturnsAfterAFailedUpgrade(t *testing.T) {
	t.Parallel()
	file := must.Write(t, filepath.Join(t.TempDir(), "ebb.yaml"), "hz: 10\n")
	ebb := harness.ServeUpgradable(t, testredis.Start(t), "--config", file, "--local-cache", "*")
	must.Write(t, file, "hz: fast\n")
	ebb.Signal(syscall.SIGUSR2)
	ebb.AwaitLog(`"finding":"upgrade"`)
	awaitCached(t, ebb.Ebb, stayingClient(t, ebb), "GET k", "$-1\r\n")
}
