package e2e

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

func hasFinding(s api.Status, id string) bool {
	return slices.ContainsFunc(s.Findings, func(f api.Finding) bool { return f.ID == id })
}

func TestMemoryIsMarkedOldWhileEbbCannotLogIn(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	s.DoLine("acl setuser ebb on >secret ~* &* +@all")
	e := harness.Start(t, harness.Options{Args: []string{"--backend", "redis://ebb:secret@" + s.Addr()}})
	awaitReply(t, e, "/status", func(s api.Status) bool { return s.Backend.Up && !s.Backend.Stale })

	s.DoLine("acl setuser ebb off")
	s.DoLine("client kill user ebb")
	awaitReply(t, e, "/status", func(s api.Status) bool {
		return hasFinding(s, "login") && s.Backend.Up && s.Backend.Stale && s.Backend.AgeSeconds != nil
	})
	if _, text := e.Get("/metrics"); strings.Contains(text, "\nebb_used_bytes ") || !strings.Contains(text, "\nebb_backend_stale 1") {
		t.Error("the metrics give the last memory figure as live")
	}

	s.DoLine("acl setuser ebb on")
	awaitReply(t, e, "/status", func(s api.Status) bool { return !s.Backend.Stale })
}

func TestRedissOwnEvictionsAreShown(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--maxmemory", "6mb", "--maxmemory-policy", "allkeys-lru")
	e := harness.Serve(t, s, "--maxmemory", "80%", "--dry-run")
	flood.Flood{Prefix: "page:", Keys: 1000, Size: 8000, TTL: time.Hour}.Write(t, e.Addr)
	status := awaitReply(t, e, "/status", func(status api.Status) bool {
		return status.Backend.Evicting && status.Backend.EvictedKeys == uint64(s.InfoInt("evicted_keys"))
	})
	if !hasFinding(status, "backend-evicting") {
		t.Errorf("the warnings are %q", status.Warnings)
	}
}

func TestADryRunSaysWhatWouldGoNow(t *testing.T) {
	t.Parallel()
	const limits = "maxmemory: 8mb\nmaxmemory-policy: allkeys-lru\n"
	s, file := testredis.Start(t), t.TempDir()+"/ebb.yaml"
	must.Write(t, file, limits+"dry-run: yes")
	e := harness.Serve(t, s, "--config", file)
	pages := flood.Flood{Prefix: "page:", Keys: 2400, Size: 7000}
	pages.Write(t, e.Addr)
	awaitReply(t, e, "/status", func(s api.Status) bool { return s.WouldEvictNow.Bytes > 8*units.MiB })

	// The newest keys are not among those chosen, and the oldest are.
	flood.Pipe(t, e.Addr, 0, 700, func(i int) []string { return []string{"DEL", pages.Key(pages.Keys - 1 - i)} })
	flood.Pipe(t, e.Addr, 0, 200, func(i int) []string { return []string{"DEL", pages.Key(i)} })
	near := func(a, b int64) bool { return a > b*4/5 && a < b*5/4 }
	before := awaitReply(t, e, "/status", func(status api.Status) bool {
		return status.Backend.Keys == 1500 && near(status.WouldEvictNow.Bytes, status.UsedBytes-status.BudgetBytes)
	})

	must.Write(t, file, limits)
	e.Signal(syscall.SIGHUP)
	awaitReply(t, e, "/status", func(s api.Status) bool {
		return s.WouldEvictNow.Keys == 0 && s.UsedBytes <= s.BudgetBytes && near(int64(s.EvictedKeys), before.WouldEvictNow.Keys)
	})
}

func TestAReplicaOverItsBudgetAndAStoppingEbbSaySo(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	flood.Flood{Prefix: "page:", Keys: 1000, Size: 8000}.Write(t, s.Addr())
	_, port, _ := net.SplitHostPort(s.Addr())
	s.Do("replicaof", "127.0.0.1", port) // It never gets its own data, and keeps what it has.
	e := harness.Serve(t, s, "--maxmemory", "4mb", "--shutdown-delay", "1h")
	awaitReply(t, e, "/status", func(s api.Status) bool { return hasFinding(s, "replica-over-budget") && !s.Stopping })

	e.Signal(syscall.SIGTERM)
	awaitReply(t, e, "/status", func(s api.Status) bool { return s.Stopping && !s.Ready })
	must.Succeed(t, e.Client.Get(t.Context(), "page:1").Err())
	e.Kill()
}

func TestHotKeysClaimNoMoreThanEbbKnows(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t))
	for _, command := range [][]string{{"EVAL", "return redis.call('get', KEYS[1])", "1", "scripted"}, {"INCR", "counter"}, {"GET", "page"}} {
		flood.Pipe(t, e.Addr, 0, 50, func(int) []string { return command })
	}
	counts := func(r api.HotKeys) (text string) {
		for _, key := range r.Keys {
			text += fmt.Sprintf("%s %d %d %d; ", key.Name, key.Reads, key.Writes, key.Unknown)
		}
		return text
	}
	for by, want := range map[string]string{
		"ops": "counter 0 50 0; page 50 0 0; scripted 0 0 50; ", "reads": "page 50 0 0; ", "writes": "counter 0 50 0; ",
	} {
		awaitReply(t, e, "/hotkeys?window=5m&by="+by, func(r api.HotKeys) bool { return counts(r) == want })
	}
	expectLines(t, e, "hotkeys --window 5m", "DB KEY .* WRITES READ OR WRITE")
}

func TestCheckWarnsOnceOfSpillWithoutABudget(t *testing.T) {
	t.Parallel()
	said := harness.Run(t, "check", "--backend", testredis.Start(t).Addr(), "--spill", "page:*", "--spill-dir", t.TempDir())
	if warnings := strings.Count(said.Stdout, "spill moves nothing") + strings.Count(said.Stdout, "nothing will be spilled"); warnings != 1 {
		t.Errorf("%d warnings of it in:\n%s", warnings, said.Stdout)
	}
}
