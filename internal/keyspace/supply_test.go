package keyspace

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

func TestKeysThatCannotBeVictimsGiveWayInAFullTable(t *testing.T) {
	settings := withRules(t, policy.VolatileLRU, []policy.Pattern{{Glob: "lock"}}, policy.Quota{Pattern: policy.Pattern{Glob: "q"}, Bytes: 1000})
	settings.MaxKeys = 3
	r := newRig(t, settings)
	r.do("MSET !lock v !forever v !q v", "+")
	r.do("SET !other v", "+")
	r.expect("forever, lock, q")
	for _, key := range []string{"a", "b", "c"} {
		r.do("SET !"+key+" v EX 60", "+")
	}
	r.expect("a 1m0s, b 1m0s, q")
	r.expectRemoved("")
}

func TestOldKeysGoFirstDuringTheFirstScan(t *testing.T) {
	for _, p := range []policy.Policy{policy.AllKeysAdaptive, policy.AllKeysLRU, policy.AllKeysLFU, policy.AllKeysRandom} {
		r := newRig(t, under(p))
		r.SetPartial(true)
		r.do("SET !new "+strings.Repeat("v", 1000), "+")
		r.Found(0, []string{"old"}, r.wait(time.Millisecond))
		r.probe(Answer{Size: 60, HasIdle: true})
		if got := keysOf(r.Victims(nil, Overall, 1<<20, 10)); got != "old" || !r.Totals().Unsettled {
			t.Errorf("%s: victims are %q", p, got)
		}
		r.wait(supplyMilliseconds * time.Millisecond)
		if got := keysOf(r.Victims(nil, Overall, 1<<20, 10)); got != "new" {
			t.Errorf("%s: once the scan has supplied nothing for long, victims are %q", p, got)
		}
	}
}

func TestAFirstScanIsUnhurriedOnlyWhileNoLimitDependsOnIt(t *testing.T) {
	settings := under(policy.AllKeysLRU)
	r := newRig(t, settings)
	expect := func(when string, want bool) {
		t.Helper()
		if got := r.Backlog().Unhurried; got != want {
			t.Errorf("%s, Unhurried is %v", when, got)
		}
	}
	expect("with no first scan", false)
	r.SetPartial(true)
	r.do("SET !a v", "+")
	expect("during one", true)
	r.Victims(nil, Overall, 1, 1)
	expect("once a victim is wanted", false)
	r.wait(time.Second)
	expect("a second later", true)
	settings.Policy.Rules, _ = policy.NewRules(nil, []policy.Quota{{Pattern: policy.Pattern{Glob: "t:*"}, Bytes: 1 << 20}})
	if err := r.Reconfigure(settings); err != nil {
		t.Fatal(err)
	}
	expect("with a quota", false)
}

func TestGrowthIsUnverifiedUntilItsKeyIsMeasured(t *testing.T) {
	r := newRig(t, withRules(t, policy.AllKeysLRU, nil, policy.Quota{Pattern: policy.Pattern{Glob: "t:*"}, Bytes: 1 << 20}))
	unverified := func() int64 { q, _ := r.Quota(0); return q.UnverifiedBytes }
	grow := func(key string) {
		for range 3 {
			r.do("RPUSH !"+key+" "+strings.Repeat("v", 1000), ":5")
		}
	}
	grow("t:list")
	grown := unverified()
	r.stale()
	r.wait(time.Hour)
	r.do("SWAPDB 0 1", "+")
	if got := unverified(); got != grown || grown < 2000 {
		t.Fatalf("%d bytes were unverified, and after an hour without an answer %d", grown, got)
	}
	questions, _ := r.Unverified(nil)
	r.answer(questions, r.wait(time.Millisecond), Answer{Size: 500})
	if q, _ := r.Quota(0); q.UnverifiedBytes != 0 || q.Bytes != 500 {
		t.Errorf("once measured: %+v", q)
	}
	for _, end := range [][2]string{{"DEL !t:list", ":1"}, {"SET !t:list v", "+"}, {"FLUSHDB", "+"}} {
		grow("t:list")
		if r.do(end[0], end[1]); unverified() != 0 {
			t.Errorf("after %s, %d bytes are unverified", end[0], unverified())
		}
	}
}

