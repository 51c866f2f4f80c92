package insight

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/testredis"
)

// awaitWalk waits until the walker describes the table as it is.
func (w *watched) awaitWalk(t *testing.T) {
	t.Helper()
	testredis.Eventually(t, "the table is counted", func() bool {
		count, _ := w.in.walker.current(t.Context())
		return count.describes(w.in.walker.version())
	})
}

func TestBigKeys(t *testing.T) {
	w := watch(t, 0)
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(5000) {
		w.set("small:"+strconv.Itoa(i), 1+i/20)
	}
	for i := 1; i <= 3; i++ {
		w.set("big:"+strconv.Itoa(i), i*100_000)
	}
	w.awaitWalk(t)
	keys := w.in.BigKeys(t.Context(), api.MaxKeys).Keys
	if len(keys) != api.MaxKeys || keys[0].Name != "big:3" || keys[2].Name != "big:1" || keys[0].Type != "string" {
		t.Fatalf("%d keys, beginning %+v", len(keys), keys[:3])
	}
	if info, _ := w.Lookup(0, []byte("small:4003")); keys[len(keys)-1].Bytes < info.Size {
		t.Errorf("the last listed is %+v, but the thousandth largest key has %d bytes", keys[len(keys)-1], info.Size)
	}

	w.del("big:3")
	if first := w.in.BigKeys(t.Context(), 1).Keys[0]; first.Name != "big:2" {
		t.Errorf("after a deletion the largest is %s, want big:2", first.Name)
	}
}

func TestUnchangedTableIsNotWalkedAgain(t *testing.T) {
	w := watch(t, 0)
	w.set("a:1", 10)
	w.set("b:2", 10)
	w.awaitWalk(t)
	walks, before := w.walks.Load(), time.Now()
	for range 10 {
		if at := w.in.Prefixes(t.Context(), byMemory).CountedAt; at == nil || at.Before(before) {
			t.Fatalf("counted at %v, want the count to pass as current", at)
		}
	}
	if again := w.walks.Load() - walks; again != 0 {
		t.Errorf("%d more walks, want none", again)
	}

	// The totals end up as they were, but the keys differ.
	w.del("a:1")
	w.set("b:1", 10)
	w.awaitWalk(t)
	if got := w.in.Prefixes(t.Context(), byMemory).Prefixes; got[0].Prefix != "b:" || got[0].Keys != 2 {
		t.Errorf("prefixes = %+v, want b: first", got)
	}
}

func TestAnswersSayThatTheFirstScanIsRunning(t *testing.T) {
	w := watch(t, 0)
	w.set("a:1", 10)
	for _, partial := range []bool{true, false} {
		w.SetPartial(partial)
		w.awaitWalk(t)
		if got := w.in.Prefixes(t.Context(), byMemory).Partial; got != partial {
			t.Errorf("the prefixes' Partial is %v, want %v", got, partial)
		}
		if reason := w.in.Why(0, []byte("b")).Reason; strings.Contains(reason, "first scan") != partial {
			t.Errorf("with partial %v, the reason is %q", partial, reason)
		}
	}
}

func TestMisleadingCountIsReplacedSooner(t *testing.T) {
	const keys = 8_000_000
	counted := newWalkResult()
	counted.version, counted.ended = tableVersion{keys: keys, partial: true}, time.Unix(1_700_000_000, 0)
	counted.contents.root.Keys = keys
	for now, want := range map[tableVersion]time.Duration{
		{keys: keys + 1000, partial: true}: 40 * time.Second,
		{keys: 2 * keys, partial: true}:    8 * time.Second,
		{keys: 0, partial: true}:           8 * time.Second,
		{keys: keys}:                       8 * time.Second,
	} {
		if got := counted.nextAsked(now).Sub(counted.ended); got != want {
			t.Errorf("with the table at %+v the pause is %v, want %v", now, got, want)
		}
	}
}

// BenchmarkWalk reports the time that a walk holds the table, per key.
func BenchmarkWalk(b *testing.B) {
	const keys = 1_000_000
	w := watch(b, 0)
	for i := range keys {
		w.set(fmt.Sprintf("key:%016d", i), 1+i%60)
	}
	timed := &timedTable{Table: w}
	for b.Loop() {
		newWalker(timed, nil).walk(b.Context(), "", nil)
	}
	b.ReportMetric(float64(timed.busy.Nanoseconds())/float64(b.N)/keys, "ns/key")
}

type timedTable struct {
	Table
	busy time.Duration
}

func (t *timedTable) Walk(cursor uint64, visit func(*keyspace.Info)) uint64 {
	defer func(start time.Time) { t.busy += time.Since(start) }(time.Now())
	return t.Table.Walk(cursor, visit)
}

func TestAFirstReadAloneIsCountedAnew(t *testing.T) {
	w := watch(t, 0)
	w.set("a:1", 10)
	w.set("a:2", 10)
	w.awaitWalk(t)
	w.get("a:1", 10)
	w.awaitWalk(t)
	if got := w.in.Prefixes(t.Context(), byMemory).Prefixes[0]; 2*got.NeverReadBytes != got.Bytes {
		t.Errorf("%d of %d bytes were never read, want half", got.NeverReadBytes, got.Bytes)
	}
}
