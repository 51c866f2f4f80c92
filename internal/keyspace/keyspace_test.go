package keyspace

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace/effect/effecttest"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// A rig is a Keyspace on a clock of its own, and a log of what it reported.
type rig struct {
	*Keyspace
	t        testing.TB
	time     time.Time
	removed  []string
	accessed []Access
}

func newRig(t testing.TB, settings Settings) *rig {
	t.Helper()
	r := &rig{t: t, time: time.Unix(1_700_000_000, 0)}
	var err error
	if r.Keyspace, err = New(Options{Settings: settings, Seed: 1, Now: func() time.Time { return r.time }}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	r.Listen(r)
	return r
}

func under(p policy.Policy) Settings { return Settings{Policy: policy.DefaultConfig(p)} }

func (r *rig) Accessed(_ time.Time, batch []Access) { r.accessed = append(r.accessed, batch...) }

func (r *rig) Removed(_ time.Time, batch []Removal) {
	causes := [...]string{"vanished", "deleted", "expired", "evicted", "would-evict"}
	for _, removal := range batch {
		r.removed = append(r.removed, fmt.Sprintf("%s %s", removal.Key, causes[removal.Cause]))
	}
}

func (r *rig) Flushed(_ time.Time, db int) { r.removed = append(r.removed, fmt.Sprint("flushed ", db)) }

// wait moves the clock on, and returns the new time.
func (r *rig) wait(d time.Duration) time.Time {
	r.time = r.time.Add(d)
	return r.time
}

// call builds a call a millisecond after the last.
func (r *rig) call(request, reply string) *proxy.Call {
	return effecttest.Call(r.wait(time.Millisecond), request, reply)
}

func (r *rig) do(request, reply string) { r.Observe([]*proxy.Call{r.call(request, reply)}) }

// stale takes the questions about all keys in doubt, and says when they were asked.
func (r *rig) stale() ([]Question, time.Time) {
	questions, _ := r.Stale(nil, 0, false)
	return questions, r.wait(time.Millisecond)
}

// probe gives every key in doubt the same answer.
func (r *rig) probe(a Answer) {
	questions, asked := r.stale()
	r.answer(questions, asked, a)
}

func (r *rig) answer(questions []Question, asked time.Time, a Answer) (mismatches int) {
	for i := range questions {
		questions[i].Answer = a
	}
	return r.Learn(questions, asked)
}

// expect compares the table with a list such as "a, b 5s ?, 1/c": each key with
// its database unless that is 0, its TTL, and a question mark if it is stale.
func (r *rig) expect(want string) {
	r.t.Helper()
	var keys []string
	visit := func(info *Info) {
		text := string(info.Key)
		if info.DB != 0 {
			text = fmt.Sprintf("%d/%s", info.DB, text)
		}
		if info.Deadline != 0 {
			text += " " + time.UnixMilli(info.Deadline).Sub(r.time).Round(time.Second).String()
		}
		if info.Stale {
			text += " ?"
		}
		keys = append(keys, text)
	}
	for cursor := r.Walk(0, visit); cursor != 0; {
		cursor = r.Walk(cursor, visit)
	}
	slices.Sort(keys)
	if got := strings.Join(keys, ", "); got != want {
		r.t.Fatalf("the table holds %q, want %q", got, want)
	}
	if got := r.Stats().Keys; got != int64(len(keys)) {
		r.t.Fatalf("%d keys are counted, but %d listed", got, len(keys))
	}
}

func (r *rig) expectRemoved(want string) {
	r.t.Helper()
	if got := strings.Join(r.removed, ", "); got != want {
		r.t.Fatalf("removals were %q, want %q", got, want)
	}
}

func (r *rig) info(key string) Info {
	r.t.Helper()
	info, ok := r.Lookup(0, []byte(key))
	if !ok {
		r.t.Fatalf("%s is not tracked", key)
	}
	return info
}

func withRules(t *testing.T, p policy.Policy, protect []policy.Pattern, quotas ...policy.Quota) Settings {
	t.Helper()
	settings := under(p)
	var err error
	if settings.Policy.Rules, err = policy.NewRules(protect, quotas); err != nil {
		t.Fatal(err)
	}
	return settings
}

func TestReconfigureProtectsAtOnceAndKeepsGoodSettings(t *testing.T) {
	r := newRig(t, under(policy.AllKeysLRU))
	r.do("MSET !queue:1 v !cache:1 v", "+")
	quota := policy.Quota{Pattern: policy.Pattern{Glob: "cache:*"}, Bytes: 1000}
	if err := r.Reconfigure(withRules(t, policy.AllKeysLRU, []policy.Pattern{{Glob: "queue:*"}}, quota)); err != nil {
		t.Fatal(err)
	}
	if err := r.Reconfigure(under("no-such-policy")); err == nil {
		t.Fatal("a bad policy was accepted")
	}

	if got := keysOf(r.Victims(nil, Overall, 1<<20, 10)); got != "cache:1" {
		t.Errorf("victims are %q", got)
	}
	for key, want := range map[string]string{"queue:1": "protect queue:*", "cache:1": "quota cache:*", "other": ""} {
		if got := r.Rule(0, []byte(key)); got != want {
			t.Errorf("rule of %s is %q, want %q", key, got, want)
		}
	}
	if m := r.Match(0, []byte("cache:2")); m.Protected || m.Quota != 0 {
		t.Errorf("cache:2 is protected %v, in quota %d", m.Protected, m.Quota)
	}
	if q := r.Stats().Quotas[0]; q.Keys != 1 || q.Bytes != r.info("cache:1").Size || q.Limit != 1000 {
		t.Errorf("quota is %+v", q)
	}
}

func TestAFullTableStillCountsTraffic(t *testing.T) {
	settings := under(policy.AllKeysLRU)
	settings.MaxKeys = 1
	r := newRig(t, settings)
	r.do("SET !a v", "+")
	before, _ := r.Traffic()
	r.do("SET !b "+strings.Repeat("v", 1000), "+")
	r.do("GET ?b", "$1000")
	r.Found(0, []string{"c"}, r.time)

	r.expect("a")
	after, _ := r.Traffic()
	if s := r.Stats(); !s.Full || s.Hits != 1 || after-before < 1000 {
		t.Errorf("full %v, %d hits, %d bytes added", s.Full, s.Hits, after-before)
	}
}

func TestAStoppedKeyspaceTracksNothingAndStillReports(t *testing.T) {
	r := newRig(t, under(policy.AllKeysAdaptive))
	r.do("SET !a v", "+")
	victims := r.Victims(nil, Overall, 1, 1)
	r.StopTracking()
	r.Settle(victims)
	r.do("SET !b v", "+")
	r.do("GET ?b", "$1")
	r.do("GET ?c", "_")
	r.Found(0, []string{"d"}, r.time)

	r.expect("")
	if s := r.Totals(); s.Full || s.Hits != 1 || s.Misses != 1 || len(r.accessed) != 4 {
		t.Errorf("%d accesses were reported, and the totals are %+v", len(r.accessed), s)
	}
}
