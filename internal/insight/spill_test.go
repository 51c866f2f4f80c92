package insight

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
)

// sizeShift makes a place of a size, and back.
const sizeShift = 32

func watchSpill(t *testing.T) *watched {
	t.Helper()
	w := watch(t, 100)
	w.SetSpill(keyspace.Spill{
		Covers: func(int, []byte) bool { return true },
		SizeAt: func(place uint64) int64 { return max(int64(place>>sizeShift), 1) },
	})
	return w
}

// spill writes a key for an hour, and then has Redis say that it is a stub for so many bytes.
func (w *watched) spill(name string, size int) {
	w.set(name, size, "EX", "3600")
	w.LearnStubs([]keyspace.Stub{{Key: name, Place: uint64(size) << sizeShift, Fate: keyspace.IsStub}})
}

func TestWhyFollowsASpilledKey(t *testing.T) {
	w := watchSpill(t)
	w.spill("k", 8192)
	r := w.in.Why(0, []byte("k"))
	if r.State != api.Spilled || r.Type != "string" || r.Bytes != 8192 || r.TTLSeconds == nil ||
		!strings.Contains(r.Reason, "Its value, of about 8.0 KiB, is on ebb's disk, and comes back when a client asks") {
		t.Errorf("a stub: %+v", r)
	}
	if r = w.in.why(time.Now().Add(2*time.Hour), 0, []byte("k")); r.State != api.Expired {
		t.Errorf("past its deadline: %+v", r)
	}

	w.LearnStubs([]keyspace.Stub{{Key: "k", Place: 8192 << sizeShift, Fate: keyspace.Restored, Length: 8192, Digest: 1}})
	if r = w.in.Why(0, []byte("k")); r.State != api.Present || r.Bytes < 8192 {
		t.Errorf("once restored: %+v", r)
	}

	w.spill("k", 8192)
	w.LearnStubs([]keyspace.Stub{{Key: "k", Fate: keyspace.Lost}})
	if r = w.in.Why(0, []byte("k")); r.State != api.Evicted || r.Policy != "spill" || !strings.Contains(r.Reason, "lost from the disk") ||
		strings.Contains(r.Reason, "budget") {
		t.Errorf("once lost: %+v", r)
	}
	if listed := w.in.Evictions(1).Keys[0]; listed.Reason != "disk" || listed.Bytes != 8192 {
		t.Errorf("it is listed as %+v", listed)
	}
}

func TestWhySaysThatAStubWasEvicted(t *testing.T) {
	w := watchSpill(t)
	w.spill("stub", 8192)
	w.set("value", 8192)
	w.evictAll(keyspace.Evicted)
	for name, wasStub := range map[string]bool{"stub": true, "value": false} {
		r := w.in.Why(0, []byte(name))
		if r.State != api.Evicted || r.Bytes < 8192 || strings.Contains(r.Reason, "what ebb removed was its stub") != wasStub {
			t.Errorf("%+v", r)
		}
	}
}

func TestWhyGivesNoSizeForAValueWhosePlaceIsNotKnown(t *testing.T) {
	w := watchSpill(t)
	w.spill("k", 0)
	if r := w.in.Why(0, []byte("k")); r.State != api.Spilled || !strings.Contains(r.Reason, "Its value is on ebb's disk") {
		t.Errorf("%+v", r)
	}
}

func TestStubsCountAsTheirStrings(t *testing.T) {
	w := watchSpill(t)
	for i := range 30 {
		w.spill("page:"+strconv.Itoa(i), 10_000+i)
		w.set("user:"+strconv.Itoa(i), 1000)
	}
	w.set("page:hot", 5000)
	w.spill("loner", 50_000)

	report := w.in.Prefixes(t.Context(), api.PrefixesQuery{Limit: 10, By: api.ByMemory})
	if len(report.Prefixes) != 2 {
		t.Fatalf("prefixes: %+v", report)
	}
	users, pages := report.Prefixes[0], report.Prefixes[1]
	if pages.Keys != 31 || pages.Types["string"] != 31 || pages.SpilledKeys != 30 || pages.SpilledBytes != 300_435 || pages.Bytes > 15_000 {
		t.Errorf("pages: %+v", pages)
	}
	if users.SpilledKeys != 0 || users.SpilledBytes != 0 || report.Other.SpilledKeys != 1 || report.Other.SpilledBytes != 50_000 {
		t.Errorf("users: %+v, other: %+v", users, report.Other)
	}

	big := w.in.BigKeys(t.Context(), 32).Keys
	if first := big[0]; first.Name != "loner" || first.Bytes != 50_000 || first.Type != "string" || !first.Spilled {
		t.Errorf("the biggest key is %+v", first)
	}
	if last := big[31]; last.Name != "page:hot" || last.Spilled {
		t.Errorf("the first in memory is %+v", last)
	}
}
