package insight

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/keyspace"
)

func TestABlockGivesBackWhatItWasGiven(t *testing.T) {
	evicted := source{evictor: &evictor{policy: "allkeys-lru"}}
	want := []record{
		{number: 7, fingerprint: math.MaxUint64, at: epoch.UnixNano(), size: 1 << 40, name: []byte("a"), length: 1, cause: keyspace.CauseEvicted, source: evicted},
		{number: 8, at: epoch.UnixNano(), idleSeconds: 0.25, lruAgeMillis: 900, isCache: true, cause: keyspace.CauseWouldEvict, source: evicted},
		// The clock has been set back.
		{number: 1 << 50, at: 1, db: math.MaxInt32, length: 512 << 20, cause: keyspace.CauseDeleted, source: source{client: webClient}},
		{number: 1<<50 + 1, at: 2, name: []byte("bc"), length: 2, cause: keyspace.CauseExpired},
	}
	b := block{nameLimit: maxNameBytes}
	for i := range want {
		b.add(&want[i])
	}
	if got := slices.Collect(b.oldestFirst); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestHistoryTakesLittleForEachEviction(t *testing.T) {
	t.Parallel()
	const size = 50 * blockRecords
	for nameBytes, allowed := range map[int]int{20: 45, 5000: 100} {
		h := newHistory(size)
		batch := []keyspace.Removal{{Key: []byte(strings.Repeat("n", nameBytes)), Cause: keyspace.CauseEvicted, Size: 3000}}
		for range size + 3*blockRecords {
			h.add(epoch, batch)
		}
		total := 0
		for _, b := range h.evicted.blocks {
			total += cap(b.packed) + cap(b.names)
		}
		if total > allowed*size {
			t.Errorf("with names of %d bytes, an eviction takes %d", nameBytes, total/size)
		}
		listed := h.evictions(size).Keys
		if got := listed[blockRecords-1].Name; len(got) != min(nameBytes, maxNameBytes) {
			t.Errorf("a recent name of %d bytes is listed with %d", nameBytes, len(got))
		}
		if got := listed[size-1].Name; len(got) != min(nameBytes, cutNameBytes) {
			t.Errorf("an old name of %d bytes is listed with %d", nameBytes, len(got))
		}
	}
}
