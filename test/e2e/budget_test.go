package e2e

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

const (
	smallBudget = 8 * units.MiB
	redisOOM    = "OOM command not allowed when used memory > 'maxmemory'."
)

// overflow is about twice what fits in smallBudget.
var overflow = flood.Flood{Prefix: "cache:", Keys: 2000, Size: 8000, TTL: time.Hour}

func serveBudget(t *testing.T, s *testredis.Server, policy string, flags ...string) *harness.Ebb {
	t.Helper()
	// A histogram for each command, made at its first use, would be a tenth of the budget.
	s.Client.ConfigSet(t.Context(), "latency-tracking", "no") // where CONFIG is to be had
	return harness.Serve(t, s, append([]string{"--maxmemory", units.Exact(smallBudget), "--maxmemory-policy", policy}, flags...)...)
}

func TestNothingToEvictGivesRedisOwnError(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"noeviction", "volatile-lru"} {
		s := testredis.Start(t)
		e := serveBudget(t, s, policy, "--protect", "queue:*")
		ctx, c := t.Context(), e.Client
		lasting := flood.Flood{Prefix: "data:", Keys: 2000, Size: 8000}
		replies := lasting.Try(t, e.Addr)
		if replies.FirstError != redisOOM || lasting.Left(t, s) != lasting.Keys-replies.Errors {
			t.Fatalf("%s: the replies are %+v, and %d keys are there", policy, replies, lasting.Left(t, s))
		}
		if used := flood.Percent(flood.Used(t, s), smallBudget); used < 95 || used > 105 {
			t.Errorf("%s: writes were refused at %.1f%% of the budget", policy, used)
		}

		if err := errors.Join(
			c.Get(ctx, lasting.Key(0)).Err(),
			c.RPush(ctx, "queue:jobs", strings.Repeat("j", 100_000)).Err(),
			c.Eval(ctx, "return redis.call('set', KEYS[1], 1)", []string{"scripted"}).Err(),
		); err != nil {
			t.Errorf("%s: what must go on failed: %v", policy, err)
		}
		e.AwaitStatus("the refusals are told", func(s harness.Status) bool {
			return s.Warns("nothing to evict") && s.RejectedWrites == int64(replies.Errors)
		})
		_, err := c.TxPipelined(ctx, func(tx redis.Pipeliner) error {
			tx.Del(ctx, lasting.Key(0))
			tx.Set(ctx, "more", 1, 0)
			return nil
		})
		if err == nil || s.Client.Exists(ctx, lasting.Key(0), "more").Val() != 1 || c.Get(ctx, lasting.Key(0)).Err() != nil {
			t.Errorf("%s: a transaction with a refused write ran, with the error %v", policy, err)
		}

		one := c.Conn()
		if err := errors.Join(one.FlushAll(ctx).Err(), one.Set(ctx, "more", 1, 0).Err(), one.Close()); err != nil {
			t.Errorf("%s: right after a flush: %v", policy, err)
		}
	}
}

func TestVolatilePoliciesSpareKeysRacedByPersist(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl", "volatile-adaptive"} {
		t.Run(policy, func(t *testing.T) {
			s := testredis.Start(t)
			e := serveBudget(t, s, policy)
			lasting := flood.Flood{Prefix: "data:", Keys: 100, Size: 8000}
			lasting.Write(t, e.Addr)
			raced := flood.Flood{Prefix: "raced:", Keys: 500, Size: 8000, TTL: time.Minute}
			raced.Write(t, e.Addr)

			var persisted []string
			var race sync.WaitGroup
			race.Go(func() {
				for i := range raced.Keys {
					if s.Client.Persist(t.Context(), raced.Key(i)).Val() {
						persisted = append(persisted, raced.Key(i))
					}
				}
			})
			overflow.Write(t, e.Addr)
			race.Wait()
			overflow.Write(t, e.Addr)

			flood.AwaitBudget(t, s, smallBudget)
			if left := s.Client.Exists(t.Context(), persisted...).Val(); len(persisted) == 0 || left != int64(len(persisted)) {
				t.Errorf("%d keys lost their TTL, and %d of them are left", len(persisted), left)
			}
			if left := lasting.Left(t, s); left != lasting.Keys {
				t.Errorf("%d of %d keys without a TTL are left", left, lasting.Keys)
			}
		})
	}
}

