package e2e

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// These tests put a filter in front of a real server, to give it the quirks that
// docs/maintainers/services.md lists for managed services.

// A service is a real server, and the address by which ebb reaches it.
type service struct {
	*testredis.Server
	backend string
}

func startPlainService(t *testing.T, args ...string) service {
	t.Helper()
	// A histogram for each command would be a tenth of the budget.
	s := testredis.Start(t, append([]string{"--latency-tracking", "no"}, args...)...)
	return service{s, s.Addr()}
}

// startService starts a server behind a filter that applies each quirk in turn.
// The quirks see the command's name in lower case.
func startService(t *testing.T, quirks ...relay.Rewrite) service {
	t.Helper()
	s := startPlainService(t)
	s.backend = relay.StartFilter(t, s.Addr(), func(words []string) []string {
		words[0] = strings.ToLower(words[0])
		for _, quirk := range quirks {
			words = quirk(words)
		}
		return words
	}).Addr()
	return s
}

func (s service) flags(more []string) []string {
	return append([]string{"--backend", s.backend, "--maxmemory", units.Exact(smallBudget), "--maxmemory-policy", "volatile-lru"}, more...)
}

func (s service) serve(t *testing.T, flags ...string) *harness.Ebb {
	t.Helper()
	e := harness.Start(t, harness.Options{Args: s.flags(flags)})
	e.AwaitReady()
	return e
}

// wantCheck runs `ebb check`, which must exit with the code and say each text.
func (s service) wantCheck(t *testing.T, code int, texts []string, flags ...string) string {
	t.Helper()
	result := harness.Run(t, append([]string{"check"}, s.flags(flags)...)...)
	said := strings.Join(strings.Fields(result.Stdout), " ")
	if result.Code != code || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(said, text) }) {
		t.Errorf("ebb check should exit %d and say %q: %+v", code, texts, result)
	}
	return said
}

// wantBudgetHeld writes twice the budget. No write may fail, and no key without a TTL go.
func (s service) wantBudgetHeld(t *testing.T, e *harness.Ebb) {
	t.Helper()
	lasting := flood.Flood{Prefix: "lasting:", Keys: 20, Size: 8000}
	lasting.Write(t, e.Addr)
	overflow.Write(t, e.Addr)
	testredis.Eventually(t, "the server is within the budget", func() bool { return flood.Used(t, s.Server) <= smallBudget+flood.BufferSlack })
	e.AwaitStatus("each key that is gone counts as evicted", func(status harness.Status) bool {
		return status.EvictedKeys == int64(overflow.Keys-overflow.Left(t, s.Server))
	})
	if left := overflow.Left(t, s.Server); left < overflow.Keys/4 || lasting.Left(t, s.Server) != lasting.Keys {
		t.Errorf("%d keys with a TTL are left, and %d without", left, lasting.Left(t, s.Server))
	}
}

// denying answers the commands, such as "config" or "memory stats", with an error.
func denying(text string, commands ...string) relay.Rewrite {
	return func(words []string) []string {
		if slices.Contains(commands, words[0]) || len(words) > 1 && slices.Contains(commands, words[0]+" "+strings.ToLower(words[1])) {
			return relay.Failing(text)
		}
		return words
	}
}

// infoWithout leaves the fields out of INFO that match a Lua pattern.
func infoWithout(pattern string) relay.Rewrite {
	return func(words []string) []string {
		if words[0] != "info" {
			return words
		}
		const script = `return (redis.call('INFO', unpack(ARGV, 2)):gsub('\n' .. ARGV[1] .. ':[^\n]*', ''))`
		return append([]string{"eval", script, "0", pattern}, words[1:]...)
	}
}

// sharded refuses a script or a WATCH of several keys. The tests' keys have no hash
// tags, and no two of them share a slot.
func sharded(words []string) []string {
	keys := 0
	switch words[0] {
	case "evalsha":
		keys, _ = strconv.Atoi(words[2])
	case "watch":
		keys = len(words) - 1
	}
	if keys > 1 {
		return relay.Failing("CROSSSLOT Keys in request don't hash to the same slot")
	}
	return words
}

// noInfoInScripts stands for Redis Enterprise, where ebb's script fails at its first call.
var noInfoInScripts = denying("ERR This Redis command is not allowed from script", "evalsha")

func TestServiceThatAnswersCrossSlot(t *testing.T) {
	t.Parallel()
	for name, quirks := range map[string][]relay.Rewrite{"script": {sharded}, "transaction": {sharded, noInfoInScripts}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startService(t, quirks...)
			s.wantCheck(t, 0, nil)
			s.wantBudgetHeld(t, s.serve(t))
		})
	}
}

func TestServiceThatDeniesOptionalCommandsInItsOwnWords(t *testing.T) {
	t.Parallel()
	// Each command, and what `ebb check` says without it.
	optional := map[string]string{
		"memory stats": "+memory|stats", "memory": "+memory|usage", "client": "+client|list", "config": "CONFIG GET",
		"command": "+command", "object": "+object|idletime", "hello": "",
	}
	cases := map[string][]string{"all": slices.Sorted(maps.Keys(optional))}
	for _, command := range []string{"memory stats", "object"} {
		cases[command] = []string{command}
	}
	for name, commands := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const denial = "ERR your plan does not include this"
			s := startService(t, denying(denial, commands...))
			var texts []string
			for _, command := range commands {
				texts = append(texts, optional[command])
			}
			s.wantCheck(t, 0, texts)
			e := s.serve(t)
			s.wantBudgetHeld(t, e)
			e.AwaitStatus("the denial is reported", func(status harness.Status) bool { return status.Warns(texts[0]) })
			testconn.Dial(t, e.Addr).Want(commands[0]+" help", "-"+denial)
		})
	}
}

func TestServiceThatDoesNotGiveItsLimit(t *testing.T) {
	t.Parallel()
	s := startService(t, infoWithout("maxmemory[%w_]*"))
	if said := s.wantCheck(t, 0, []string{"does not say what its own maxmemory is"}); strings.Contains(said, "has no maxmemory") {
		t.Errorf("an unknown limit is taken for none: %s", said)
	}
	s.wantCheck(t, 1, []string{"give ebb's maxmemory as a size"}, "--maxmemory", "80%")
	s.wantBudgetHeld(t, s.serve(t))
}

func TestServiceThatDoesNotGiveItsMemory(t *testing.T) {
	t.Parallel()
	s := startService(t, infoWithout("used_memory[%w_]*"))
	s.wantCheck(t, 1, []string{"used_memory"})
	follower := harness.Start(t, harness.Options{Args: []string{"--backend", s.backend, "--manage", "no"}})
	follower.AwaitReady()
	must.Succeed(t, follower.Client.Set(t.Context(), "k", "v", 0).Err())
	if status := follower.AwaitStatus("the loss is named", func(status harness.Status) bool { return status.Warns("another server") }); status.Warns("manage its memory") {
		t.Errorf("a follower warns %q", status.Warnings)
	}
	if result := harness.Run(t, "check", "--backend", s.backend, "--manage", "no"); result.Code != 0 {
		t.Errorf("a follower needs no figure for memory, yet: %+v", result)
	}
}

func TestServiceThatLetsNothingBeEvictedFailsTheCheck(t *testing.T) {
	t.Parallel()
	// The rights are all there, so only a trial can tell.
	s := startService(t, func(words []string) []string {
		if words[0] == "unlink" || words[0] == "evalsha" && words[2] != "0" {
			return relay.Failing("NOREPLICAS Not enough good replicas to write.")
		}
		return words
	})
	s.wantCheck(t, 1, []string{"trial eviction", "NOREPLICAS"})
}
