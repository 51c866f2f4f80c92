//go:build slow

package load

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

const (
	bystanders  = 50
	culpritName = "culprit"
	// spin keeps Redis busy for about a tenth of a second. Valkey's clock stands still in a script.
	spin     = `for i = 1, 3e7 do end return 1`
	fillHuge = `for i = 1, 200000 do redis.call(ARGV[1], KEYS[1], 'member' .. i, 'other' .. i) end return 1`
)

// A scene is an ebb with busy bystanders, and one more client.
type scene struct {
	*testing.T

	redis   *testredis.Server
	ebb     *harness.Ebb
	culprit *redis.Client
}

func newScene(t *testing.T, s *testredis.Server, e *harness.Ebb) scene {
	ctx, stop := context.WithTimeout(t.Context(), 3*testredis.Timeout)
	var running, started sync.WaitGroup
	for i := range bystanders {
		client := e.NewClient(&redis.Options{ClientName: fmt.Sprint("bystander-", i), PoolSize: 1, ReadTimeout: testredis.Timeout})
		started.Add(1)
		running.Go(func() {
			key := "count:" + strconv.Itoa(i)
			client.Incr(ctx, key)
			started.Done()
			for ctx.Err() == nil {
				client.Get(ctx, key)
				client.Incr(ctx, key)
				time.Sleep(5 * time.Millisecond)
			}
		})
	}
	started.Wait()
	culprit := e.NewClient(&redis.Options{ClientName: culpritName, PoolSize: 1, ReadTimeout: testredis.Timeout, WriteTimeout: testredis.Timeout})
	t.Cleanup(func() {
		stop()
		running.Wait()
	})
	return scene{t, s, e, culprit}
}

func (s scene) do(args ...any) { must.Succeed(s.T, s.culprit.Do(s.Context(), args...).Err()) }

// prepare runs a slow command around ebb, and lets the bystanders get past it.
func (s scene) prepare(args ...any) {
	s.redis.Do(args...)
	s.do("ping")
	time.Sleep(50 * time.Millisecond)
}

// until repeats an act until the list has an entry for each of wanted. No bystander may ever be blamed.
func (s scene) until(act func(), wanted ...func(api.SlowCommand) bool) {
	const looksPerAct = 20
	looks := 0
	testredis.Until(s.T, "the cause is listed", func() error {
		if looks%looksPerAct == 0 {
			act()
		}
		looks++
		var slow api.Slow
		s.ebb.GetJSON("/slow?limit=1000", &slow)
		for _, c := range slow.Commands {
			blamed := c.Cause == api.CauseCommand && isBystander(c.Client)
			if blamed || (c.Behind != nil && isBystander(c.Behind.Client)) {
				s.Fatalf("a bystander is blamed: %+v, behind %+v", c, c.Behind)
			}
		}
		for i, holds := range wanted {
			if !slices.ContainsFunc(slow.Commands, holds) {
				return fmt.Errorf("entry %d is not among %+v", i, slow.Commands[:min(len(slow.Commands), 20)])
			}
		}
		return nil
	})
	for _, c := range s.clients("slow") {
		if isBystander(c.Name) && c.SlowSeconds > 0 {
			s.Errorf("a bystander is charged: %+v", c)
		}
	}
	s.Log("\n" + harness.Run(s.T, "slow", "--limit", "8", "--admin", s.ebb.Admin).Stdout)
}

func (s scene) clients(by string) []api.ClientUsage {
	var report api.Clients
	s.ebb.GetJSON("/clients?by="+by, &report)
	return report.Clients
}

func isBystander(name string) bool { return strings.HasPrefix(name, "bystander-") }

func blames(command, key string) func(api.SlowCommand) bool {
	return func(c api.SlowCommand) bool {
		return c.Cause == api.CauseCommand && c.Client == culpritName && c.Command == command && c.Key == key && !c.Direct
	}
}

func waitsBehind(command string) func(api.SlowCommand) bool {
	return func(c api.SlowCommand) bool {
		return c.Cause == api.CauseBehind && isBystander(c.Client) && c.Behind.Client == culpritName && c.Behind.Command == command
	}
}

func suffers(detail api.Detail) func(api.SlowCommand) bool {
	return func(c api.SlowCommand) bool {
		return c.Cause == api.CauseBackend && c.Detail == detail && isBystander(c.Client)
	}
}

func (s scene) expectCulprit(command, key string, act func()) {
	s.until(act, blames(command, key), waitsBehind(command))
	if printed := harness.Run(s.T, "slow", "--admin", s.ebb.Admin).Stdout; !strings.Contains(printed, culpritName+"  ") {
		s.Errorf("the default output lacks the culprit:\n%s", printed)
	}
	costly := slices.DeleteFunc(s.clients("slow"), func(c api.ClientUsage) bool { return c.Direct })
	if costly[0].Name != culpritName || costly[0].SlowSeconds == 0 || costly[0].Connections != 1 {
		s.Errorf("the costliest client is %+v", costly[0])
	}
}