func TestALateAnswerKeepsTheGrowthSinceItsQuestion(t *testing.T) {
	r := newRig(t, withRules(t, policy.AllKeysLRU, nil, policy.Quota{Pattern: policy.Pattern{Glob: "t:*"}, Bytes: 1 << 20}))
	push := "RPUSH !t:list " + strings.Repeat("v", 10_000)
	r.do(push, ":1")
	r.do(push, ":2")
	questions, _ := r.Unverified(nil)
	asked := r.wait(time.Millisecond)
	r.do(push, ":3")
	r.answer(questions, asked, Answer{Size: 20_000})
	if q, _ := r.Quota(0); q.UnverifiedBytes < 10_000 || q.Bytes-q.UnverifiedBytes != 20_000 {
		t.Errorf("Redis measured two pushes of three, and the quota is at %+v", q)
	}
}

func TestQuotasAboveAgreesWithStats(t *testing.T) {
	var quotas []policy.Quota
	for i := range 40 {
		quotas = append(quotas, policy.Quota{Pattern: policy.Pattern{Glob: fmt.Sprintf("t%d:*", i)}, Bytes: 2000})
	}
	r := newRig(t, withRules(t, policy.AllKeysLRU, nil, quotas...))
	above := 0
	for step := range 600 {
		r.do(fmt.Sprintf("SET !t%d:%d %s", step*7%40, step%3, strings.Repeat("v", 1+step*37%900)), "+")
		if step%200 == 199 {
			slices.Reverse(quotas)
			if err := r.Reconfigure(withRules(t, policy.AllKeysLRU, nil, quotas...)); err != nil {
				t.Fatal(err)
			}
		}
		if step%10 == 5 {
			r.Maintain()
		}
		var want []int
		for i, q := range r.Stats().Quotas {
			if q.Bytes >= 1600 {
				want = append(want, i)
			}
		}
		if got := r.QuotasAbove(nil, 80); !slices.Equal(got, want) {
			t.Fatalf("step %d: %v are listed, want %v", step, got, want)
		}
		above += len(want)
	}
	if above == 0 {
		t.Error("no quota was ever near its limit")
	}
}

func TestStatsListsMoreQuotasThanOneSlice(t *testing.T) {
	quotas := make([]policy.Quota, 2*sliceKeys+1)
	for i := range quotas {
		quotas[i] = policy.Quota{Pattern: policy.Pattern{Glob: fmt.Sprintf("t%d:*", i)}, Bytes: 1 << 20}
	}
	settings := under(policy.AllKeysLRU)
	settings.Policy.Rules, _ = policy.NewRules(nil, quotas)
	same := func(got Quota, want policy.Quota) bool { return got.Pattern == want.Glob }
	if got := newRig(t, settings).Stats().Quotas; !slices.EqualFunc(got, quotas, same) {
		t.Errorf("Stats has %d quotas, want all %d in order", len(got), len(quotas))
	}
}

func TestAStepOfTheWallClockChangesNoOrder(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("FLUSHDB", "+")
	call := r.call("SET !a v EX 60", "+")
	call.Link++
	r.do("SET !before v", "+")
	r.wait(-time.Hour)
	r.Totals()
	r.wait(time.Millisecond)
	call.Sent, call.Done = r.time.UnixNano(), r.time.UnixNano()
	r.wait(time.Millisecond)
	r.Observe([]*proxy.Call{call})
	r.expect("a 1m0s, before")
	if got := keysOf(r.Victims(nil, Overall, 1<<20, 10)); got != "before a" {
		t.Errorf("victims are %q", got)
	}
}

func TestAKeyInUseAroundEbbStaysWhileIdleTimesAreFrozen(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("SET !hot v", "+")
	r.wait(time.Minute)
	r.SetIdleTimes(IdleFrozen)
	frozen := r.time
	for range 3 {
		r.wait(time.Minute)
		victims := r.Victims(nil, Overall, 1, 1)
		if victims[0].RedisIdle = r.time.Sub(frozen); victims[0].Idle < victims[0].RedisIdle+2*time.Second {
			t.Fatalf("%v into the save, the key must be idle for only %v", victims[0].RedisIdle, victims[0].Idle)
		}
		r.settleAs(victims, InUse)
	}
	r.SetIdleTimes(IdleNone)
	if idle := r.Victims(nil, Overall, 1, 1)[0].Idle; idle != 0 {
		t.Errorf("a server without idle times is to confirm %v", idle)
	}
}

func TestAnExemptKeyIsNoVictimUntilItIsSeenAgain(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("SET !a v", "+")
	r.settleAs(r.Victims(nil, Overall, 1, 1), Exempt)
	if s := r.Totals(); s.EvictableKeys != 0 || s.Unsettled {
		t.Errorf("totals are %+v", s)
	}
	r.Found(0, []string{"a"}, r.time)
	if got := keysOf(r.Victims(nil, Overall, 1, 1)); got != "a" {
		t.Errorf("after a scan, victims are %q", got)
	}
}
