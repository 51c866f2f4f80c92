package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/demo/stampede"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func shieldOf(ebb *harness.Ebb) api.Shield {
	var status api.Status
	ebb.GetJSON("/status", &status)
	return status.Shield
}

// awaitCached repeats a read until the cache answers it with want.
func awaitCached(t *testing.T, ebb *harness.Ebb, c *testconn.Conn, line, want string) {
	t.Helper()
	testredis.Eventually(t, line+" is answered from the cache", func() bool {
		before := shieldOf(ebb).CacheHits
		return c.Do(line) == want && shieldOf(ebb).CacheHits > before
	})
}

func awaitListeners(t *testing.T, server *testredis.Server, n int64) {
	t.Helper()
	testredis.Eventually(t, "ebb listens for invalidations", func() bool { return server.InfoInt("tracking_clients") == n })
}

func TestCacheHearsOfWritesAroundEbb(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, "--manage", "no", "--local-cache", "page:*", "--local-cache", "page:[0-9]?", "--local-cache-max-age", "1h")
	c := testconn.Dial(t, ebb.Addr)
	awaitListeners(t, server, 1)
	awaitCached(t, ebb, c, "GET page:1", "$-1\r\n")
	server.DoLine("SET page:1 a")
	awaitCached(t, ebb, c, "GET page:1", "$1\r\na\r\n")
	server.DoLine("FLUSHALL")
	awaitCached(t, ebb, c, "GET page:1", "$-1\r\n")
	ebb.AwaitStatus("the cache has a size", func(harness.Status) bool { return shieldOf(ebb).CacheBytes > 0 })
	if _, metrics := ebb.Get("/metrics"); !strings.Contains(metrics, fmt.Sprintf("ebb_shield_cache_hits_total %d\n", shieldOf(ebb).CacheHits)) {
		t.Errorf("the metrics do not have the hits:\n%s", metrics)
	}
	for i := range 5 {
		server.Do("SET", "other", i)
		c.Want("GET other", fmt.Sprintf("$1\r\n%d", i))
	}

	server.Restart()
	server.DoLine("SET page:1 b")
	ebb.AwaitReady()
	awaitListeners(t, server, 1)
	c = testconn.Dial(t, ebb.Addr)
	c.Want("GET page:1", "$1\r\nb")
	awaitCached(t, ebb, c, "GET page:1", "$1\r\nb\r\n")
	server.DoLine("SET page:1 c")
	awaitCached(t, ebb, c, "GET page:1", "$1\r\nc\r\n")
}

func TestCacheWithoutTrackingIsBoundedByAge(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	server.DoLine("ACL SETUSER ebb on >pw " + backend.ACLRules + " -client|tracking")
	ebb := harness.Start(t, harness.Options{Args: []string{"--backend", "redis://ebb:pw@" + server.Addr(), "--local-cache", "*"}})
	ebb.AwaitReady()
	ebb.AwaitStatus("the right is asked for", func(s harness.Status) bool { return s.Warns("ACL SETUSER ebb +client|tracking") })
	c := testconn.Dial(t, ebb.Addr)
	awaitCached(t, ebb, c, "GET k", "$-1\r\n")
	server.DoLine("SET k a")
	awaitCached(t, ebb, c, "GET k", "$1\r\na\r\n")
	server.DoLine("ACL SETUSER default -get")
	testredis.Eventually(t, "the lost right shows", func() bool { return strings.HasPrefix(c.Do("GET k"), "-NOPERM") })
}

func TestCacheIsEmptiedWhenInvalidationsFallSilent(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	network := relay.Start(t, server.Addr())
	ebb := harness.Start(t, harness.Options{Args: []string{"--backend", network.Addr(), "--local-cache", "*", "--local-cache-max-age", "1h"}})
	ebb.AwaitReady()
	awaitListeners(t, server, 1)
	network.Silence()
	c := testconn.Dial(t, ebb.Addr)
	awaitCached(t, ebb, c, "GET k", "$-1\r\n")
	server.DoLine("SET k a")
	awaitCached(t, ebb, c, "GET k", "$1\r\na\r\n")
}

