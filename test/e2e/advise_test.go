package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

var progressLine = regexp.MustCompile(`(?m)^\d+% scanned, .*\n`)

// advice is the part of `ebb advise --json` that the tests read.
type advice struct {
	Keys     int64
	TTLKeys  int64 `json:"ttl_keys"`
	Prefixes []struct {
		Prefix string
		Keys   int64
	}
	Expiring []struct{ Keys int64 }
	Biggest  []struct{ Key string }        `json:"biggest_keys"`
	Hot      []struct{ Settings []string } `json:"hot_keys"`
	Found    []struct {
		Preset, Pattern string
		AtRiskKeys      int64 `json:"at_risk_keys"`
	}
	Steps  []struct{ Commands []string }
	Config string
	Notes  []string

	MaxMemory int64
	Policy    string `json:"maxmemory_policy"`
}

func adviseOn(t *testing.T, backend string, flags ...string) (a advice) {
	t.Helper()
	result := harness.Run(t, append([]string{"advise", "--json", "--backend", backend}, flags...)...)
	// A slow scan shows its progress.
	if result.Code != 0 || progressLine.ReplaceAllString(result.Stderr, "") != "" {
		t.Fatalf("ebb advise: %+v", result)
	}
	must.Succeed(t, json.Unmarshal([]byte(result.Stdout), &a))
	return a
}

func TestAdviseDescribesARedisAndSendsNoWrite(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t, "--maxmemory", "64mb", "--maxmemory-policy", "allkeys-lfu", "--lfu-decay-time", "0")
	flood.Flood{Prefix: "page:", Keys: 2000, Size: 200, TTL: 2 * time.Hour}.Write(t, server.Addr())
	flood.Flood{Prefix: ":1:django.contrib.sessions.cache", Keys: 50, Size: 200, TTL: 30 * time.Minute, DB: 3}.Write(t, server.Addr())
	server.Do("RPUSH", "mail", strings.Repeat("j", 50_000))
	flood.Pipe(t, server.Addr(), 0, 10_000, func(int) []string { return []string{"GET", "page:7"} })
	server.DoLine("ACL SETUSER reader on >secret ~* +@read +info +select +config|get")
	server.DoLine("ACL LOG RESET")

	a := adviseOn(t, "redis://reader:secret@"+server.Addr(), "--protect", "mail")
	if denied := server.DoLine("ACL LOG").Val(); len(denied.([]any)) > 0 {
		t.Errorf("a user who may only read was denied %v", denied)
	}
	if a.Keys != 2051 || a.TTLKeys != 2050 || a.Expiring[0].Keys != 0 || a.Expiring[1].Keys != 50 || a.Biggest[0].Key != "mail" {
		t.Errorf("the totals are wrong: %+v", a)
	}
	if p := a.Prefixes; len(p) != 3 || p[0].Prefix != "page:" || p[1].Prefix != ":1:django.contrib.sessions.cache" || p[1].Keys != 50 {
		t.Errorf("the prefixes are %+v", p)
	}
	if f := a.Found; len(f) != 2 || f[0].Preset != "django-sessions" || f[0].AtRiskKeys != 50 || f[1].Pattern != "mail" || f[1].AtRiskKeys != 0 {
		t.Errorf("found %+v", f)
	}
	if len(a.Hot) != 1 || !strings.Contains(a.Config, "\n# stampede-guard: [\"page:7\"]\n") {
		t.Errorf("the hot keys are %+v, and the config is:\n%s", a.Hot, a.Config)
	}
	var commands []string
	for _, step := range a.Steps {
		commands = append(commands, step.Commands...)
	}
	last := -1
	for _, command := range []string{
		"CONFIG SET appendonly yes", "ebb serve --config ebb.yaml --dry-run", "ebb serve --config ebb.yaml", "CONFIG SET maxmemory-policy noeviction",
	} {
		if at := slices.Index(commands, command); at <= last {
			t.Errorf("%s is missing or out of order in %q", command, commands)
		} else {
			last = at
		}
	}
}

func TestAdvisedConfigKeepsWhatWasFound(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t, "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru")
	kept := []string{"mine:1", "schedule", "jobs:17"}
	server.DoLine("SET mine:1 v")
	server.DoLine("ZADD schedule 1 job")
	server.DoLine("RPUSH jobs:17 job")
	for _, name := range []string{"a\nmaxmemory: 0\n", "\"quoted", "--config", "*", "\xff\x00", "a # b", "\x1b[2J\u2028x: y", "null", " [a]\\", "line\n"} {
		server.Do("RPUSH", name+":queue", "job")
		server.Do("XADD", name, "*", "job", "1")
		kept = append(kept, name+":queue", name)
		if len(kept) == 3+2*5 {
			// So few names each get a rule of their own.
			checkAdvisedConfig(t, server, kept)
			server.Do("FLUSHALL")
			kept = nil
		}
	}
	checkAdvisedConfig(t, server, kept)
}

func checkAdvisedConfig(t *testing.T, server *testredis.Server, kept []string) {
	t.Helper()
	server.DoLine("CONFIG SET maxmemory-policy allkeys-lru")
	path := filepath.Join(t.TempDir(), "ebb.yaml")
	result := harness.Run(t, "advise", "--backend", server.Addr(), "--protect", "mine:*", "--write", path)
	control := func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }
	if result.Code != 0 || strings.ContainsFunc(result.Stdout+must.Read(t, path), control) {
		t.Fatalf("ebb advise: %+v", result)
	}
	server.DoLine("CONFIG SET maxmemory-policy noeviction")
	// Under LRU the keys above would be the first to go.
	ebb := harness.Start(t, harness.Options{Args: []string{"--config", path, "--maxmemory", "4mb", "--maxmemory-policy", "allkeys-lru"}})
	ebb.AwaitReady()
	pages := flood.Flood{Prefix: "page:", Keys: 2000, Size: 10_000}
	pages.Write(t, ebb.Addr)
	if left := pages.Left(t, server); left > pages.Keys/2 {
		t.Errorf("%d pages are left", left)
	}
	for _, key := range kept {
		if server.Do("EXISTS", key).Val() != int64(1) {
			t.Errorf("%q was evicted with this config:\n%s", key, must.Read(t, path))
		}
	}
	ebb.Stop()
}

