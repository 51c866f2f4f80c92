//go:build slow

package scale

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

const spilledKeys = 200

// spillValues has ebb spill new keys with a prefix under k:, and returns their names.
func spillValues(ebb *harness.Ebb, server *testredis.Server, prefix string) (keys []string) {
	ebb.AwaitSpilling(true)
	keys = ebb.WriteValues(ebb.Client, prefix, spilledKeys)
	ebb.SpillKeys(server.Client, keys)
	return keys
}

// wantMisses reads keys through an ebb with each kind of read of a string.
func wantMisses(t *testing.T, ebb *harness.Ebb, keys []string) {
	t.Helper()
	c := testconn.Dial(t, ebb.Addr)
	for i, key := range keys {
		switch i % 4 {
		case 0:
			c.Want("GET "+key, "$-1")
		case 1:
			c.Want("MGET "+key, "*1\r\n$-1")
		case 2:
			c.Want("STRLEN "+key, ":0")
		default:
			c.Send("MULTI", "GET "+key, "EXEC")
			c.Expect("+OK", "+QUEUED", "*1\r\n$-1")
		}
	}
}

func TestSpilledValuesOutliveEbb(t *testing.T) {
	t.Parallel()
	server, flags := testredis.Start(t), harness.SpillFlags(t.TempDir())
	ebb := harness.Serve(t, server, flags...)
	keys := spillValues(ebb, server, "k:stopped:")
	ebb.Stop()
	ebb = harness.Start(t, harness.Options{Args: append(flags, "--backend", server.Addr())})
	ebb.WantValues(ebb.Client, keys[:spilledKeys/2]) // before it is ready
	older := keys[spilledKeys/2:]

	// A value is on the disk a moment after its stub is in Redis, and before any that is spilled later.
	keys = spillValues(ebb, server, "k:killed:")
	written := ebb.SpillStatus().WrittenBytes
	ebb.PushOut(ebb.Client, "later values are on the disk", func() error {
		if spill := ebb.SpillStatus(); spill.WrittenBytes < written+laterBytes {
			return fmt.Errorf("the status is %+v", spill)
		}
		return nil
	})
	ebb.Kill()
	upgradable := harness.ServeUpgradable(t, server, flags...)
	ebb = upgradable.Ebb
	ebb.WantValues(ebb.Client, keys)

	keys = spillValues(ebb, server, "k:upgraded:")
	upgradable.UpgradeAndMove(1)
	ebb.WantValues(ebb.Client, keys[:spilledKeys/2]) // through the old process
	fresh := ebb.NewClient(&redis.Options{})
	ebb.WantValues(fresh, keys[spilledKeys/2:])
	ebb.WantValues(fresh, older)
	ebb.WantValues(fresh, spillValues(ebb, server, "k:afterwards:"))
}

// laterBytes is more than ebb keeps of the values that it has yet to write.
const laterBytes = 16 << 20

func TestSpilledValuesOutliveARestartOfRedis(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir())...)
	keys := spillValues(ebb, server, "k:")
	server.Do("SAVE")
	// These are strings to ebb from now on, but stubs again after the restart.
	ebb.WantValues(ebb.Client, keys[:spilledKeys/2])
	server.Kill()
	ebb.AwaitStatus("ebb misses Redis", func(s harness.Status) bool { return s.Warns("unreachable") })
	server.Restart()
	testredis.Until(t, "ebb reaches Redis", func() error { return ebb.Client.Ping(t.Context()).Err() })
	values, err := ebb.Client.MGet(t.Context(), keys...).Result()
	must.Succeed(t, err)
	for i, key := range keys {
		if values[i] != harness.ValueOf(key) {
			t.Fatalf("%s is %.20q", key, values[i])
		}
	}
	ebb.WantValues(ebb.Client, spillValues(ebb, server, "k:afterwards:"))
}

func TestEbbSpillsOnlyWhileItIsAlone(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{
		"peer":     {"--quota", harness.SpillQuota, "--maxmemory-policy", "allkeys-lru"},
		"follower": {"--manage", "no"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := testredis.Start(t)
			ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir())...)
			ebb.AwaitSpilling(true)
			other := harness.Serve(t, server, flags...)
			ebb.AwaitSpilling(false)
			if !ebb.Finds("spill-not-alone") {
				t.Errorf("the warnings are %q", ebb.Status().Warnings)
			}
			keys := ebb.WriteValues(ebb.Client, "k:evicted:", spilledKeys)
			ebb.PushOut(ebb.Client, "the keys are evicted", func() error { return ebb.HaveType(server.Client, keys, "none") })
			if spill := ebb.SpillStatus(); spill.SpilledKeys > 0 {
				t.Errorf("the status is %+v", spill)
			}

			other.Stop()
			ebb.WantValues(ebb.Client, spillValues(ebb, server, "k:"))
			if ebb.Finds("spill-not-alone") {
				t.Error("the finding stays")
			}
		})
	}
}

