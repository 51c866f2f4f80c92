//go:build slow

package load

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// A fullCache is Redis as recommended, on noeviction with its limit a quarter
// above the budget, and full of pages. Redis alone would refuse none of these loads.
type fullCache struct {
	*testing.T
	redis  *testredis.Server
	ebb    *harness.Ebb
	budget int64
}

// withFullCache runs a test with all of ebb's rights, and again without CLIENT LIST.
func withFullCache(t *testing.T, budget int64, test func(c fullCache)) {
	for name, rights := range map[string]string{"all rights": "", "no CLIENT LIST": " -client|list"} {
		t.Run(name, func(t *testing.T) {
			c := fullCache{T: t, budget: budget, redis: testredis.Start(t, "--maxmemory", units.Exact(budget+budget/4))}
			c.redis.DoLine("acl setuser ebb on >pw " + backend.ACLRules + rights)
			c.ebb = c.addEbb()
			flood.Flood{Prefix: "page:", Keys: int(budget / 10_000), Size: 10_000}.Write(t, c.ebb.Addr)
			flood.AwaitBudget(t, c.redis, budget)
			peak := flood.Watch(t, c.redis)
			test(c)
			t.Logf("peaked at %.0f%% of the budget; Redis's OOM replies: %s", flood.Percent(peak(), budget), cmp.Or(c.redis.Info("errorstat_OOM"), "none"))
			testredis.Eventually(t, "the budget returns", func() bool { return flood.Used(t, c.redis) <= budget })
		})
	}
}

func (c fullCache) addEbb() *harness.Ebb {
	e := harness.Start(c, harness.Options{Args: []string{
		"--backend", "redis://ebb:pw@" + c.redis.Addr(), "--maxmemory", units.Exact(c.budget),
		"--maxmemory-policy", "allkeys-lru", "--protect", "queue:*",
	}})
	e.AwaitReady()
	return e
}

// write has each of some clients send n commands in pipelines of the given depth,
// spread over the ebbs. None may fail.
func (c fullCache) write(ebbs []*harness.Ebb, clients, depth, n int, command func(r *rand.Rand, client, i int) []any) {
	var writers sync.WaitGroup
	for client := range clients {
		pipe := ebbs[client%len(ebbs)].NewClient(&redis.Options{MaxRetries: -1, ReadTimeout: testredis.Timeout}).Pipeline()
		writers.Go(func() {
			random := rand.New(rand.NewPCG(uint64(client), 0))
			for i := range n {
				if pipe.Do(c.Context(), command(random, client, i)...); i%depth != depth-1 && i != n-1 {
					continue
				}
				if _, err := pipe.Exec(c.Context()); err != nil {
					c.Errorf("client %d, write %d: %v", client, i, err)
					return
				}
			}
		})
	}
	writers.Wait()
}

func (c fullCache) own() []*harness.Ebb { return []*harness.Ebb{c.ebb} }

func keyOf(client, i int) string { return fmt.Sprint("new:", client, ":", i) }

func setsOf(size int) func(*rand.Rand, int, int) []any {
	value := strings.Repeat("v", size)
	return func(_ *rand.Rand, client, i int) []any { return []any{"set", keyOf(client, i), value} }
}

func TestNoOOMBesideStalledSubscribers(t *testing.T) {
	for name, job := range map[string][]any{
		"command": {"rpush", "queue:jobs", "job"},
		"script":  {"eval", "return redis.call('rpush', KEYS[1], 'job')", 1, "queue:jobs"},
	} {
		t.Run(name, func(t *testing.T) {
			withFullCache(t, 48*units.MiB, func(c fullCache) {
				c.redis.Do("config", "set", "client-output-buffer-limit", "pubsub 0 0 0")
				for range 2 {
					subscriber := testconn.Dial(c, c.redis.Addr())
					defer subscriber.Close()
					subscriber.Want("SUBSCRIBE news", "*3")
				}
				message := strings.Repeat("m", 10_000)
				flood.Pipe(c, c.ebb.Addr, 0, 2600, func(int) []string { return []string{"PUBLISH", "news", message} })
				c.write(c.own(), 1, 1, 60, func(*rand.Rand, int, int) []any { return job })
				room := c.redis.InfoInt("maxmemory") - c.redis.InfoInt("used_memory")
				if jobs := c.redis.Client.LLen(c.Context(), "queue:jobs").Val(); jobs != 60 || room > 2*units.MiB {
					c.Errorf("%d jobs are queued, and evicting left %s of room", jobs, units.Bytes(room))
				}
			})
		})
	}
}

