package e2e

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func awaitType(t *testing.T, ebb *harness.Ebb, around *redis.Client, keys []string, want string) {
	t.Helper()
	testredis.Until(t, "the keys' type is "+want, func() error { return ebb.HaveType(around, keys, want) })
}

func TestProtectedKeysAreNeverOnDisk(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	file := tempFile(t, "protect: 'k:kept:*'")
	ebb := serveBudget(t, server, "allkeys-lru", "--config", file, "--spill", "*", "--spill-dir", t.TempDir(), "--spill-size", "1gb")
	ebb.AwaitSpilling(true)
	kept, later := ebb.WriteValues(ebb.Client, "k:kept:", 20), ebb.WriteValues(ebb.Client, "k:later:", 20)
	testredis.Until(t, "the other keys are spilled", func() error {
		overflow.Write(t, ebb.Addr)
		return ebb.HaveType(server.Client, later, "set")
	})
	must.Succeed(t, ebb.HaveType(server.Client, kept, "string"))

	must.Write(t, file, "protect: ['k:kept:*', 'k:later:*']")
	ebb.Signal(syscall.SIGHUP)
	awaitType(t, ebb, server.Client, later, "string")
	ebb.WantValues(server.Client, append(kept, later...))
}

func TestTurningSpillOffRemovesTheStubs(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"reload", "restart"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			server, dir := testredis.Start(t), t.TempDir()
			flags := []string{"--quota", harness.SpillQuota, "--maxmemory-policy", "allkeys-lru"}
			file := tempFile(t, fmt.Sprintf("spill: 'k:*'\nspill-dir: %s\nspill-size: 1gb", dir))
			ebb := harness.Serve(t, server, append(flags, "--config", file)...)
			keys := spillValues(ebb, server, 50)
			must.Succeed(t, ebb.Client.SAdd(t.Context(), "k:set", 1, 2).Err())
			if how == "reload" {
				must.Write(t, file, "log-level: info")
				ebb.Signal(syscall.SIGHUP)
			} else {
				ebb.Stop()
				ebb = harness.Serve(t, server, flags...)
			}
			awaitType(t, ebb, server.Client, keys, "none")
			testredis.Eventually(t, "ebb counts no stubs", func() bool { return ebb.SpillStatus().Keys == 0 })
			testconn.Dial(t, ebb.Addr).Want("SCARD k:set", ":2")
		})
	}
}

func TestUnspillRemovesStubsAndNothingElse(t *testing.T) {
	t.Parallel()
	server, dir := testredis.Start(t), t.TempDir()
	ebb, keys := serveSpilled(t, server, dir, 30)
	ebb.SpillKeys(server.NewClient(7), ebb.WriteValues(ebb.NewClient(&redis.Options{DB: 7}), "k:", len(keys)))
	resident := ebb.WriteValues(ebb.Client, "k:resident:", 5)
	ebb.Stop()
	must.Succeed(t, os.RemoveAll(dir))
	sets := []string{"k:one", "k:two", "k:three"}
	server.DoLine("SADD k:one 1")
	server.DoLine("SADD k:two 1 8589934592")
	server.DoLine("SADD k:three a b c")
	before := server.Client.DBSize(t.Context()).Val()

	result := harness.Run(t, "unspill", "--backend", server.Addr())
	removed := before - server.Client.DBSize(t.Context()).Val() + int64(len(keys))
	if want := fmt.Sprintf(": %d.\n", removed); result.Code != 0 || !strings.HasSuffix(result.Stdout, want) {
		t.Errorf("got %+v, want a count of %d", result, removed)
	}
	must.Succeed(t, ebb.HaveType(server.Client, keys, "none"))
	must.Succeed(t, ebb.HaveType(server.NewClient(7), keys, "none"))
	must.Succeed(t, ebb.HaveType(server.Client, sets, "set"))
	ebb.WantValues(server.Client, resident)

	server.DoLine("ACL SETUSER blind on >pw ~* +@all -smembers")
	if result := harness.Run(t, "unspill", "--backend", "redis://blind:pw@"+server.Addr()); result.Code == 0 || !strings.Contains(result.Stderr, "+smembers") {
		t.Errorf("without the right to tell stubs from sets: %+v", result)
	}
}

func TestADryRunSpillsNothing(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir(), "--dry-run")...)
	pages := flood.Flood{Prefix: "k:", Keys: 200, Size: 16_000}
	ebb.AwaitStatus("victims are chosen", func(s harness.Status) bool {
		pages.Write(t, ebb.Addr)
		return s.WouldEvictKeys >= int64(pages.Keys)
	})
	if spill := ebb.SpillStatus(); spill.SpilledKeys > 0 || spill.Keys > 0 || server.Info("cmdstat_sadd") != "" || pages.Left(t, server) != pages.Keys {
		t.Errorf("%d keys are left, and the status is %+v", pages.Left(t, server), spill)
	}
}

func TestWithSpillOffRedisIsAskedNothingAboutStubs(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	server.DoLine("SET old v")
	ebb := harness.Serve(t, server, "--maxmemory", "64mb")
	ebb.AwaitStatus("the first scan is over", func(s harness.Status) bool { return s.TrackedKeys == 1 })
	flood.AwaitRounds(t, server)
	c := testconn.Dial(t, ebb.Addr)
	c.Send("SADD set 1 2", "GET set", "GET old", "GET none", "SISMEMBER set 1", "SCAN 0 TYPE set", "SCAN 0 TYPE string")
	c.Expect(":2", "-WRONGTYPE", "$1", "$-1", ":1", "*2", "*2")
	for _, command := range []string{"scard", "smembers"} {
		if calls := server.Info("cmdstat_" + command); calls != "" {
			t.Errorf("ebb sent %s: %s", command, calls)
		}
	}
	if calls := server.Info("cmdstat_get"); !strings.HasPrefix(calls, "calls=3,") {
		t.Errorf("for 3 GETs, Redis has %s", calls)
	}
}
