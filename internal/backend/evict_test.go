package backend

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/shadow"
)

// eachWay runs a test with the script and without, as a user with no more
// rights than that way needs.
func eachWay(t *testing.T, test func(*testing.T, *testredis.Server, func(Eviction) ([]keyspace.Victim, error)), args ...string) {
	t.Parallel()
	for name, denied := range map[string]string{"script": "-watch -multi", "watch": "-evalsha"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := testredis.Start(t, append([]string{"--cluster-port", strconv.Itoa(testredis.FreePort(t))}, args...)...)
			c := openAs(t, s, denied)
			test(t, s, func(e Eviction) ([]keyspace.Victim, error) {
				return evictCopy(t, c, e)
			})
		})
	}
}

// evictCopy evicts a copy of the victims, and returns it with the outcomes.
func evictCopy(t *testing.T, c *Client, e Eviction) ([]keyspace.Victim, error) {
	e.Victims = slices.Clone(e.Victims)
	return e.Victims, c.Evict(t.Context(), e)
}

func wantOutcomes(t *testing.T, outcomes []keyspace.Victim, err error, want ...keyspace.Outcome) {
	t.Helper()
	var got []keyspace.Outcome
	for _, o := range outcomes {
		got = append(got, o.Outcome)
	}
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("the outcomes are %v, with the error %v; want %v", got, err, want)
	}
}

func populate(s *testredis.Server, keys, size int) []keyspace.Victim {
	s.Do("eval", "for i = 0, ARGV[1] - 1 do redis.call('set', 'k' .. i, string.rep('x', ARGV[2]), 'ex', 3600) end", 0, keys, size)
	cost, _ := s.Do("memory", "usage", "k0").Int64()
	victims := make([]keyspace.Victim, keys)
	for i := range victims {
		victims[i] = keyspace.Victim{Key: "k" + strconv.Itoa(i), Size: cost, Volatile: true}
	}
	return victims
}

func TestEvictChecksEachVictim(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		const odd = "\xff\x00'\n"
		s.Do("mset", "forever", "v", "any", "v", "busy", "v", "twin", "v", odd, "v")
		s.Do("set", "timed", "v", "ex", 3600)
		s.NewClient(10).Set(t.Context(), "twin", "v", 0)
		outcomes, err := evict(Eviction{Victims: []keyspace.Victim{
			{Key: "twin", DB: 10},
			{Key: "forever", Volatile: true},
			{Key: "timed", Volatile: true},
			{Key: "any"},
			{Key: odd},
			{Key: "absent", Volatile: true, Idle: time.Hour},
			{Key: "busy", Idle: time.Hour},
		}})
		wantOutcomes(t, outcomes, err, keyspace.Evicted, keyspace.Persistent, keyspace.Evicted, keyspace.Evicted, keyspace.Evicted, keyspace.Missing, keyspace.InUse)
		left := s.Client.Keys(t.Context(), "*").Val()
		if slices.Sort(left); !slices.Equal(left, []string{"busy", "forever", "twin"}) {
			t.Errorf("database 0 is left with %q", left)
		}

		s.Do("restore", "cold", 0, s.Client.Dump(t.Context(), "busy").Val(), "idletime", 3600)
		outcomes, err = evict(Eviction{Victims: []keyspace.Victim{{Key: "cold", Idle: time.Hour}}, Blocking: true})
		wantOutcomes(t, outcomes, err, keyspace.Evicted)
		if s.Info("cmdstat_del") == "" {
			t.Error("a blocking eviction did not use DEL")
		}
	})
}

func TestEvictNeverLosesARaceWithPersist(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		victims := populate(s, 1200, 1)
		var persisted []string
		for batch := range slices.Chunk(victims, 4) {
			var race sync.WaitGroup
			race.Go(func() {
				for _, v := range slices.Backward(batch[1:]) {
					if s.Client.Persist(t.Context(), v.Key).Val() {
						persisted = append(persisted, v.Key)
					}
				}
			})
			_, err := evict(Eviction{Victims: batch})
			if race.Wait(); err != nil {
				t.Fatal(err)
			}
		}
		if len(persisted) == 0 {
			t.Fatal("PERSIST never won")
		}
		if left := s.Client.Exists(t.Context(), persisted...).Val(); left != int64(len(persisted)) {
			t.Errorf("%d keys lost their TTL, and only %d of them are left", len(persisted), left)
		}
	})
}

func TestEvictStopsAtTheFloor(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		const keys, excess = 200, 50
		victims := populate(s, keys, 100_000)
		floor := s.InfoInt("used_memory") - excess*victims[0].Size
		// Four evictors, each with enough victims of its own.
		for batch := range slices.Chunk(victims, excess) {
			if _, err := evict(Eviction{Victims: batch, Floor: floor}); err != nil {
				t.Fatal(err)
			}
		}
		if gone := keys - s.Client.DBSize(t.Context()).Val(); gone < excess-5 || gone > excess+5 {
			t.Errorf("%d keys were evicted for an excess of %d", gone, excess)
		}
	})
}

func TestEvictWorksAtRedisOwnLimit(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		victims := populate(s, 1, 1)
		s.Do("config", "set", "maxmemory", 1)
		victims[0].Volatile = strings.HasSuffix(t.Name(), "script")
		outcomes, err := evict(Eviction{Victims: victims})
		wantOutcomes(t, outcomes, err, keyspace.Evicted)
	})
}

