//go:build slow

package spill

import (
	"slices"
	"sync"
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// underLimit runs readers beside a writer, on a Redis whose own limit is not far above the budget.
func (r *rig) underLimit(readers ...func()) {
	r.t.Helper()
	const limit = testBudget * 3 / 2
	r.redis.Do("config", "set", "maxmemory", 4*limit) // Replies take room too.
	peak := flood.Watch(r.t, r.redis)
	var reading sync.WaitGroup
	for _, reader := range readers {
		reading.Go(reader)
	}
	r.fill("beside:", budgetKeys/2)
	reading.Wait()
	used := peak()
	r.t.Logf("memory peaked at %.0f%% of the budget, and the state is %+v", flood.Percent(used, testBudget), r.State())
	if used > limit {
		r.t.Error("restores took Redis far past the budget")
	}
}

func TestRestoresKeepToTheBudget(t *testing.T) {
	r := newRig(t, 64*testBudget)
	keys := r.fill("", 5*budgetKeys)
	var readers []func()
	for share := range slices.Chunk(keys, len(keys)/4) {
		readers = append(readers, func() {
			for pipeline := range slices.Chunk(share, 8) {
				r.read(pipeline...)
			}
		})
	}
	r.underLimit(readers...)
	if s := r.State(); s.Hits < uint64(len(keys)/2) {
		t.Errorf("few values were restored: %+v", s)
	}
}

func TestOneRequestForMoreThanTheBudgetMissesTheRest(t *testing.T) {
	r := newRig(t, 64*testBudget)
	keys := r.fill("", 5*budgetKeys)
	r.underLimit(func() {
		// It sends no values back, which would take room of their own.
		const count = "local n = 0 for _, key in ipairs(KEYS) do n = n + redis.call('strlen', key) end return n"
		if bytes, err := r.client.Eval(t.Context(), count, keys).Int(); err != nil || bytes < testBudget/2 {
			t.Errorf("it found %d bytes, %v", bytes, err)
		}
	})
}

func TestRequestWaitsOutABusyRedis(t *testing.T) {
	r := newRig(t, 0)
	stubs := r.written()
	r.redis.Do("config", "set", "busy-reply-threshold", 1)
	var script sync.WaitGroup
	defer script.Wait()
	script.Go(func() { r.redis.NewClient(0).Eval(t.Context(), "while true do end", nil) })
	testredis.Eventually(t, "Redis is busy", func() bool { return r.redis.Client.Ping(t.Context()).Err() != nil })
	// It gets Redis's own error in the end, and costs no key.
	if err := r.client.Get(t.Context(), stubs[0]).Err(); !isAway(err) {
		t.Errorf("got %v", err)
	}
	must.Succeed(t, r.redis.Client.ScriptKill(t.Context()).Err())
	script.Wait()
	if r.read(stubs[0]) != 1 {
		t.Error("the key was lost")
	}
}
