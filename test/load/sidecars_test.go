//go:build slow

package load

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/testredis"
	"example.com/ebb/test/flood"
	"example.com/ebb/test/harness"
)

// floodThrough splits a flood among the ebbs, which write at the same time.
func floodThrough(t *testing.T, ebbs []*harness.Ebb, f flood.Flood) {
	var writers sync.WaitGroup
	for i, e := range ebbs {
		part := f
		part.Prefix, part.Keys = fmt.Sprint(f.Prefix, i, ":"), f.Keys/len(ebbs)
		writers.Go(func() { part.Write(t, e.Addr) })
	}
	writers.Wait()
}

func startSidecars(t *testing.T, s *testredis.Server, n int) (ebbs []*harness.Ebb) {
	for range n {
		ebbs = append(ebbs, serveBudget(t, s, "allkeys-lru"))
	}
	return ebbs
}

func TestFourEbbsEvictNoMoreThanOne(t *testing.T) {
	// Only a little over the budget, where any excess of eviction weighs most.
	f := flood.Flood{Prefix: "cache:", Keys: 80_000, Size: 1024}
	evicted := func(n int) int {
		s := startBackend(t)
		ebbs := startSidecars(t, s, n)
		watch := flood.Watch(t, s)
		floodThrough(t, ebbs, f)
		time.Sleep(flood.Outlast)
		flood.AwaitBudget(t, s, budget)
		gone := f.Keys - f.Left(t, s)
		t.Logf("%d ebbs evicted %d keys, and peaked at %.1f%% of the budget", n, gone, flood.Percent(watch(), budget))
		return gone
	}
	if one, four := evicted(1), evicted(4); four > one*105/100 {
		t.Errorf("four ebbs evicted %d keys, and one %d", four, one)
	}
}

func TestNoEbbEvictsAKeyThatIsHotThroughAnother(t *testing.T) {
	s := startBackend(t)
	ebbs := startSidecars(t, s, 4)
	hot := flood.Flood{Prefix: "hot:", Keys: 500, Size: 1024}
	hot.Write(t, ebbs[0].Addr)
	floodThrough(t, ebbs, flood.Flood{Prefix: "old:", Keys: 45_000, Size: 1024})

	ctx, stop := context.WithCancel(t.Context())
	var reader sync.WaitGroup
	reader.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			flood.Pipe(t, ebbs[3].Addr, 0, hot.Keys, func(i int) []string { return []string{"GET", hot.Key(i)} })
		}
	})
	defer reader.Wait()
	defer stop()
	time.Sleep(flood.Outlast) // Redis counts idle time in whole seconds.
	for round := range 15 {
		floodThrough(t, ebbs[:3], flood.Flood{Prefix: fmt.Sprint("new:", round, ":"), Keys: 3000, Size: 1024})
		time.Sleep(300 * time.Millisecond)
	}
	flood.AwaitBudget(t, s, budget)
	if left := hot.Left(t, s); left != hot.Keys {
		t.Errorf("%d of %d hot keys are left", left, hot.Keys)
	}
}
