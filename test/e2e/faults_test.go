package e2e

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

func awaitWarning(e *harness.Ebb, text string) {
	e.AwaitStatus("a warning says "+text, func(s harness.Status) bool { return s.Warns(text) })
}

func awaitNoWarning(e *harness.Ebb, text string) {
	e.AwaitStatus("no warning says "+text, func(s harness.Status) bool { return !s.Warns(text) })
}

func awaitUnready(t *testing.T, e *harness.Ebb, reason string) {
	t.Helper()
	testredis.Eventually(t, "/readyz fails with "+reason, func() bool {
		code, body := e.Get("/readyz")
		return code == http.StatusServiceUnavailable && strings.Contains(body, reason)
	})
	if code, _ := e.Get("/healthz"); code != http.StatusOK {
		t.Errorf("/healthz answers %d", code)
	}
}

// wantManaging shows that ebb holds the budget, and holds it by itself.
func wantManaging(t *testing.T, e *harness.Ebb, s *testredis.Server) {
	t.Helper()
	e.AwaitReady()
	overflow.Write(t, e.Addr)
	flood.AwaitBudget(t, s, smallBudget)
	awaitNoWarning(e, "cannot hold")
}

func TestRestartsOfAPasswordProtectedRedis(t *testing.T) {
	t.Parallel()
	const password = "hunter2"
	s := testredis.StartWith(t, testredis.Options{Password: password})
	e := harness.Start(t, harness.Options{Args: []string{"--backend", "redis://:" + password + "@" + s.Addr()}})
	e.AwaitReady()
	ctx := t.Context()
	for _, saved := range []int64{0, 1000} {
		client := e.NewClient(&redis.Options{Password: password, DB: 5})
		one := client.Conn()
		if err := one.Set(ctx, "unsaved", 1, 0).Err(); err != nil {
			t.Fatal(err)
		}
		if saved > 0 {
			s.Do("flushall")
			s.Do("debug", "populate", saved)
			s.Do("save")
		}
		s.Kill()
		awaitUnready(t, e, "unreachable")
		s.Restart()
		e.AwaitReady()
		e.AwaitStatus("the table is rebuilt", func(s harness.Status) bool { return s.TrackedKeys == saved })

		if err := one.Set(ctx, "stray", 1, 0).Err(); err == nil || s.Client.Exists(ctx, "stray").Val() != 0 {
			t.Errorf("a connection from before the restart went on, with the error %v", err)
		}
		testredis.Until(t, "the client reconnects", func() error { return client.Set(ctx, "k", 1, 0).Err() })
		if s.NewClient(5).Exists(ctx, "k").Val() != 1 {
			t.Error("the client lost its database")
		}
	}
	if strings.Contains(e.Log(), password) {
		t.Error("the password is in the log")
	}
}

func TestNothingIsRemovedWhileLoading(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--rdbcompression", "no", "--loading-process-events-interval-bytes", "1024")
	overflow.Write(t, s.Addr())
	s.Do("save")
	s.RestartLoading("--key-load-delay", "100000")
	e := harness.Start(t, harness.Options{Args: []string{"--backend", s.Addr(), "--maxmemory", units.Exact(smallBudget)}})
	awaitUnready(t, e, "loading")
	awaitWarning(e, "loading")
	if calls := s.Info("cmdstat_evalsha") + s.Info("cmdstat_unlink") + s.Info("cmdstat_pttl"); calls != "" {
		t.Errorf("during loading, ebb sent %s", calls)
	}
	s.Restart()
	e.AwaitReady()
	flood.AwaitBudget(t, s, smallBudget)
}

func TestAFrozenRedis(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru")
	s.Freeze()
	var writer sync.WaitGroup
	writer.Go(func() {
		if err := e.Client.Set(t.Context(), "patient", 1, 0).Err(); err != nil {
			t.Errorf("a write that waited out the freeze failed: %v", err)
		}
	})
	awaitUnready(t, e, "does not answer")
	awaitWarning(e, "frozen")
	s.Thaw()
	writer.Wait()
	wantManaging(t, e, s)
}

func TestAPausedRedis(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--maxmemory", "64mb")
	e := harness.Serve(t, s, "--maxmemory", "50%")
	overflow.Write(t, e.Addr)
	s.Do("client", "pause", testredis.Timeout.Milliseconds(), "write")
	s.Do("config", "set", "maxmemory", 2*smallBudget)
	awaitWarning(e, "paused")
	if code, body := e.Get("/readyz"); code != http.StatusOK || e.Client.Get(t.Context(), overflow.Key(0)).Err() != nil {
		t.Errorf("reads do not go on; /readyz answers %d %s", code, body)
	}
	s.Do("client", "unpause")
	flood.AwaitBudget(t, s, smallBudget)
	wantManaging(t, e, s)
}

func TestABusyScriptCanBeKilledThroughEbb(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--busy-reply-threshold", "10")
	e := serveBudget(t, s, "allkeys-lru")
	var script sync.WaitGroup
	script.Go(func() { s.NewClient(0).Eval(t.Context(), "while true do end", nil) })
	awaitWarning(e, "busy")
	if err := e.Client.ScriptKill(t.Context()).Err(); err != nil {
		t.Fatal(err)
	}
	script.Wait()
	awaitNoWarning(e, "busy")
	wantManaging(t, e, s)
}

