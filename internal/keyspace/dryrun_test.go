package keyspace

import (
	"testing"
	"time"

	"example.com/ebb/policy"
)

func TestADryRunsChoiceIsWhatIsStillThere(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	for _, name := range []string{"a", "b", "c", "d", "e", "kept"} {
		r.do("SET !"+name+" v", "+")
		r.wait(time.Minute)
	}
	for range 5 {
		r.settleAs(r.Victims(nil, Overall, 1, 1), WouldEvict)
	}
	var idle []time.Duration
	for _, name := range []string{"kept", "e", "d", "c", "b", "a"} {
		if info := r.info(name); info.WouldEvict && len(idle) < 3 {
			idle = append(idle, info.Idle)
		} else if info.WouldEvict {
			r.do("DEL !"+name, ":1")
		}
	}
	got := r.WouldEvictNow()
	if got.Keys != 3 || got.LeastIdle.Round(time.Second) != idle[0].Round(time.Second) || got.MedianIdle.Round(time.Second) != idle[1].Round(time.Second) {
		t.Errorf("got %+v, want the keys idle for %v", got, idle)
	}
	r.EndDryRun()
	if got := r.WouldEvictNow(); got != (Choice{}) {
		t.Errorf("after the dry run: %+v", got)
	}
}
