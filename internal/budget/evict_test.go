package budget

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
)

const victimBytes = 100

// endlessKeys has any number of victims in every quota, and some quotas that are near their size.
type endlessKeys struct {
	Keys
	near []int
}

func (endlessKeys) Victims(spare []keyspace.Victim, _ int, bytes int64, maxKeys int) []keyspace.Victim {
	victims := spare[:0]
	for ; bytes > 0 && len(victims) < maxKeys; bytes -= victimBytes {
		victims = append(victims, keyspace.Victim{Size: victimBytes})
	}
	return victims
}

func (endlessKeys) Settle([]keyspace.Victim)           {}
func (k endlessKeys) QuotasAbove([]int, float64) []int { return k.near }

// An evictionLog evicts every victim, and notes the size of each batch by its floor.
type evictionLog struct {
	Backend

	mu    sync.Mutex
	sizes map[int64][]int
}

func (l *evictionLog) Evict(_ context.Context, e backend.Eviction) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sizes[e.Floor] = append(l.sizes[e.Floor], len(e.Victims))
	for i := range e.Victims {
		e.Victims[i].Outcome = keyspace.Evicted
	}
	return nil
}

func TestQuotasShareBatchesAndEachIsCreditedWithItsOwnVictims(t *testing.T) {
	const quotas, quotaVictims, floor = 150, 300, 1 << 20
	log := &evictionLog{sizes: map[int64][]int{}}
	r := runner{Options: Options{Keys: endlessKeys{}, Backend: log, Unshared: func() bool { return true }}, gate: newGate(&prefixRules{})}
	r.controller.quotas = map[int]*scope{}
	p := plan{floor: floor, budget: order{scope: keyspace.Overall, mode: evicting, evict: (quotaVictims + 7) * victimBytes}}
	for i := range quotas {
		r.controller.quotas[i] = &scope{}
		p.quotas = append(p.quotas, order{scope: i, mode: evicting, evict: int64(1+i%3) * victimBytes})
	}
	r.evict(t.Context(), &p, &input{}, &backend.Info{})

	slices.Sort(log.sizes[0])
	if want := []int{quotaVictims - batchKeys, batchKeys}; !slices.Equal(log.sizes[0], want) {
		t.Errorf("the batches without a floor had %v victims, want %v", log.sizes[0], want)
	}
	if want := []int{7}; !slices.Equal(log.sizes[floor], want) {
		t.Errorf("the batches with a floor had %v victims, want %v", log.sizes[floor], want)
	}
	for _, o := range append(p.quotas, p.budget) {
		if o.freed != o.evict {
			t.Errorf("scope %d is credited with %d bytes, want %d", o.scope, o.freed, o.evict)
		}
	}
}

func TestManyNearQuotasAreLeftAloneForAWhile(t *testing.T) {
	unsizedWrite := input{traffic: traffic{settled: load{unsized: 1}}}
	for name, c := range map[string]struct {
		near  int
		after time.Duration
		in    input
		want  int
	}{
		"few":                    {manyNear - 1, 0, input{}, manyNear - 1},
		"many":                   {10_000, idlePause - 1, input{}, 0},
		"many, later":            {10_000, idlePause, input{}, 10_000},
		"many, an unsized write": {10_000, 0, unsizedWrite, 10_000},
	} {
		r := runner{Options: Options{Keys: endlessKeys{near: make([]int, c.near)}}}
		now := time.Unix(1_700_000_000, 0)
		r.nearQuotas(now, &input{})
		if got := len(r.nearQuotas(now.Add(c.after), &c.in)); got != c.want {
			t.Errorf("%s: %d quotas are looked at, want %d", name, got, c.want)
		}
	}
}

func TestAQuotaIsNearBeforeItsTrigger(t *testing.T) {
	for size := limit(1); size < 1<<50; size = size*3 + 1 {
		if near := float64(size) * nearPercent / 100; float64(size.trigger()) < near {
			t.Errorf("a quota of %d bytes is evicted from at %d, but is near only at %.0f", size, size.trigger(), near)
		}
	}
}
