package backend

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
)

// openRewritten connects through a filter that lets rewrite replace each request.
func openRewritten(t *testing.T, s *testredis.Server, rewrite relay.Rewrite) *Client {
	t.Helper()
	return open(t, Options{Address: relay.StartFilter(t, s.Addr(), rewrite).Addr()})
}

func withoutLua(words []string) []string {
	if words[0] == "script" {
		return relay.Failing("ERR Could not find scripting engine 'lua'")
	}
	return words
}

func TestEvictWithoutLua(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	c := openRewritten(t, s, withoutLua)
	if err := c.TryEviction(t.Context(), Eviction{}); err != nil {
		t.Error(err)
	}
	outcomes, err := evictCopy(t, c, Eviction{Victims: populate(s, 2, 1)})
	wantOutcomes(t, outcomes, err, keyspace.Evicted, keyspace.Evicted)

	neither := openRewritten(t, s, func(words []string) []string {
		if words[0] == "unlink" {
			return relay.Failing("ERR Command is not available")
		}
		return withoutLua(words)
	})
	if err := neither.TryEviction(t.Context(), Eviction{}); err == nil {
		t.Error("a trial passed on a server that lets nothing be evicted")
	}
}

func TestEvictKeepsToOneSlotAfterCrossSlot(t *testing.T) {
	t.Parallel()
	for _, scripts := range []bool{true, false} {
		s := testredis.Start(t)
		c := openRewritten(t, s, func(words []string) []string {
			var keys []string
			switch words[0] {
			case "evalsha":
				n, _ := strconv.Atoi(words[2])
				keys = words[3 : 3+n]
			case "watch":
				keys = words[1:]
			}
			switch {
			case slices.ContainsFunc(keys, func(key string) bool { return hashSlot(key) != hashSlot(keys[0]) }):
				return relay.Failing("CROSSSLOT Keys in request don't hash to the same slot")
			case scripts:
				return words
			default:
				return withoutLua(words)
			}
		})
		outcomes, err := evictCopy(t, c, Eviction{Victims: populate(s, 20, 1)})
		wantOutcomes(t, outcomes, err, slices.Repeat([]keyspace.Outcome{keyspace.Evicted}, 20)...)
		if c.evictor.avoidsScript(time.Now()) == scripts {
			t.Errorf("with scripts %t, the wrong way was kept", scripts)
		}
	}
}

// blessing stands in for Redis 8.12 within a script: k0 is blessed.
const blessing = `local real = redis
local function call(name, ...)
  if name == 'BLESS' then return DENIED and {err = 'NOPERM'} or select(2, ...) == 'k0' and {'NO-EVICT'} or {} end
  local reply = real.pcall(name, ...)
  return name == 'INFO' and reply .. 'blessed_keys:1\r\n' or reply
end
local redis = {call = call, pcall = call, error_reply = real.error_reply, REDIS_VERSION_NUM = 0x080c00}
`

func TestEvictHonoursBless(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ scripts, denied bool }{{true, false}, {false, false}, {true, true}} {
		s := testredis.Start(t)
		client := openRewritten(t, s, func(words []string) []string {
			source := strings.Replace(blessing, "DENIED", strconv.FormatBool(c.denied), 1) + victimsSource + evictSource
			switch {
			case words[0] == "evalsha" && c.scripts:
				return append([]string{"eval", source}, words[2:]...)
			case words[0] == "info":
				return []string{"eval", `return redis.call('INFO') .. 'blessed_keys:1\r\n'`, "0"}
			case words[0] == "bless" && !c.denied:
				return []string{"eval", "return ARGV[1] == 'k0' and {'NO-EVICT'} or {}", "0", words[2]}
			default:
				return withoutLua(words)
			}
		})
		populate(s, 2, 1)
		outcomes, err := evictCopy(t, client, Eviction{Victims: []keyspace.Victim{{Key: "k0"}, {Key: "k1"}}})
		if !c.denied {
			wantOutcomes(t, outcomes, err, keyspace.Exempt, keyspace.Evicted)
		} else if err == nil || !strings.Contains(err.Error(), "+bless|get") {
			t.Errorf("without the right to ask, the error is %v", err)
		}
		if s.Client.Exists(t.Context(), "k0").Val() != 1 {
			t.Errorf("%+v: the blessed key is gone", c)
		}
	}
}

func TestEvictLeavesADeniedDatabaseAndGoesOn(t *testing.T) {
	t.Parallel()
	for _, rules := range []string{"-select", "-select -evalsha"} {
		s := testredis.Start(t)
		s.Do("mset", "a", "v", "b", "v")
		s.NewClient(1).Set(t.Context(), "a", "v", 0)
		c := openAs(t, s, rules)
		outcomes, err := evictCopy(t, c, Eviction{Victims: []keyspace.Victim{{Key: "b"}, {DB: 1, Key: "a"}}})
		wantOutcomes(t, outcomes, err, keyspace.Evicted, keyspace.Exempt)
		info, _ := c.Info(t.Context())
		if denied := c.DeniedDatabases(t.Context(), &info); info.Total().Keys != 2 || !slices.Equal(denied, []int{1}) {
			t.Errorf("with %s, %d keys are left and %v is denied", rules, info.Total().Keys, denied)
		}
	}
}