func TestNoOOMForValuesOfAllSizes(t *testing.T) {
	value := strings.Repeat("v", 5_000_000)
	withFullCache(t, budget, func(c fullCache) {
		c.write(c.own(), 8, 1, 150, func(r *rand.Rand, client, i int) []any {
			return []any{"set", keyOf(client, i), value[:int(10*math.Pow(float64(len(value))/10, r.Float64()))]}
		})
	})
}

func TestNoOOMForSetsThatChangeTheirEncoding(t *testing.T) {
	withFullCache(t, budget, func(c fullCache) {
		c.write(c.own(), 8, 16, 3000, func(_ *rand.Rand, client, i int) []any {
			words := []any{"sadd", keyOf(client, i/6)}
			for n := range 100 {
				words = append(words, i%6*100+n)
			}
			return words
		})
	})
}

func TestNoOOMForResultsThatOutgrowTheirRequests(t *testing.T) {
	for name, command := range map[string]func(key string) []any{
		"COPY":     func(key string) []any { return []any{"copy", "queue:original", key} },
		"SETRANGE": func(key string) []any { return []any{"setrange", key, 1_000_000, "x"} },
		"script": func(key string) []any {
			return []any{"eval", "return redis.call('setrange', ARGV[1], 500000, 'x')", 0, key}
		},
	} {
		t.Run(name, func(t *testing.T) {
			withFullCache(t, budget, func(c fullCache) {
				c.ebb.Client.Set(c.Context(), "queue:original", strings.Repeat("v", 100_000), 0)
				c.write(c.own(), 4, 64, 500, func(_ *rand.Rand, client, i int) []any { return command(keyOf(client, i)) })
			})
		})
	}
}

func TestNoOOMForAValueLargerThanTheHeadroom(t *testing.T) {
	withFullCache(t, 48*units.MiB, func(c fullCache) {
		c.write(c.own(), 1, 1, 1, setsOf(15_000_000))
		flood.Flood{Prefix: "more:", Keys: 2000, Size: 10_000}.Write(c, c.ebb.Addr)
		follower := harness.Serve(c, c.redis, "--manage", "no")
		c.write([]*harness.Ebb{follower}, 1, 1, 1, setsOf(15_000_001))
	})
}

func TestNoOOMWithSeveralEbbs(t *testing.T) {
	withFullCache(t, budget, func(c fullCache) {
		c.write(append(c.own(), c.addEbb(), c.addEbb(), c.addEbb()), 8, 16, 3000, setsOf(10_000))
	})
}

func TestNoOOMBehindFollowers(t *testing.T) {
	withFullCache(t, budget, func(c fullCache) {
		followers := []*harness.Ebb{harness.Serve(c, c.redis, "--manage", "no"), harness.Serve(c, c.redis, "--manage", "no")}
		c.write(followers, 8, 1, 2000, setsOf(10_000))
	})
}

func TestNoOOMWhileEbbsOwnConnectionsAreKilled(t *testing.T) {
	withFullCache(t, budget, func(c fullCache) {
		for round := range 15 {
			kill := time.AfterFunc(time.Duration(round)*time.Millisecond, func() { c.redis.Client.Do(c.Context(), "client", "kill", "user", "ebb") })
			flood.Flood{Prefix: strconv.Itoa(round) + ":", Keys: 20_000, Size: 1000}.Write(c, c.ebb.Addr)
			kill.Stop()
		}
	})
}

func TestNoOOMWithOnlyQuotas(t *testing.T) {
	s := testredis.Start(t, "--maxmemory", "32mb")
	e := harness.Serve(t, s, "--maxmemory-policy", "allkeys-lru", "--quota", "t:*=1mb")
	flood.Flood{Prefix: "page:", Keys: 10_000, Size: 10_000}.Write(t, e.Addr)
	if used := flood.Percent(s.InfoInt("used_memory"), 32*units.MiB); used < 90 {
		t.Errorf("Redis is only %.0f%% full", used)
	}
}
