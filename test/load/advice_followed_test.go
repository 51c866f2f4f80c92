//go:build slow

package load

import (
	"encoding/json"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

const (
	shapeLimit = "12mb"
	// A shape's flood is shapeRounds of its traffic, which is several times the limit.
	shapeRounds = 25_000
)

// A writer makes the command for its i'th key.
type writer struct {
	// glob matches its keys.
	glob    string
	command func(i int) []string
}

// writes fills a template such as "SET page:# @ EX 60": # is the key's number, and @ a value of
// between half and all of size bytes.
func writes(template string, size int) writer {
	words := strings.Fields(template)
	return writer{strings.ReplaceAll(words[1], "#", "*"), func(i int) []string {
		random := rand.New(rand.NewPCG(uint64(i), uint64(size)))
		fill := strings.NewReplacer("#", strconv.Itoa(i), "@", strings.Repeat("v", size-random.IntN(size/2+1)))
		command := make([]string, len(words))
		for at, word := range words {
			command[at] = fill.Replace(word)
		}
		return command
	}}
}

// A shape is one application's use of a Redis.
type shape struct {
	name, policy string
	// Each writer of state has written stateKeys times, and none of that should be lost.
	state     []writer
	stateKeys int
	// Each writer of traffic has written warmRounds times before the advice, and goes on in the flood.
	traffic    []writer
	warmRounds int
}

var (
	cachedPages  = writes("SET page:# @ EX 1800", 2000)
	lastingPages = writes("SET page:# @", 2000)
	djangoLogins = writes("SET :1:django.contrib.sessions.cacheab# @ EX 43200", 1000)
)

var shapes = []shape{
	{"Django", "volatile-lru", []writer{djangoLogins}, 500, []writer{writes("SET :1:page.# @ EX 600", 2000), writes("SET :1:rl:# 1 NX EX 60", 1)}, 3000},
	{"logins kept by their TTL", "volatile-ttl", []writer{writes("SET u:# @ EX 43200", 1000)}, 500, []writer{cachedPages}, 3000},
	{"sessions kept by their TTL", "volatile-ttl", []writer{writes("SET session:# @ EX 43200", 1000)}, 3500, []writer{cachedPages}, 3000},
	{"a small leak of sets", "allkeys-lru", nil, 0, []writer{cachedPages, writes("SADD cache:id_tags:# @", 600)}, 500},
	{"a large leak of sets", "allkeys-lru", nil, 0, []writer{writes("SET page:# @ EX 1800", 200), writes("SADD cache:id_tags:# @", 1500)}, 4000},
	{"a leak of lists", "allkeys-lru", nil, 0, []writer{cachedPages, writes("RPUSH user:#:tasks @", 1000)}, 1000},
	{"a leak of finished jobs", "allkeys-lfu", []writer{writes("RPUSH jobs @", 100)}, 500, []writer{cachedPages, writes("HSET job:# result @", 1000)}, 1000},
	{
		"Celery beside a leak of lists", "allkeys-lru", nil, 0,
		[]writer{cachedPages, writes("SADD _kombu.binding.celery mail", 1), writes("RPUSH seen:# @", 1000)}, 1000,
	},
	{
		"tag indexes", "allkeys-lru",
		[]writer{writes("SADD zc:ti:T# @", 50), writes("SADD tagIdents:t# @", 50), writes("ZADD shop:tag:t#:entries 1 @", 50)}, 200,
		[]writer{lastingPages}, 3000,
	},
	{
		"Sidekiq and locks", "allkeys-random",
		[]writer{writes("RPUSH queue:default @", 200), writes("ZADD schedule # job#", 1), writes("SET order:#:lock 1 EX 600", 1)}, 300,
		[]writer{lastingPages}, 3000,
	},
	{"nothing but sessions", "allkeys-lru", nil, 0, []writer{writes("SET :1:django.contrib.sessions.cacheab# @ EX 43200", 2000)}, 4000},
	{"a cache that is named like sessions", "volatile-lru", nil, 0, []writer{writes("SET session:page:# @ EX 1800", 2000)}, 3000},
	{"data beside a cache", "volatile-lfu", []writer{writes("SET account:# @", 2000)}, 4000, []writer{cachedPages}, 1000},
	{"a leak that Redis cannot evict", "volatile-lru", nil, 0, []writer{cachedPages, writes("SADD cache:id_tags:# @", 1000)}, 1000},
	{"a cache without TTLs that never goes", "noeviction", nil, 0, []writer{lastingPages}, 2000},
	{"some sessions that never go", "noeviction", []writer{writes("HSET session:# user @", 1000), djangoLogins}, 500, []writer{cachedPages}, 3000},
	{"mostly sessions that never go", "noeviction", []writer{writes("SET session:# @ EX 43200", 2000)}, 3500, []writer{cachedPages}, 500},
}

// An outcome is what a flood cost.
type outcome struct{ refusedWrites, lostKeys int }

func TestFollowingTheAdviceIsNoWorseThanRedisAlone(t *testing.T) {
	for _, s := range shapes {
		t.Run(s.name, func(t *testing.T) {
			alone := s.start(t)
			want := s.flood(t, alone, alone.Addr())
			if want.refusedWrites == 0 && alone.InfoInt("evicted_keys") == 0 {
				t.Fatal("the flood did not fill Redis")
			}

			server := s.start(t)
			ebb, config := followAdvice(t, server)
			got := s.flood(t, server, ebb.Addr)
			t.Logf("Redis alone: %+v. With the advice: %+v", want, got)
			if got.refusedWrites > want.refusedWrites || got.lostKeys > want.lostKeys {
				t.Errorf("the advice made it worse:\n%s", config)
			}
		})
	}
}

func (s shape) start(t *testing.T) *testredis.Server {
	server := testredis.Start(t, "--maxmemory", shapeLimit, "--maxmemory-policy", s.policy)
	refused := writeRounds(t, server.Addr(), s.state, 0, s.stateKeys) + writeRounds(t, server.Addr(), s.traffic, 0, s.warmRounds)
	if refused > 0 || server.InfoInt("evicted_keys") > 0 {
		t.Fatal("the shape does not fit its Redis")
	}
	return server
}

// flood sends the traffic to addr, which is the server's own or an ebb's.
func (s shape) flood(t *testing.T, server *testredis.Server, addr string) outcome {
	before := s.countState(t, server)
	refused := writeRounds(t, addr, s.traffic, s.warmRounds, shapeRounds)
	return outcome{refused, before - s.countState(t, server)}
}

func (s shape) countState(t *testing.T, server *testredis.Server) (keys int) {
	for _, w := range s.state {
		names, err := server.Client.Keys(t.Context(), w.glob).Result()
		must.Succeed(t, err)
		keys += len(names)
	}
	return keys
}

func writeRounds(t *testing.T, addr string, writers []writer, first, rounds int) (refused int) {
	return flood.Pipe(t, addr, 0, rounds*len(writers), func(i int) []string {
		return writers[i%len(writers)].command(first + i/len(writers))
	}).Errors
}

// followAdvice takes the steps that decide what is evicted, in their order, and leaves out the dry run.
func followAdvice(t *testing.T, server *testredis.Server) (ebb *harness.Ebb, config string) {
	path := filepath.Join(t.TempDir(), "ebb.yaml")
	var report struct{ Steps []struct{ Commands []string } }
	result := harness.Run(t, "advise", "--json", "--backend", server.Addr(), "--write", path)
	must.Succeed(t, json.Unmarshal([]byte(result.Stdout), &report))
	for _, step := range report.Steps {
		for _, command := range step.Commands {
			switch {
			case strings.HasPrefix(command, "CONFIG SET maxmemory"):
				server.DoLine(command)
			case strings.HasPrefix(command, "ebb serve") && !strings.HasSuffix(command, "--dry-run"):
				ebb = harness.Start(t, harness.Options{Args: []string{"--config", path}})
				ebb.AwaitReady()
			case strings.HasPrefix(command, "ebb check"):
				if check := harness.Run(t, "check", "--config", path); check.Code != 0 {
					t.Errorf("the advised config fails its check: %+v", check)
				}
			}
		}
	}
	if ebb == nil {
		t.Fatalf("no step starts ebb: %+v", result)
	}
	return ebb, must.Read(t, path)
}