func TestASharedIdleTimeKeepsNoKey(t *testing.T) {
	t.Parallel()
	for _, rules := range []string{"+object|refcount", "+object|refcount -evalsha", "-object|refcount", "-object|refcount -evalsha"} {
		s := testredis.Start(t)
		s.Do("mset", "marker", 1, "counter", 50_000)
		shared := s.Client.ObjectRefCount(t.Context(), "marker").Val() > 1
		outcomes, err := evictCopy(t, openAs(t, s, rules), Eviction{Victims: []keyspace.Victim{
			{Key: "marker", Idle: time.Hour, MayShareIdle: true}, {Key: "counter", Idle: time.Hour, MayShareIdle: true},
		}})
		switch {
		case rules[0] == '-':
			wantOutcomes(t, outcomes, err, keyspace.Evicted, keyspace.Evicted)
		case shared:
			wantOutcomes(t, outcomes, err, keyspace.Evicted, keyspace.InUse)
		default:
			wantOutcomes(t, outcomes, err, keyspace.InUse, keyspace.InUse)
		}
	}
}

func TestABatchTakesOneUnlinkAndStillReportsEachKey(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	c := openAs(t, s, "")
	for _, volatile := range []bool{true, false} {
		victims := populate(s, 10, 1)
		for i := range victims {
			victims[i].Volatile = volatile
		}
		s.Do("config", "resetstat")
		outcomes, err := evictCopy(t, c, Eviction{Victims: victims[:8]})
		wantOutcomes(t, outcomes, err, slices.Repeat([]keyspace.Outcome{keyspace.Evicted}, 8)...)
		if calls := s.Info("cmdstat_unlink"); !strings.HasPrefix(calls, "calls=1,") {
			t.Errorf("UNLINK has %s", calls)
		}
		outcomes, err = evictCopy(t, c, Eviction{Victims: victims[7:]})
		wantOutcomes(t, outcomes, err, keyspace.Missing, keyspace.Evicted, keyspace.Evicted)
	}
}

func TestIdleTimesStandStillDuringASave(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t, "--rdb-key-save-delay", "60000000")
	c := openAs(t, s, "")
	s.Do("set", "k", "v")
	s.Do("restore", "hot", 0, s.Client.Dump(t.Context(), "k").Val(), "idletime", 3600)
	for _, step := range []struct {
		command string
		want    keyspace.IdleTimes
	}{{"bgsave", keyspace.IdleFrozen}, {"flushall", keyspace.IdleSinceUse}} {
		s.Do(step.command)
		testredis.Eventually(t, "the effect of "+step.command, func() bool {
			info, err := c.Info(t.Context())
			return err == nil && info.IdleTimes() == step.want
		})
		s.Client.Get(t.Context(), "hot")
		if idle, err := s.Client.ObjectIdleTime(t.Context(), "hot").Result(); err == nil && idle < time.Hour/2 {
			t.Errorf("a read during a save left the key idle for %v", idle)
		}
	}
	if info := (Info{Memory: Memory{Policy: "allkeys-lrm"}}); info.IdleTimes() != keyspace.IdleSinceWrite {
		t.Error("reads are taken to count under allkeys-lrm")
	}
}

// BenchmarkEvictionCost reports Redis's own time for each key of 1 KB, in batches
// of 256, beside that of a plain UNLINK.
func BenchmarkEvictionCost(b *testing.B) {
	const keys, batchKeys = 25_600, 256
	s := testredis.Start(b)
	c, err := New(Options{Address: s.Addr()})
	if err != nil {
		b.Fatal(err)
	}
	defer c.Close()
	for _, way := range []string{"plain UNLINK", "no check", "TTL", "TTL and idle time"} {
		b.Run(way, func(b *testing.B) {
			least := time.Hour
			for b.Loop() {
				victims := populate(s, keys, 1000)
				s.Do("eval", "for i = 0, ARGV[1] - 1 do redis.call('restore', 'k' .. i, 3600000, redis.call('dump', 'k' .. i), 'replace', 'idletime', 9999) end", 0, keys)
				s.Do("config", "resetstat")
				command := "evalsha"
				for batch := range slices.Chunk(victims, batchKeys) {
					names := make([]string, len(batch))
					for i := range batch {
						names[i], batch[i].Volatile = batch[i].Key, strings.HasPrefix(way, "TTL")
						if strings.HasSuffix(way, "idle time") {
							batch[i].Idle = time.Minute
						}
					}
					if way == "plain UNLINK" {
						command, err = "unlink", s.Client.Unlink(b.Context(), names...).Err()
					} else {
						err = c.Evict(b.Context(), Eviction{Victims: batch, Floor: 1})
					}
					if err != nil {
						b.Fatal(err)
					}
				}
				microseconds := number(strings.TrimPrefix(strings.Split(s.Info("cmdstat_"+command), ",")[1], "usec="))
				least = min(least, time.Duration(microseconds)*time.Microsecond)
			}
			b.ReportMetric(float64(least.Nanoseconds())/keys, "redis-ns/key")
		})
	}
}
