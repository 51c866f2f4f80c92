package keyspace

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

func keysOf(victims []Victim) string {
	var keys []string
	for _, v := range victims {
		keys = append(keys, v.Key)
	}
	return strings.Join(keys, " ")
}

func (r *rig) settleAs(victims []Victim, outcome Outcome) {
	for i := range victims {
		victims[i].Outcome = outcome
	}
	r.wait(time.Millisecond)
	r.Settle(victims)
}

func TestVictimsAreDistinctAndJustEnough(t *testing.T) {
	r := newRig(t, under(policy.AllKeysRandom))
	for i := range 300 {
		r.do(fmt.Sprintf("SET !k%03d v", i), "+")
	}
	size := r.Victims(nil, Overall, 1, 300)[0].Size
	seen := map[string]bool{}
	for _, c := range []struct{ bytes, maxKeys, want int }{{100 * int(size), 300, 100}, {1 << 20, 70, 70}, {1 << 20, 300, 129}} {
		victims := r.Victims(nil, Overall, int64(c.bytes), c.maxKeys)
		if len(victims) != c.want {
			t.Errorf("%+v: got %d victims", c, len(victims))
		}
		for _, v := range victims {
			seen[v.Key] = true
		}
	}
	if len(seen) != 299 || len(r.Victims(nil, 7, 1, 1)) != 0 {
		t.Errorf("%d distinct victims", len(seen))
	}
}

func TestOutcomes(t *testing.T) {
	for _, c := range []struct {
		outcome        Outcome
		table, removed string
		evictable      int64
	}{
		{Skipped, "a 1m0s", "", 1},
		{Evicted, "", "a evicted", 0},
		{Missing, "", "a vanished", 0},
		{Persistent, "a", "", 0},
		{InUse, "a 1m0s", "", 1},
		{Unknown, "a 1m0s ?", "", 1},
		{WouldEvict, "a 1m0s", "a would-evict", 0},
	} {
		t.Run(fmt.Sprint(c.outcome), func(t *testing.T) {
			r := newRig(t, under(policy.VolatileLRU))
			r.do("SET !a v EX 120", "+")
			r.wait(time.Minute)
			victims := r.Victims(nil, Overall, 1, 1)
			if v := victims[0]; !v.Volatile || v.Idle != time.Minute {
				t.Errorf("victim is %+v", v)
			}
			victims[0].RedisIdle = time.Second
			r.settleAs(victims, c.outcome)
			r.expect(c.table)
			r.expectRemoved(c.removed)
			if s := r.Stats(); s.EvictableKeys != c.evictable || s.Unsettled {
				t.Errorf("stats are %+v", s)
			}
			if c.outcome == InUse && r.info("a").Idle != time.Second {
				t.Errorf("idle for %v", r.info("a").Idle)
			}
		})
	}
}

func TestAWriteThatCrossesAnEvictionIsProbed(t *testing.T) {
	for _, heardFirst := range []bool{true, false} {
		r := newRig(t, under(policy.AllKeysLRU))
		r.do("SET !a v", "+")
		victims := r.Victims(nil, Overall, 1, 1)
		write := []*proxy.Call{r.call("SET !a w", "+")}
		if heardFirst {
			r.Observe(write)
		}
		r.settleAs(victims, Evicted)
		if !heardFirst {
			r.Observe(write)
		}
		r.expect("")
		r.probe(Answer{Size: 60, HasTTL: true, TTLMilliseconds: -1})
		r.expect("a")
		r.expectRemoved("a evicted")
	}
}

func TestAMissDuringAnEvictionIsNotAnotherRemoval(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("SET !a v", "+")
	victims := r.Victims(nil, Overall, 1, 1)
	r.do("GET ?a", "_")
	r.settleAs(victims, Evicted)
	r.expect("")
	r.expectRemoved("a evicted")
}

func TestAVictimIsFoundAgainAfterASwap(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("SET !a v", "+")
	victims := r.Victims(nil, Overall, 1, 1)
	r.do("SWAPDB 0 1", "+")
	r.settleAs(victims, Missing)
	r.expect("1/a ?")
	if got := keysOf(r.Victims(nil, Overall, 1, 1)); got != "a" {
		t.Errorf("victims are %q", got)
	}
}

func TestADryRunListsEachKeyOnce(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("SET !a v", "+")
	for range 2 {
		victims := r.Victims(nil, Overall, 1, 1)
		r.settleAs(victims, WouldEvict)
		if s := r.Stats(); s.WouldEvictBytes != victims[0].Size || s.WouldEvictKeys != 1 || !r.info("a").WouldEvict {
			t.Fatalf("once written off: %+v", s)
		}
		r.do("GET ?a", "$1")
		if s := r.Stats(); s.WouldEvictBytes != 0 {
			t.Fatalf("once used again: %+v", s)
		}
	}
	r.expectRemoved("a would-evict")

	r.settleAs(r.Victims(nil, Overall, 1, 1), WouldEvict)
	r.EndDryRun()
	if got := keysOf(r.Victims(nil, Overall, 1, 1)); got != "a" {
		t.Errorf("after the dry run, victims are %q", got)
	}
}

func TestAKeyOnceInUseMustProveIdleUnlessNothingElseCanGo(t *testing.T) {
	r := newRig(t, under(policy.AllKeysAdaptive))
	r.do("SET !a v", "+")
	for streak := range maxInUseStreak + 1 {
		victims := r.Victims(nil, Overall, 1, 1)
		if guarded := victims[0].Idle >= retryIdle; guarded != (streak > 0 && streak < maxInUseStreak) {
			t.Fatalf("after %d in use, the key must be idle for %v", streak, victims[0].Idle)
		}
		r.settleAs(victims, InUse)
	}
}