func TestAdviseKeepsTheGivenSettingsButNoPassword(t *testing.T) {
	t.Parallel()
	server := testredis.StartWith(t, testredis.Options{Password: "hunter2"})
	server.DoLine("SET a b")
	dir := t.TempDir()
	old := must.Write(t, filepath.Join(dir, "old.yaml"),
		"unixsocketperm: 0770\nhz: 5\nprotect:\n  - {pattern: &p 'a:*', db: 2} # hunter2\nquota:\n  - {pattern: *p, size: 1mb}\n")
	for i, login := range []string{"hunter2", ":hunter2", "default:hunter2"} {
		path := filepath.Join(dir, strconv.Itoa(i))
		result := harness.Launch(t, harness.Options{
			Args: []string{"advise", "--config", old, "--hz", "20", "--write", path},
			Env:  []string{"EBB_BACKEND=redis://" + login + "@" + server.Addr(), "EBB_MAXMEMORY=32mb"},
		}).Wait()
		text := must.Read(t, path)
		if strings.Contains(text+result.Stdout+result.Stderr, "hunter2") || !strings.Contains(text, server.Addr()) {
			t.Fatalf("%+v\n%s", result, text)
		}
		check := harness.Run(t, "check", "--config", path, "--backend-password-file", must.Write(t, filepath.Join(dir, "password"), "hunter2"))
		for _, want := range []string{"unixsocketperm: 0770\n", "hz: 20\n", "maxmemory: 32mb\n", `"a:*" in db 2`, "1.0 MiB"} {
			if check.Code != 0 || !strings.Contains(text+check.Stdout, want) {
				t.Errorf("no %q in:\n%s\n%+v", want, text, check)
			}
		}
	}
}

func TestAdviseSaysWhatItsConfigMeans(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t, "--maxmemory", "64mb", "--maxmemory-policy", "allkeys-lru")
	server.DoLine("MSET cart:1 v cart:2 v mine:1 v mine:2 v")
	server.Do("SADD", "app:\x00tags\x00red", "item")
	server.DoLine("ZADD schedule 1 job")
	ebb := harness.Serve(t, server, "--maxmemory", "32mb")
	ebb.AwaitReady()

	a := adviseOn(t, ebb.Addr, "--protect", "mine:*")
	if a.MaxMemory != 64<<20 || a.Policy != "allkeys-lru" || !strings.Contains(a.Config, "\nreported-policy: noeviction\n") {
		t.Errorf("through an ebb, and for Symfony and Sidekiq, the advice is %+v", a)
	}
	for _, want := range []string{"is an ebb's", `any that is not: "cart:".`, "sidekiq logs a warning"} {
		if !strings.Contains(strings.Join(a.Notes, "\n"), want) {
			t.Errorf("no %q in %q", want, a.Notes)
		}
	}
	check := harness.Run(t, "check", "--backend", server.Addr(), "--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru", "--protect-preset", "symfony-tags")
	if !strings.Contains(check.Stdout, "set reported-policy volatile-lru") {
		t.Errorf("ebb check does not foresee Symfony's guard: %+v", check)
	}
}

func TestAdviseSaysWhyItCannot(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	dir := t.TempDir()
	fresh, existing := filepath.Join(dir, "new.yaml"), must.Write(t, filepath.Join(dir, "old.yaml"), "mine")
	expect := func(code int, text, backend string, flags ...string) {
		t.Helper()
		result := harness.Run(t, append([]string{"advise", "--backend", backend}, flags...)...)
		if result.Code != code || !strings.Contains(result.Stdout+result.Stderr, text) {
			t.Errorf("want exit %d and %q, got %+v", code, text, result)
		}
	}
	expect(0, "is empty", server.Addr())
	expect(1, "was not written", server.Addr(), "--write", fresh)
	flood.Flood{Prefix: "a", Keys: 1, Size: 1, DB: 1}.Write(t, server.Addr())
	expect(1, "already exists", server.Addr(), "--write", existing)
	expect(1, "no such file", server.Addr(), "--write", filepath.Join(dir, "none", "ebb.yaml"))
	expect(2, "--rate", server.Addr(), "--rate", "0")
	expect(1, "cannot log in", "redis://nobody:pw@"+server.Addr())
	limited := "redis://limited:pw@" + server.Addr()
	for _, command := range []string{"INFO", "SELECT", "SCAN", "TYPE", "PTTL"} {
		server.DoLine("ACL SETUSER limited reset on >pw ~* +@all -" + command)
		expect(1, "denies "+command, limited, "--write", fresh)
	}
	server.DoLine("ACL SETUSER limited reset on >pw ~* +@all -memory -config")
	expect(0, "denies MEMORY USAGE", limited)
	server.DoLine("ACL SETUSER limited reset on >pw ~b* +@all")
	expect(0, "would not describe 1 key", limited)
	if _, err := os.Stat(fresh); err == nil || must.Read(t, existing) != "mine" {
		t.Error("a file was written")
	}
}