func TestShieldSettingsReload(t *testing.T) {
	t.Parallel()
	server, file := testredis.Start(t), filepath.Join(t.TempDir(), "ebb.yaml")
	ebb := harness.Serve(t, server, "--config", must.Write(t, file, "merge-reads: no\n"))
	c := testconn.Dial(t, ebb.Addr)
	must.Write(t, file, "local-cache: ['k*']\n")
	awaitCached(t, ebb, c, "GET k", "$-1\r\n")
	awaitListeners(t, server, 1)
	must.Write(t, file, "merge-reads: no\n")
	awaitListeners(t, server, 0)
	c.Want("PING", "+PONG")
	server.DoLine("SET k a")
	c.Want("GET k", "$1\r\na")
	testredis.Eventually(t, "the cache is freed", func() bool { return shieldOf(ebb).CacheBytes == 0 })
}

func TestCacheIsRefusedOnACluster(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t, "--cluster-enabled", "yes", "--cluster-port", fmt.Sprint(testredis.FreePort(t)))
	server.DoLine("CLUSTER ADDSLOTSRANGE 0 16383")
	ebb := harness.Serve(t, server, "--local-cache", "*")
	ebb.AwaitStatus("the reason is given", func(s harness.Status) bool { return s.Warns("local-cache is not applied") })
	c := testconn.Dial(t, ebb.Addr)
	testredis.Eventually(t, "the cluster is up", func() bool { return c.Do("GET k") == "$-1\r\n" })
	for range 200 {
		c.Want("GET k", "$-1")
	}
	if s := shieldOf(ebb); s.CacheHits > 0 {
		t.Errorf("%+v", s)
	}
}

func TestOldClientsAreShieldedByTheNewProcess(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.ServeUpgradable(t, server, "--local-cache", "*", "--local-cache-max-age", "1h")
	old := testconn.Dial(t, ebb.Addr)
	old.Want("SET k a", "+OK")
	ebb.UpgradeAndMove(1)
	awaitListeners(t, server, 1)
	fromCache := func(want string) {
		t.Helper()
		testredis.Eventually(t, "the old client is answered from a cache", func() bool {
			before := server.Info("cmdstat_get")
			return old.Do("GET k") == want && server.Info("cmdstat_get") == before
		})
	}
	fromCache("$1\r\na\r\n")
	testconn.Dial(t, ebb.Addr).Want("SET k b", "+OK")
	old.Want("GET k", "$1\r\nb")
	fromCache("$1\r\nb\r\n")
	awaitListeners(t, server, 1)
}

func TestStampedeOfGoRedisClientsRebuildsOnce(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, "--manage", "no", "--io-threads", "2", "--stampede-guard", "page:*", "--local-cache", "*", "--stampede-wait", "1m")
	for range 2 {
		if rebuilds, err := stampede.Run(t.Context(), ebb.Addr, "page:home"); rebuilds != 1 || err != nil {
			t.Errorf("%d rebuilds, and the error %v", rebuilds, err)
		}
	}
	if s := shieldOf(ebb); s.RebuildsSaved == 0 || s.RebuildsSaved > 2*(stampede.Readers-1) {
		t.Errorf("%+v", s)
	}
}

func TestWriteAroundEbbReleasesWaitingReaders(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, "--stampede-guard", "k", "--stampede-wait", "1h")
	awaitListeners(t, server, 1)
	testconn.Dial(t, ebb.Addr).Want("GET k", "$-1")
	c := testconn.Dial(t, ebb.Addr)
	c.Send("GET k")
	testredis.Eventually(t, "the reader waits", func() bool { return shieldOf(ebb).WaitingReaders == 1 })
	server.DoLine("SET k a")
	c.Expect("$1\r\na")
}

func TestShieldSettingsAreChecked(t *testing.T) {
	t.Parallel()
	for flags, want := range map[string]string{
		"--local-cache * --share-connections no": "serves only clients that share a connection",
		"--local-cache-max-age 0":                "from 1ms to 24h",
		"--stampede-guard=":                      "stampede-guard",
	} {
		if got := harness.Run(t, append([]string{"serve"}, strings.Fields(flags)...)...); got.Code != 2 || !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: %+v", flags, got)
		}
	}
}