func TestOnlyTheColdTwinIsEvicted(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru", "--maxmemory-samples", "32")
	hot, cold := e.NewClient(&redis.Options{DB: 10}), e.Client
	hot.Set(t.Context(), "twin", "hot", 0)
	cold.Set(t.Context(), "twin", "cold", 0)
	for round := 0; s.Client.Exists(t.Context(), "twin").Val() == 1 || round < 20; round++ {
		flood.Flood{Prefix: fmt.Sprint(round, ":"), Keys: 100, Size: 8000}.Write(t, e.Addr)
		if value, err := hot.Get(t.Context(), "twin").Result(); value != "hot" || round == 1000 {
			t.Fatalf("in round %d the hot key gives %q, %v", round, value, err)
		}
	}
}

func TestAPercentageFollowsTheBackend(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--maxmemory", "20mb")
	e := harness.Serve(t, s, "--maxmemory", "50%", "--maxmemory-policy", "allkeys-lru", "--lazyfree-lazy-eviction", "no")
	overflow.Write(t, e.Addr)
	flood.AwaitBudget(t, s, 10*units.MiB)
	s.Do("config", "set", "maxmemory", "12mb")
	flood.AwaitBudget(t, s, 6*units.MiB)
	if budget := e.Status().BudgetBytes; budget != 6*units.MiB {
		t.Errorf("the budget is %d", budget)
	}
	if s.Info("cmdstat_del") == "" || s.Info("cmdstat_unlink") != "" {
		t.Error("ebb did not evict with DEL alone")
	}
}

func TestKeysWrittenAroundEbbAreCounted(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	serveBudget(t, s, "volatile-lru")
	overflow.Write(t, s.Addr())
	flood.AwaitBudget(t, s, smallBudget)
}

func TestKeysReadAroundEbbAreNotTakenForCold(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru", "--maxmemory-samples", "32")
	read := flood.Flood{Prefix: "read:", Keys: 200, Size: 8000}
	unread := flood.Flood{Prefix: "unread:", Keys: 500, Size: 8000}
	read.Write(t, e.Addr)
	unread.Write(t, e.Addr)
	time.Sleep(3 * time.Second) // Redis counts idle time in whole seconds.

	touch := func() {
		flood.Pipe(t, s.Addr(), 0, read.Keys, func(i int) []string { return []string{"TOUCH", read.Key(i)} })
	}
	for round := range 10 {
		touch()
		flood.Flood{Prefix: fmt.Sprint(round, ":"), Keys: 40, Size: 8000}.Write(t, e.Addr)
	}
	flood.AwaitBudget(t, s, smallBudget)
	if left, others := read.Left(t, s), unread.Left(t, s); left != read.Keys || others == unread.Keys {
		t.Errorf("%d of %d keys in use are left, and %d of %d cold ones", left, read.Keys, others, unread.Keys)
	}
}

func TestEvictionsCanBePublished(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru", "--notify-evictions", "yes")
	ctx, cancel := context.WithTimeout(t.Context(), testredis.Timeout)
	defer cancel()
	events := e.Client.Subscribe(ctx, "__keyevent@0__:evicted")
	defer events.Close()
	if _, err := events.Receive(ctx); err != nil {
		t.Fatal(err)
	}
	overflow.Write(t, e.Addr)
	flood.AwaitBudget(t, s, smallBudget)
	for range overflow.Keys - overflow.Left(t, s) {
		event, err := events.ReceiveTimeout(ctx, testredis.Timeout)
		message, ok := event.(*redis.Message)
		if !ok || !strings.HasPrefix(message.Payload, overflow.Prefix) || s.Client.Exists(ctx, message.Payload).Val() != 0 {
			t.Fatalf("the event is %v, %v", event, err)
		}
	}
}
