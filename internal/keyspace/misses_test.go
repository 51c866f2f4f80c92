package keyspace

import (
	"strings"
	"testing"

	"example.com/ebb/policy"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

func (r *rig) history(key string) shadow.History {
	r.t.Helper()
	e, ok := r.table.Find(0, []byte(key))
	if !ok {
		r.t.Fatalf("%s is not tracked", key)
	}
	return e.History()
}

// readsAfterRefill has a popular key evicted, missed, refilled and hit. It returns the
// number of reads that the policy then knows of.
func readsAfterRefill(t *testing.T, p policy.Policy, refill func(r *rig)) uint8 {
	r := newRig(t, under(p))
	r.do("SET !k v EX 600", "+")
	for range 20 {
		r.do("GET ?k", "$1")
	}
	victims := r.Victims(nil, Overall, 1, 1)
	if len(victims) != 1 {
		t.Fatalf("the victims are %v", victims)
	}
	victims[0].Outcome = Evicted
	r.Settle(victims)
	for r.Maintain() {
	}
	r.do("GET ?k", "_")
	refill(r)
	r.do("GET ?k", "$1")
	return r.history("k").Reads
}

func TestARefilledKeyKeepsItsHistoryWhateverWroteIt(t *testing.T) {
	for _, p := range []policy.Policy{policy.AllKeysAdaptive, policy.VolatileAdaptive} {
		const want = 21 // before the last hit, which a key without a known TTL does not count
		for name, refill := range map[string]func(r *rig){
			"SET":                 func(r *rig) { r.do("SET !k v EX 600", "+") },
			"a script":            func(r *rig) { r.do("EVAL s 1 !k", "+") },
			"a new command":       func(r *rig) { r.do("NEWSET !k v", "+") },
			"an undeclared write": func(r *rig) { r.do("EVAL s 0 k", "+") },
			"a write around ebb":  func(r *rig) { r.Found(0, []string{"k"}, r.time) },
		} {
			if got := readsAfterRefill(t, p, refill); got < want || got > want+1 {
				t.Errorf("%s, %s: the policy knows of %d reads", p, name, got)
			}
		}
	}
}

func TestTheServersDescriptionTellsReadsFromOverwrites(t *testing.T) {
	after := func(request, reply string, described proxy.Description) shadow.History {
		r := newRig(t, under(policy.AllKeysAdaptive))
		r.do("SET !k v", "+")
		call := r.call(request, reply)
		call.Description = described
		r.Observe([]*proxy.Call{call})
		if stale := r.info("k").Stale; described.ReadOnly && stale {
			t.Errorf("%s put its key in doubt", request)
		}
		return r.history("k")
	}
	read, overwritten := after("GET ?k", "$1", proxy.Description{}), after("SET !k v", "+", proxy.Description{})
	for described, want := range map[proxy.Description]shadow.History{
		{ReadOnly: true, InPlace: true}: read,
		{InPlace: true}:                 read,
		{}:                              overwritten,
	} {
		if got := after("NEW !k", ":1", described); got != want {
			t.Errorf("%+v left the history %+v, want %+v", described, got, want)
		}
	}
}

func TestHGETEXOfAnAbsentKeyIsAMiss(t *testing.T) {
	r := newRig(t, under(policy.AllKeysAdaptive))
	for _, options := range []string{"", "EX 5"} {
		r.do(strings.Join([]string{"HGETEX !k", options, "FIELDS 1 f"}, " "), "*1")
	}
	if s := r.Stats(); s.Misses != 2 || r.Backlog().Stale != 0 {
		t.Errorf("%d misses, and %+v", s.Misses, r.Backlog())
	}
}