func TestAFollowerWithSpillRemovesTheStubsThatItMeets(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, harness.SpillFlags(t.TempDir())...)
	keys := spillValues(ebb, server, "k:")
	follower := harness.Serve(t, server, "--manage", "no", "--spill", "k:*")
	met, others := keys[:spilledKeys/2], keys[spilledKeys/2:]
	wantMisses(t, follower, met[2:])
	c := testconn.Dial(t, follower.Addr)
	c.Send("APPEND k:0 x", "SMEMBERS k:1", "DEL k:0")
	c.Expect(":1\r\n", "*0", ":1")
	must.Succeed(t, ebb.HaveType(server.Client, met, "none"))
	wantMisses(t, ebb, met)
	ebb.WantValues(ebb.Client, others)
	ebb.WantValues(follower.Client, others)
}

func TestStubsAreMissesOnAReplicaAndAfterAFailover(t *testing.T) {
	t.Parallel()
	primary := testredis.Start(t, "--repl-diskless-sync", "no")
	replica := testredis.Start(t, "--replicaof", "127.0.0.1", portOf(primary.Addr()))
	first := harness.Serve(t, primary, harness.SpillFlags(t.TempDir())...)
	second := harness.Serve(t, replica, harness.SpillFlags(t.TempDir())...)
	keys := spillValues(first, primary, "k:")
	resident := first.WriteValues(first.Client, "k:resident:", 10)
	awaitCopy(t, primary, replica)
	wantMisses(t, second, keys)
	second.WantValues(second.Client, resident)
	must.Succeed(t, second.HaveType(replica.Client, keys, "set"))

	// A value that comes back on the primary does so on the replica too.
	first.WantValues(first.Client, keys[:10])
	awaitCopy(t, primary, replica)
	second.WantValues(second.Client, keys[:10])

	primary.Kill()
	replica.DoLine("REPLICAOF NO ONE")
	second.AwaitStatus("ebb sees the promotion", func(s harness.Status) bool { return s.Role != "replica" })
	wantMisses(t, second, keys[11:spilledKeys/2])
	testconn.Dial(t, second.Addr).Want("APPEND "+keys[10]+" x", ":1\r\n")
	testredis.Until(t, "the other stubs are removed", func() error { return second.HaveType(replica.Client, keys[11:], "none") })
	second.WantValues(second.Client, resident)
	second.WantValues(second.Client, spillValues(second, replica, "k:afterwards:"))
}

func TestSpillOnACluster(t *testing.T) {
	t.Parallel()
	c := startClusterOf(t, 0, func() *node { return startNode(t, harness.SpillFlags(t.TempDir())...) })
	client, ctx := c.client(), t.Context()
	// The filler that pushes keys out lies on one node.
	var home *node
	for _, n := range c.primaries {
		n.ebb.AwaitSpilling(true)
		if n.redis.Client.Exists(ctx, "{filler}").Err() == nil {
			home = n
		}
	}
	var keys, elsewhere []string
	for _, key := range home.ebb.WriteValues(client, "k:", 3*spilledKeys) {
		if home.redis.Client.Exists(ctx, key).Err() == nil {
			keys = append(keys, key)
		} else {
			elsewhere = append(elsewhere, key)
		}
	}
	spill := func(keys []string) {
		home.ebb.PushOut(client, "the keys are spilled", func() error { return home.ebb.HaveType(home.redis.Client, keys, "set") })
	}
	spill(keys)
	direct := home.ebb.NewClient(&redis.Options{Password: password})
	names, _, err := direct.ScanType(ctx, 0, "k:[0-9]*", 5000, "string").Result()
	if err != nil || len(names) != len(keys) {
		t.Errorf("a scan finds %d of %d strings, %v", len(names), len(keys), err)
	}
	if err := direct.Get(ctx, elsewhere[0]).Err(); !redis.HasErrorPrefix(err, "MOVED") {
		t.Errorf("a key of another node gives %v", err)
	}
	home.ebb.WantValues(client, keys)

	t.Log("moving slots with stubs in them")
	spill(keys)
	target := c.primaries[0]
	if target == home {
		target = c.primaries[1]
	}
	redisCLI(t, "--cluster", "reshard", home.ebb.Addr, "--cluster-from", home.id, "--cluster-to", target.id,
		"--cluster-slots", "200", "--cluster-yes")
	awaitAgreement(t, c.nodes())
	var moved, stayed []string
	for _, key := range keys {
		if home.redis.Client.Exists(ctx, key).Err() == nil {
			stayed = append(stayed, key)
		} else {
			moved = append(moved, key)
		}
	}
	if len(moved) == 0 {
		t.Fatal("no key has moved")
	}
	home.ebb.WantValues(client, moved)

	t.Log("removing the stubs")
	home.ebb.Stop()
	home.redis.DoLine("SADD {filler}set 1 2")
	result := harness.Run(t, "unspill", "--backend", home.redis.Addr(), "--backend-password-file", passwordFile(t))
	if result.Code != 0 || !strings.Contains(result.Stdout, "Stubs removed") {
		t.Errorf("ebb unspill: %+v", result)
	}
	must.Succeed(t, home.ebb.HaveType(home.redis.Client, stayed, "none"))
	must.Succeed(t, home.ebb.HaveType(home.redis.Client, []string{"{filler}set"}, "set"))
}
