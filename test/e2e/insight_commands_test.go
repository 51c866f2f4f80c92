package e2e

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// expectLines runs a command against e, and wants a line for each pattern, in
// which a space stands for any number.
func expectLines(t *testing.T, e *harness.Ebb, command string, patterns ...string) {
	t.Helper()
	said := harness.Run(t, append(strings.Fields(command), "--admin", e.Admin)...)
	for _, pattern := range patterns {
		if said.Code != 0 || !regexp.MustCompile(`(?m)^ *`+strings.ReplaceAll(pattern, " ", " +")).MatchString(said.Stdout) {
			t.Errorf("ebb %s has no line %q: %+v", command, pattern, said)
		}
	}
}

func writeSessionsAndJobs(t *testing.T, e *harness.Ebb) {
	t.Helper()
	flood.Pipe(t, e.Addr, 0, 100, func(int) []string { return []string{"RPUSH", "celery", strings.Repeat("j", 200)} })
	flood.Flood{Prefix: ":1:django.contrib.sessions.cache", Keys: 100, Size: 100, TTL: time.Hour}.Write(t, e.Addr)
}

func TestPrefixesBigKeysPauseAndResumeCommands(t *testing.T) {
	t.Parallel()
	e := serveBudget(t, testredis.Start(t), "allkeys-lru", "--protect", "celery")
	writeSessionsAndJobs(t, e)
	awaitReply(t, e, "/prefixes", func(r api.Prefixes) bool {
		return len(r.Prefixes) == 2 && r.Prefixes[0].Keys+r.Prefixes[1].Keys == 101
	})
	expectLines(t, e, "prefixes", `celery \(one key\) 1 \S+ KiB list 0.0% 1`, `:1:django.contrib.sessions.cache 100 \S+ KiB string 100.0% 0`)
	expectLines(t, e, "bigkeys --limit 1", `0 celery list`)
	expectLines(t, e, "prefixes --would-evict", "No dry run")
	if expectLines(t, e, "pause", "ebb at .* is paused"); !e.Status().Paused {
		t.Error("ebb pause did not pause")
	}
	if expectLines(t, e, "resume", "ebb at .* has resumed"); e.Status().Paused {
		t.Error("ebb resume did not resume")
	}
}

func TestDryRunIsSummedUpByPrefixAndType(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t), "--quota", "*=1", "--maxmemory-policy", "allkeys-lru", "--dry-run", "--history-size", "10")
	writeSessionsAndJobs(t, e)
	awaitReply(t, e, "/prefixes?by=would_evict", func(r api.Prefixes) bool {
		return len(r.Prefixes) == 2 && slices.ContainsFunc(r.Prefixes, func(p api.Prefix) bool { return p.WouldEvictKeys == 100 })
	})
	expectLines(t, e, "prefixes --would-evict", `celery \(one key\) \d+ .* list`, `:1:django.contrib.sessions.cache 100 .* string \d`)
	e.Client.FlushAll(t.Context())
	awaitReply(t, e, "/prefixes?by=would_evict", func(r api.Prefixes) bool { return len(r.Prefixes) == 0 && r.Other.WouldEvictKeys == 0 })
}

func TestCommandsSayThatAnEbbDoesNotManage(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t), "--manage", "no")
	for _, command := range []string{"why k", "prefixes", "bigkeys", "pause", "resume"} {
		if said := harness.Run(t, append(strings.Fields(command), "--admin", e.Admin)...); said.Code != 1 || !strings.Contains(said.Stderr, "--manage no") {
			t.Errorf("ebb %s: %+v", command, said)
		}
	}
}