func TestNothingIsRemovedOnAReplicaUntilItIsPromoted(t *testing.T) {
	t.Parallel()
	primary := testredis.Start(t)
	overflow.Write(t, primary.Addr())
	s := testredis.Start(t, "--replica-read-only", "no")
	e := serveBudget(t, s, "allkeys-lru")
	s.Do("replicaof", "127.0.0.1", primary.Port())
	e.AwaitStatus("the replica's keys are tracked", func(s harness.Status) bool {
		return s.Role == "replica" && s.TrackedKeys == int64(overflow.Keys)
	})
	local := flood.Flood{Prefix: "local:", Keys: 1000, Size: 8000}
	local.Write(t, e.Addr)
	if a, b := overflow.Left(t, s), local.Left(t, s); a != overflow.Keys || b != local.Keys {
		t.Errorf("the replica has %d and %d keys of %d and %d", a, b, overflow.Keys, local.Keys)
	}
	s.Do("replicaof", "no", "one")
	e.AwaitStatus("the promotion is seen", func(s harness.Status) bool { return s.Role == "master" })
	flood.AwaitBudget(t, s, smallBudget)
}

// documentedACL is the command that docs/keep-keys-safe.md gives for ebb's user.
func documentedACL(t *testing.T) string {
	t.Helper()
	_, rest, _ := strings.Cut(must.Read(t, "../../docs/keep-keys-safe.md"), "\nACL SETUSER ")
	line, _, _ := strings.Cut(rest, "\n")
	return "ACL SETUSER " + line
}

func TestTheDocumentedRightsSufficeAndLosingThemFailsOpen(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--lazyfree-lazy-expire", "yes")
	s.DoLine(documentedACL(t))
	flood.Flood{Prefix: "before:", Keys: 100, Size: 100, TTL: overflow.TTL, DB: 1}.Write(t, s.Addr())
	e := harness.Start(t, harness.Options{Args: []string{
		"--backend", "redis://ebb:PASSWORD@" + s.Addr(), "--maxmemory", units.Exact(smallBudget), "--notify-evictions", "yes",
	}})
	e.AwaitStatus("the keys are found", func(s harness.Status) bool { return s.TrackedKeys == 100 })
	wantManaging(t, e, s)
	if denials, warnings := s.Client.ACLLog(t.Context(), 10).Val(), e.Status().Warnings; len(denials) > 0 || len(warnings) > 0 {
		t.Errorf("Redis denied %+v, and ebb warns of %q", denials, warnings)
	}

	s.Do("acl", "setuser", "ebb", "-evalsha")
	wantManaging(t, e, s)
	awaitWarning(e, "without a script")

	s.Do("acl", "setuser", "ebb", "-unlink")
	more := flood.Flood{Prefix: "more:", Keys: 1000, Size: 8000, TTL: overflow.TTL}
	more.Write(t, e.Addr)
	awaitWarning(e, "cannot hold the budget")
	awaitWarning(e, "ACL SETUSER ebb")

	s.DoLine(documentedACL(t))
	wantManaging(t, e, s)
}

func TestAWrongPasswordOfItsOwnDoesNotStopForwarding(t *testing.T) {
	t.Parallel()
	s := testredis.StartWith(t, testredis.Options{Password: "right"})
	e := serveBudget(t, s, "allkeys-lru")
	awaitWarning(e, "cannot log in")
	if err := e.NewClient(&redis.Options{Password: "right"}).Set(t.Context(), "k", 1, 0).Err(); err != nil {
		t.Error(err)
	}
}

func TestWithConfigRenamedAwayEbbWorksAndSaysSoOnce(t *testing.T) {
	t.Parallel()
	s := testredis.StartWith(t, testredis.Options{Config: "rename-command CONFIG \"\"\n"})
	e := serveBudget(t, s, "allkeys-lru")
	awaitWarning(e, "CONFIG")
	e.AwaitLog("CONFIG")
	s.Restart()
	testredis.Until(t, "clients get through", func() error { return e.Client.Ping(t.Context()).Err() })
	wantManaging(t, e, s)
	if n := strings.Count(e.Log(), `"finding":"no-config"`); n != 1 {
		t.Errorf("it is said %d times", n)
	}
}

func TestAFullTableRefusesNothing(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	// Keys under a quota keep their places in the table.
	e := serveBudget(t, s, "volatile-lru", "--max-tracked-keys", "1000", "--quota", "small:*=1gb")
	flood.Flood{Prefix: "small:", Keys: 2000, Size: 10}.Write(t, e.Addr)
	overflow.Write(t, e.Addr)
	awaitWarning(e, "max-tracked-keys")
	awaitWarning(e, "lets writes through")
}

func TestCheckAndStatusGiveTheSameWarning(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru")
	const problem = "would itself evict protected keys"
	e := serveBudget(t, s, "allkeys-lru", "--protect", "queue:*")
	awaitWarning(e, problem)
	e.AwaitLog(problem)
	for budget, code := range map[string]int{"8mb": 0, "32mb": 1} {
		r := harness.Run(t, "check", "--backend", s.Addr(), "--maxmemory", budget, "--protect", "queue:*")
		if r.Code != code || !strings.Contains(r.Stdout, problem) || !strings.Contains(r.Stdout, "maxmemory-policy noeviction") {
			t.Errorf("with a budget of %s, ebb check gives %+v", budget, r)
		}
	}
	s.Do("config", "set", "maxmemory-policy", "noeviction")
	awaitNoWarning(e, problem)
}
