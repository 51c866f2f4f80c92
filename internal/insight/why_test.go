package insight

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

func TestWhyFollowsAKeysLife(t *testing.T) {
	w := watch(t, 100)
	expect := func(state api.State, words string) api.KeyReport {
		t.Helper()
		report := w.in.Why(0, []byte("k"))
		if report.State != state || !strings.Contains(report.Reason, words) {
			t.Fatalf("k is %s: %s\nwant %s, with %q", report.State, report.Reason, state, words)
		}
		return report
	}
	expect(api.Unknown, "not among the last 100 removals")

	w.set("k", 1000, "EX", "3600")
	if r := expect(api.Present, "expires in"); r.Type != "string" || r.Bytes < 1000 || *r.TTLSeconds < 3000 {
		t.Errorf("report = %+v, want a string of 1,000 bytes with an hour to live", r)
	}
	if r := w.in.why(time.Now().Add(2*time.Hour), 0, []byte("k")); r.State != api.Expired {
		t.Errorf("past its deadline k is %s, want expired", r.State)
	}
	if r := w.in.Why(1, []byte("k")); r.State != api.Unknown || !strings.Contains(r.Reason, "Database 0 has a key of this name") {
		t.Errorf("in another database: %+v, want unknown, and a pointer to database 0", r)
	}

	w.evictAll(keyspace.WouldEvict)
	expect(api.Present, "dry run")
	w.EndDryRun()
	w.evictAll(keyspace.Evicted)
	if r := expect(api.Evicted, "allkeys-lru, to keep Redis within the memory budget"); r.Bytes < 1000 || r.At == nil {
		t.Errorf("report = %+v, want its size and time", r)
	}

	w.set("k", 10)
	expect(api.Present, "has no TTL")
	w.del("k")
	expect(api.Deleted, "by the client web (127.0.0.1:5000)")

	if r := w.in.Why(1, []byte("k")); r.State != api.Unknown || !strings.Contains(r.Reason, "removed from database 0") {
		t.Errorf("in another database: %+v, want unknown, and a pointer to database 0", r)
	}

	w.set("k", 10)
	w.answered(proxy.Reply{Kind: proxy.ReplyStatus}, "flushdb")
	expect(api.Deleted, "if it had been written again")

	w.set("k", 10)
	w.answered(proxy.Reply{Kind: proxy.ReplyNull}, "get", "k")
	expect(api.Unknown, "found missing")
}

func TestFlushHidesNoRemoval(t *testing.T) {
	for name, empty := range map[string]func(*watched){
		"FLUSHDB":   func(w *watched) { w.answered(proxy.Reply{Kind: proxy.ReplyStatus}, "flushdb") },
		"FLUSHALL":  func(w *watched) { w.answered(proxy.Reply{Kind: proxy.ReplyStatus}, "flushall") },
		"a restart": func(w *watched) { w.Reset() },
	} {
		w := watch(t, 10)
		w.set("evicted", 10)
		w.evictAll(keyspace.Evicted)
		w.set("flushed", 10)
		empty(w)
		for key, want := range map[string]api.State{"evicted": api.Evicted, "flushed": api.Unknown} {
			if r := w.in.Why(0, []byte(key)); r.State != want || r.FlushedAt == nil || !strings.Contains(r.Reason, "emptied or replaced") {
				t.Errorf("after %s: %+v, want %s, and word of the flush", name, r, want)
			}
		}

		w.set("evicted", 10)
		w.del("evicted")
		if r := w.in.Why(0, []byte("evicted")); r.State != api.Deleted || r.FlushedAt != nil {
			t.Errorf("deleted after %s: %+v, want no word of the flush", name, r)
		}
	}
}