func TestSlowCommandsAreToldFromThoseBehind(t *testing.T) {
	for name, flags := range map[string][]string{
		"shared":              nil,
		"private":             {"--share-connections", "no"},
		"follower of threads": {"--manage", "no", "--io-threads", "3"},
	} {
		t.Run(name, func(t *testing.T) {
			server := testredis.Start(t, "--lazyfree-lazy-user-del", "no")
			s := newScene(t, server, harness.Serve(t, server, flags...))
			s.expectCulprit("eval", "", func() { s.do("eval", spin, 0) })
			s.expectCulprit("hgetall", "hash", func() {
				s.prepare("eval", fillHuge, 1, "hash", "hset")
				s.do("hgetall", "hash")
			})
			s.expectCulprit("del", "set", func() {
				s.prepare("eval", fillHuge, 1, "set", "sadd")
				_, err := s.culprit.TxPipelined(t.Context(), func(p redis.Pipeliner) error {
					p.Del(t.Context(), "small")
					return p.Del(t.Context(), "set").Err()
				})
				must.Succeed(t, err)
			})
			s.prepare("debug", "populate", 400_000)
			s.expectCulprit("keys", "", func() { s.do("keys", "*:*x*y") })
		})
	}
}

func TestAFloodIsNamed(t *testing.T) {
	server := testredis.Start(t)
	s := newScene(t, server, harness.Serve(t, server, "--slow-threshold", "2ms"))
	s.until(func() {
		flood.Pipe(t, s.ebb.Addr, 0, 300_000, func(i int) []string {
			if i == 0 {
				return []string{"CLIENT", "SETNAME", culpritName}
			}
			return []string{"INCR", "flood"}
		})
	}, blames("incr", "flood"), waitsBehind("incr"))
	if first := s.clients("ops")[0]; first.Name != culpritName {
		t.Errorf("the busiest client is %+v", first)
	}
}

func TestAFloodOfCommandsTooShortForSlowLogIsNamed(t *testing.T) {
	// However busy the machine is, none of them gets into SLOWLOG.
	server := testredis.Start(t, "--slowlog-log-slower-than", "10000000")
	s := newScene(t, server, harness.Serve(t, server))
	s.expectCulprit("eval", "", func() {
		_, err := s.culprit.Pipelined(t.Context(), func(p redis.Pipeliner) error {
			for range 80 {
				p.Eval(t.Context(), "for i = 1, 400000 do end return 1", nil)
			}
			return nil
		})
		must.Succeed(t, err)
	})
}

func TestAForkIsNamed(t *testing.T) {
	// SLOWLOG is off, as for a fork that no command asks for.
	server := testredis.Start(t, "--slowlog-log-slower-than", "-1")
	server.DoLine("DEBUG POPULATE 200 key 1000000")
	s := newScene(t, server, harness.Serve(t, server, "--slow-threshold", "500us"))
	s.until(func() { server.Client.BgSave(t.Context()) }, suffers(api.DetailFork))
}

func TestASlowNetworkIsNamed(t *testing.T) {
	server := testredis.Start(t)
	e := harness.Start(t, harness.Options{Args: []string{"--backend", relay.StartDistant(t, server.Addr(), 25*time.Millisecond).Addr()}})
	e.AwaitReady()
	s := newScene(t, server, e)
	s.until(func() {}, suffers(api.DetailNetwork))
	// Redis sees the relay's addresses, and none of ebb's.
	s.expectCulprit("eval", "", func() { s.do("eval", spin, 0) })
}

func TestEbbNamesItsOwnHolding(t *testing.T) {
	server := testredis.Start(t, "--maxmemory", "20mb")
	s := newScene(t, server, harness.Serve(t, server, "--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru", "--slow-threshold", "1ms"))
	s.until(func() { flood.Flood{Prefix: "page:", Keys: 300, Size: 400_000}.Try(t, s.ebb.Addr) }, func(c api.SlowCommand) bool {
		return c.Cause == api.CauseHeld && c.Detail == api.DetailMemory && strings.HasPrefix(c.Key, "page:") && c.HeldSeconds >= c.Seconds/2.1
	})
}

func TestTheDiskIsNamed(t *testing.T) {
	server := testredis.Start(t)
	s := newScene(t, server, harness.Serve(t, server, "--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru",
		"--spill", "page:*", "--spill-dir", t.TempDir(), "--slow-threshold", "100us"))
	pages := flood.Flood{Prefix: "page:", Keys: 400, Size: 100_000, TTL: time.Hour}
	s.until(func() {
		pages.Write(t, s.ebb.Addr)
		for i := range 20 {
			s.culprit.StrLen(t.Context(), pages.Key(i))
		}
	}, func(c api.SlowCommand) bool {
		return c.Cause == api.CauseDisk && c.Client == culpritName && c.DiskSeconds > 0
	})
}
