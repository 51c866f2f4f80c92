package e2e

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func awaitDefaultTTL(t *testing.T, ebb *harness.Ebb, given uint64, pending int64) {
	t.Helper()
	testredis.Until(t, "the figures of default-ttl", func() error {
		var status api.Status
		ebb.GetJSON("/status", &status)
		if got := status.DefaultTTL; got.GivenKeys != given || got.PendingKeys != pending {
			return fmt.Errorf("they are %+v, want %d given and %d pending", got, given, pending)
		}
		return nil
	})
}

// wantTTLs takes a TTL of 0 for none, and allows for the test's own time.
func wantTTLs(t *testing.T, server *testredis.Server, db int, want map[string]time.Duration) {
	t.Helper()
	client := server.NewClient(db)
	for key, ttl := range want {
		got := client.TTL(t.Context(), key).Val()
		if ttl == 0 && got != -1 || ttl > 0 && (got > ttl || got < ttl-10*time.Minute) {
			t.Errorf("%s has a TTL of %v, want %v", key, got, ttl)
		}
	}
}

func TestDefaultTTLGoesOnlyToMatchingKeysThatHaveNone(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	server := testredis.Start(t)
	for _, line := range []string{
		"SET tmp:old v", "HSET tmp:hash f v", "SET tmp:short v EX 3600", "SET tmp:long v EX 8640000",
		"SET tmp:keep:1 v", "RPUSH tmp:queue job", "SET other v", "SET tmp:week:1 v",
	} {
		must.Succeed(t, server.DoLine(line).Err())
	}
	must.Succeed(t, server.NewClient(3).Set(t.Context(), "tmp:elsewhere", "v", 0).Err())
	ebb := harness.Serve(t, server, "--default-ttl", "tmp:week:*=7d", "--default-ttl", "tmp:*=24h",
		"--protect", "tmp:keep:*", "--protect-type", "list")
	must.Succeed(t, ebb.Client.Set(t.Context(), "tmp:new", "v", 0).Err())
	must.Succeed(t, server.DoLine("SET tmp:around v").Err())

	awaitDefaultTTL(t, ebb, 6, 0)
	wantTTLs(t, server, 0, map[string]time.Duration{
		"tmp:old": day, "tmp:hash": day, "tmp:new": day, "tmp:around": day, "tmp:week:1": 7 * day,
		"tmp:short": time.Hour, "tmp:long": 100 * day, "tmp:keep:1": 0, "tmp:queue": 0, "other": 0,
	})
	wantTTLs(t, server, 3, map[string]time.Duration{"tmp:elsewhere": day})

	// A plain SET drops the TTL.
	must.Succeed(t, ebb.Client.Set(t.Context(), "tmp:new", "again", 0).Err())
	awaitDefaultTTL(t, ebb, 7, 0)
}

func TestDefaultTTLOnlyCountsInADryRunOrAPause(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	flood.Flood{Prefix: "tmp:", Keys: 1000, Size: 10}.Write(t, server.Addr())
	const settings = "default-ttl: ['tmp:*=1h']\n"
	file := must.Write(t, filepath.Join(t.TempDir(), "ebb.yaml"), settings+"dry-run: yes\n")
	ebb := harness.Serve(t, server, "--config", file)
	awaitDefaultTTL(t, ebb, 0, 1000)

	ebb.Post("/pause")
	must.Write(t, file, settings)
	ebb.AwaitLog("settings reloaded")
	must.Succeed(t, ebb.Client.Set(t.Context(), "tmp:more", "v", 0).Err())
	awaitDefaultTTL(t, ebb, 0, 1001)
	if keyspace := server.Info("db0"); !strings.Contains(keyspace, "expires=0,") {
		t.Fatalf("Redis has %s", keyspace)
	}

	ebb.Post("/resume")
	awaitDefaultTTL(t, ebb, 1001, 0)
}

// Redis takes PEXPIRE for a use of the key, which must not save it from eviction.
func TestKeysThatGotTheirDefaultTTLAreStillEvictedFirst(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	dead := flood.Flood{Prefix: "dead:", Keys: 1000, Size: 2000}
	live := flood.Flood{Prefix: "live:", Keys: 1000, Size: 2000}
	const settings = "maxmemory-policy: allkeys-lru\nmaxmemory-samples: 32\n"
	file := must.Write(t, filepath.Join(t.TempDir(), "ebb.yaml"), settings)
	ebb := harness.Serve(t, server, "--config", file)
	for _, keys := range []flood.Flood{dead, live} {
		keys.Write(t, ebb.Addr)
		testredis.Eventually(t, "the keys are idle", func() bool {
			return server.Client.ObjectIdleTime(t.Context(), keys.Key(keys.Keys-1)).Val() >= 2*time.Second
		})
	}
	must.Write(t, file, settings+"default-ttl: ['dead:*=1h']\n")
	awaitDefaultTTL(t, ebb, 1000, 0)

	budget := flood.Used(t, server) - 1<<20
	must.Write(t, file, fmt.Sprintf("%sdefault-ttl: ['dead:*=1h']\nmaxmemory: %d\n", settings, budget))
	flood.AwaitBudget(t, server, budget)
	if left := live.Left(t, server); left < live.Keys*95/100 {
		t.Errorf("%d live keys are left, and %d dead ones", left, dead.Left(t, server))
	}
}

func TestDefaultTTLSaysWhichRightItLacks(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	must.Succeed(t, server.DoLine("ACL SETUSER ebb on >secret ~* &* +@all -pexpire").Err())
	must.Succeed(t, server.DoLine("SET tmp:1 v").Err())
	flags := []string{"--backend", "redis://ebb:secret@" + server.Addr(), "--default-ttl", "tmp:*=1h"}
	if result := harness.Run(t, append([]string{"check"}, flags...)...); result.Code != 1 || !strings.Contains(result.Stdout, "+pexpire") {
		t.Errorf("check gives %+v", result)
	}
	ebb := harness.Start(t, harness.Options{Args: flags})
	ebb.AwaitStatus("the right is asked for", func(s harness.Status) bool { return s.Warns("+pexpire") })
	must.Succeed(t, server.DoLine("ACL SETUSER ebb +pexpire").Err())
	awaitDefaultTTL(t, ebb, 1, 0)
	ebb.AwaitStatus("the warning has gone", func(s harness.Status) bool { return !s.Warns("+pexpire") })
}

func TestCheckWarnsOfADefaultTTLOnQueues(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	for _, line := range []string{"SADD queues default", "RPUSH queue:default job", "ZADD retry 1 job", "SET stat:processed 1", "SET tmp:1 v"} {
		must.Succeed(t, server.DoLine(line).Err())
	}
	for flags, want := range map[string]bool{"*=1h": true, "tmp:*=1h": false, "*=1h --protect-preset sidekiq": false} {
		result := harness.Run(t, strings.Fields("check --backend "+server.Addr()+" --default-ttl "+flags)...)
		if warns := strings.Contains(result.Stdout, "default-ttl makes Sidekiq"); warns != want {
			t.Errorf("with %s, check gives %+v", flags, result)
		}
	}
}