func TestWhyNamesTheQuota(t *testing.T) {
	w := watch(t, 10)
	w.in.Removed(epoch, []keyspace.Removal{{Key: []byte("a:1"), Cause: keyspace.CauseEvicted, Policy: "allkeys-lfu", Quota: "a:*", Idle: time.Minute, Size: 2048}})
	report := w.in.why(epoch.Add(90*time.Second), 0, []byte("a:1"))
	const want = "ebb evicted the key 1m30s ago (2030-01-01 00:00:00 UTC), under the policy allkeys-lfu, to keep a:* within its quota. " +
		"It took about 2.0 KiB and had been idle for 1m0s."
	if report.Reason != want || report.Rule != "quota a:*" {
		t.Errorf("rule %q, reason\n%s\nwant\n%s", report.Rule, report.Reason, want)
	}
	if listed := w.in.Evictions(1).Keys[0]; listed.Reason != "quota" || listed.Quota != "a:*" || listed.IdleSeconds != 60 {
		t.Errorf("listed as %+v", listed)
	}
}

func TestHistoryHoldsExactlyItsSize(t *testing.T) {
	const removals = 5*blockRecords + 7
	name := func(i int) []byte { return []byte(strings.Repeat("n", 1500/(1+i%100)) + strconv.Itoa(i)) }
	for _, size := range []int{0, 1, blockRecords - 1, blockRecords, 2*blockRecords + 1} {
		h := newHistory(size)
		for i := range removals {
			h.add(epoch, []keyspace.Removal{{Key: name(i), Cause: keyspace.CauseEvicted, Size: int64(i)}})
		}
		if h.lookup(0, name(removals-size-1)).last != nil || size > 0 && h.lookup(0, name(removals-size)).last == nil {
			t.Errorf("a history of %d does not end with its %dth removal", size, size)
		}
		listed := h.evictions(removals).Keys
		if len(listed) != size {
			t.Fatalf("a history of %d lists %d", size, len(listed))
		}
		for age, got := range listed {
			i := removals - 1 - age
			if want := api.NewKey(0, string(clip(name(i))), len(name(i))); got.Key != want || got.Bytes != int64(i) {
				t.Fatalf("a history of %d lists %+v as removal %d", size, got, i)
			}
		}
	}
}

func TestHistoryIsSearchedWhileItTurnsOver(t *testing.T) {
	h, done := newHistory(3*blockRecords), make(chan struct{})
	go func() {
		defer close(done)
		for i := range 50_000 {
			h.add(epoch, []keyspace.Removal{{Key: []byte(strconv.Itoa(i)), Cause: keyspace.CauseEvicted, Size: int64(i)}})
		}
	}()
	for range 20 {
		listed := h.evictions(5000).Keys
		for age, key := range listed {
			if key.Name != strconv.FormatInt(key.Bytes, 10) || key.Bytes != listed[0].Bytes-int64(age) {
				t.Fatalf("entry %d is %+v, after a first of %+v", age, key, listed[0])
			}
		}
	}
	<-done
}

func TestAFloodHidesNoRareRemoval(t *testing.T) {
	t.Parallel()
	const size = 1000
	for flood, name := range map[string]func(i int) string{
		"pages":            func(i int) string { return ":1:page:" + strconv.Itoa(i) },
		"ids":              func(i int) string { return strconv.FormatUint(uint64(i+1)*0x9e3779b97f4a7c15, 16) },
		"a child for each": func(i int) string { return "user:" + strconv.FormatInt(int64(i+50_000), 36) + ":page" },
	} {
		w := watch(t, size)
		remove := func(cause keyspace.Cause, name string) {
			w.in.Removed(epoch, []keyspace.Removal{{Key: []byte(name), Cause: cause}})
		}
		const session = ":1:django.contrib.sessions.cacheabc"
		for i := range 50 * size {
			if remove(keyspace.CauseEvicted, name(i)); i == 5*size {
				remove(keyspace.CauseEvicted, session)
			}
		}
		if r := w.in.Why(0, []byte(session)); r.State != api.Evicted || !strings.Contains(r.Reason, "forgotten some later") {
			t.Errorf("after a flood of %s: %+v, want evicted, with a caveat", flood, r)
		}
		for i := range 2 * size {
			remove(keyspace.CauseExpired, name(i))
		}
		if listed := len(w.in.Evictions(size).Keys); listed != size {
			t.Errorf("after expiries, %d evictions are listed", listed)
		}
		if remove(keyspace.CauseDeleted, session); w.in.Why(0, []byte(session)).State != api.Deleted {
			t.Error("an older removal hides the latest")
		}
	}
}
