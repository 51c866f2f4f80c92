package e2e

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// inventErrors turns Redis 8's errorstats off, and makes Valkey's overflow.
func inventErrors(t *testing.T, s *testredis.Server) {
	t.Helper()
	for i := range 200 {
		if s.Client.Eval(t.Context(), "return redis.error_reply(ARGV[1])", nil, fmt.Sprintf("E%d failed", i)).Err() == nil {
			t.Fatal("the script did not fail")
		}
	}
}

func TestErrorsThatAreNoRefusalsCostNoKey(t *testing.T) {
	t.Parallel()
	ownError := []any{"eval", "return redis.error_reply('OOM the basket is full')", 0}
	copiedError := []any{"eval", "return redis.error_reply(ARGV[1])", 0, redisOOM}
	wrongArity := []any{"set", "k"}
	for name, c := range map[string]struct {
		around, statsOff bool
		commands         [][]any
	}{
		"through ebb":        {commands: [][]any{ownError}},
		"in Redis's words":   {around: true, commands: [][]any{copiedError}},
		"beside rejections":  {around: true, commands: [][]any{ownError, wrongArity}},
		"with no errorstats": {statsOff: true, commands: [][]any{ownError, wrongArity}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := testredis.Start(t, "--maxmemory", "10mb")
			e := serveBudget(t, s, "allkeys-lru")
			cache := flood.Flood{Prefix: "cache:", Keys: 600, Size: 8000}
			cache.Write(t, e.Addr)
			if c.statsOff {
				inventErrors(t, s)
			}
			client := e.Client
			if c.around {
				client = s.Client
			}
			for range 100 {
				for _, command := range c.commands {
					if client.Do(t.Context(), command...).Err() == nil {
						t.Fatalf("%v did not fail", command)
					}
				}
				time.Sleep(10 * time.Millisecond) // so that ebb sees them in many readings
			}
			var status api.Status
			e.GetJSON("/status", &status)
			if left := cache.Left(t, s); left != cache.Keys || status.Backend.OOMReplies != 0 {
				t.Errorf("%d of %d keys are left, and %d OOM replies were counted", left, cache.Keys, status.Backend.OOMReplies)
			}
		})
	}
}

func TestAFollowersLargeWriteGetsInWithoutErrorStats(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--maxmemory", "40mb")
	e := harness.Serve(t, s, "--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
	follower := harness.Serve(t, s, "--manage", "no")
	inventErrors(t, s)
	for round := range 4 {
		flood.Flood{Prefix: fmt.Sprint("cache:", round, ":"), Keys: 4000, Size: 8000}.Write(t, e.Addr)
		if err := follower.Client.Set(t.Context(), "large", strings.Repeat("v", 10<<20), 0).Err(); err != nil {
			t.Fatal(err)
		}
		s.Do("del", "large")
	}
}

func TestASlowFollowersLargeWriteGetsIn(t *testing.T) {
	t.Parallel()
	const size = 6 << 20
	// The request alone is larger than the room above the budget, so every server refuses it at first.
	s := testredis.Start(t, "--maxmemory", "36mb")
	e := harness.Serve(t, s, "--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru")
	// Its refusals come too far apart to look like one write that is being sent again.
	var attempts atomic.Int64
	slow := relay.StartFilter(t, s.Addr(), func(words []string) []string {
		if len(words) == 3 && len(words[2]) == size {
			if attempts.Add(1) > 8 {
				return relay.Failing("ERR no room was made")
			}
			time.Sleep(300 * time.Millisecond)
		}
		return words
	})
	follower := harness.Start(t, harness.Options{Args: []string{"--backend", slow.Addr(), "--manage", "no"}})
	follower.AwaitReady()
	cache := flood.Flood{Prefix: "cache:", Keys: 4000, Size: 8000}
	cache.Write(t, e.Addr)
	if err := follower.Client.Set(t.Context(), "large", strings.Repeat("v", size), 0).Err(); err != nil {
		t.Fatal(err)
	}
	testredis.Eventually(t, "the follower stops asking for room", func() bool {
		return !strings.Contains(s.Client.ClientList(t.Context()).Val(), "name=ebb-needs:")
	})
	// Room for the write costs about 12 MiB of the keys. Making it twice would cost most of them.
	if left := cache.Left(t, s); attempts.Load() < 2 || left < cache.Keys*55/100 {
		t.Errorf("the write was sent %d times, and %d of %d keys are left", attempts.Load(), left, cache.Keys)
	}
}

func TestNothingIsRemovedDuringAnImport(t *testing.T) {
	t.Parallel()
	if !strings.Contains(testredis.Binary(t), "valkey") {
		t.Skip("only Valkey has import-mode")
	}
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru")
	s.Do("config", "set", "import-mode", "yes")
	e.Client.Set(t.Context(), "expired", "v", time.Millisecond)
	overflow.Write(t, e.Addr)
	flood.AwaitRounds(t, s)
	if keys := s.Client.DBSize(t.Context()).Val(); keys != int64(overflow.Keys)+1 {
		t.Errorf("%d of %d keys are left", keys, overflow.Keys+1)
	}
	e.AwaitStatus("ebb says why", func(s harness.Status) bool { return s.Warns("import mode") })
	s.Do("config", "set", "import-mode", "no")
	flood.AwaitBudget(t, s, smallBudget)
}

func TestAQuotaSeesHashesShrinkAsFieldsExpire(t *testing.T) {
	t.Parallel()
	const hashes = 500
	s := testredis.Start(t)
	if !hasCommand(t, s, "hpexpire") {
		t.Skip("fields expire only from Redis 7.4 and Valkey 9")
	}
	e := harness.Serve(t, s, "--maxmemory-policy", "allkeys-lru", "--quota", "t:*=8mb")
	// The hashes keep too much of their size for a spot check to take them for changed.
	small, large := strings.Repeat("v", 5000), strings.Repeat("v", 7000)
	pipelined(t, e, hashes, func(p redis.Pipeliner, i int) {
		p.HSet(t.Context(), fmt.Sprint("t:", i), "stays", small, "goes", large)
	})
	awaitQuota := func(what string, holds func(bytes int64) bool) {
		testredis.Eventually(t, what, func() bool {
			var status api.Status
			e.GetJSON("/status", &status)
			return holds(status.Quotas[0].UsedBytes)
		})
	}
	// Among many other keys, spot checks measure few of them.
	flood.Flood{Prefix: "other:", Keys: 40 * hashes, Size: 10}.Write(t, e.Addr)
	flood.AwaitRounds(t, s)
	awaitQuota("the hashes are measured", func(bytes int64) bool { return bytes > 5*units.MiB })
	for i := range hashes {
		s.Do("hpexpire", fmt.Sprint("t:", i), 50, "fields", 1, "goes")
	}
	awaitQuota("they are measured again", func(bytes int64) bool { return bytes < 3*units.MiB })
	flood.Flood{Prefix: "t:new:", Keys: 550, Size: 8000}.Write(t, e.Addr)
	if evicted := e.Status().EvictedKeys; evicted != 0 {
		t.Errorf("%d keys were evicted", evicted)
	}
}