func TestEvictSparesAWritableReplica(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		victims := populate(s, 1, 1)
		primary := testredis.Start(t)
		primary.Freeze()
		s.Do("replicaof", "127.0.0.1", primary.Port())
		if _, err := evict(Eviction{Victims: victims}); !errors.Is(err, ErrReplica) {
			t.Errorf("the error is %v", err)
		}
		if s.Client.Exists(t.Context(), victims[0].Key).Val() != 1 {
			t.Error("the key is gone")
		}
	}, "--replica-read-only", "no")
}

func TestEvictPublishesEvents(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		s.NewClient(3).Set(t.Context(), "k", "v", 0)
		events := s.Client.PSubscribe(t.Context(), "__key*")
		defer events.Close()
		if _, err := events.Receive(t.Context()); err != nil {
			t.Fatal(err)
		}
		outcomes, err := evict(Eviction{Victims: []keyspace.Victim{{DB: 3, Key: "absent"}, {DB: 3, Key: "k"}}, Notify: true})
		wantOutcomes(t, outcomes, err, keyspace.Missing, keyspace.Evicted)
		for _, want := range []string{"__keyspace@3__:k evicted", "__keyevent@3__:evicted k"} {
			event, err := events.ReceiveTimeout(t.Context(), testredis.Timeout)
			if message, ok := event.(*redis.Message); !ok || message.Channel+" "+message.Payload != want {
				t.Fatalf("the event is %v, %v; want %s", event, err, want)
			}
		}
	})
}

func TestEvictOnACluster(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		s.Do("cluster", "addslotsrange", 0, clusterSlots-1)
		testredis.Eventually(t, "the cluster is up", func() bool { return s.Client.Set(t.Context(), "k", "v", 0).Err() == nil })
		var victims []keyspace.Victim
		for _, key := range []string{"a", "{a}b", "b", "{}a", "x{a}{b}", "{a", "", "\xff}{"} {
			if got, want := hashSlot(key), s.Client.ClusterKeySlot(t.Context(), key).Val(); int64(got) != want {
				t.Errorf("the slot of %q is %d; want %d", key, got, want)
			}
			s.Do("set", key, "v", "ex", 3600)
			victims = append(victims, keyspace.Victim{Key: key, Volatile: true})
		}
		outcomes, err := evict(Eviction{Victims: victims, Cluster: true})
		wantOutcomes(t, outcomes, err, slices.Repeat([]keyspace.Outcome{keyspace.Evicted}, len(victims))...)
	}, "--cluster-enabled", "yes")
}

func TestEvictReportsDenials(t *testing.T) {
	s := testredis.Start(t)
	victims := populate(s, 1, 1)
	for _, rule := range []string{"-unlink", "-info", "-pttl", "-evalsha -multi"} {
		for _, noScript := range []bool{false, true} {
			c := openAs(t, s, rule)
			c.evictor.scriptWorked()
			if noScript {
				c.evictor.scriptFailed(replyError("NOPERM"), time.Now())
			}
			outcomes, err := evictCopy(t, c, Eviction{Victims: victims})
			if Classify(err) != Denied || outcomes[0].Outcome != keyspace.Skipped {
				t.Errorf("with %s and noScript %t: %v, %v", rule, noScript, outcomes, err)
			}
		}
	}
	if s.Client.Exists(t.Context(), victims[0].Key).Val() != 1 {
		t.Error("the key is gone")
	}
}

func TestEvictKeepsTheGivenTypes(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		makers := []string{"set %s v", "rpush %s v", "sadd %s v", "zadd %s 1 v", "hset %s f v", "xadd %s * f v"}
		for kept := shadow.TypeString; kept <= shadow.TypeStream; kept++ {
			victims := []keyspace.Victim{{Key: "absent", KeepTypes: 1 << kept}}
			want := []keyspace.Outcome{keyspace.Missing}
			s.Do("flushall")
			for i, maker := range makers {
				name := shadow.Type(i + 1).String()
				s.DoLine(fmt.Sprintf(maker, name))
				victims, want = append(victims, keyspace.Victim{Key: name, KeepTypes: 1 << kept}), append(want, keyspace.Evicted)
			}
			want[kept] = keyspace.KeptType
			outcomes, err := evict(Eviction{Victims: victims})
			wantOutcomes(t, outcomes, err, want...)
			left := s.Client.Keys(t.Context(), "*").Val()
			if outcomes[kept].RedisType != kept || !slices.Equal(left, []string{kept.String()}) {
				t.Errorf("keeping %s left %q, and reported a %s", kept, left, outcomes[kept].RedisType)
			}
		}
	})
}

func TestEvictNeverLosesARaceWithAChangeOfType(t *testing.T) {
	eachWay(t, func(t *testing.T, s *testredis.Server, evict func(Eviction) ([]keyspace.Victim, error)) {
		victims := populate(s, 600, 1)
		s.Do("rpush", "model", "job")
		for batch := range slices.Chunk(victims, 2) {
			batch[0].KeepTypes, batch[1].KeepTypes = 1<<shadow.TypeList, 1<<shadow.TypeList
			var race sync.WaitGroup
			race.Go(func() {
				s.Client.Ping(t.Context())
				s.Client.Copy(t.Context(), "model", batch[1].Key, 0, true)
			})
			_, err := evict(Eviction{Victims: batch})
			if race.Wait(); err != nil {
				t.Fatal(err)
			}
			if s.Client.LLen(t.Context(), batch[1].Key).Val() != 1 {
				t.Fatalf("%s was evicted as a list", batch[1].Key)
			}
		}
	})
}
