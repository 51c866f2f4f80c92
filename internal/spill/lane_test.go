//go:build slow

package spill

import (
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
)

// underLimit runs readers beside a writer. Redis has a limit of its own, which all the values together would pass.
func (r *rig) underLimit(readers ...func()) {
	r.t.Helper()
	r.redis.Do("config", "set", "maxmemory", 3*testBudget)
	peak := flood.Watch(r.t, r.redis)
	var reading sync.WaitGroup
	for _, reader := range readers {
		reading.Go(reader)
	}
	r.fill("beside:", budgetKeys/2)
	reading.Wait()
	used := peak()
	r.t.Logf("memory peaked at %.0f%% of the budget, and the state is %+v", flood.Percent(used, testBudget), r.State())
	if used > testBudget*3/2 {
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

func TestRestoreIsTriedAgainAfterAPassingFailure(t *testing.T) {
	for _, failure := range []string{"LOADING Redis is loading the dataset in memory", "BUSY Redis is busy running a script"} {
		t.Run(failure[:4], func(t *testing.T) {
			var failed atomic.Bool
			r := assemble(t, func(words []string) []string {
				if slices.Contains(words, string(backend.Restore)) && !failed.Swap(true) {
					return relay.Failing(failure)
				}
				return words
			})
			r.configure(0)
			r.awaitState("values are spilled", func(s State) bool { return s.Spilling })
			length, err := r.client.Append(t.Context(), r.written()[0], "!").Result()
			if length != valueBytes+1 || !failed.Load() {
				t.Errorf("APPEND gave %d, %v", length, err)
			}
		})
	}
}

func TestBusyRedisGivesItsOwnErrorAndCostsNoKey(t *testing.T) {
	r := newRig(t, 0)
	stubs := r.written()
	r.redis.Do("config", "set", "busy-reply-threshold", 1)
	var script sync.WaitGroup
	defer script.Wait()
	script.Go(func() { r.redis.NewClient(0).Eval(t.Context(), "while true do end", nil) })
	testredis.Eventually(t, "Redis is busy", func() bool { return r.redis.Client.Ping(t.Context()).Err() != nil })
	if err := r.client.Get(t.Context(), stubs[0]).Err(); !isAway(err) {
		t.Errorf("got %v", err)
	}
	must.Succeed(t, r.redis.Client.ScriptKill(t.Context()).Err())
	script.Wait()
	if r.read(stubs[0]) != 1 {
		t.Error("the key was lost")
	}
}

func TestReadsDuringAPauseDoNotFillRedis(t *testing.T) {
	r := newRig(t, 64*testBudget)
	keys := r.fill("", 5*budgetKeys)
	r.redis.Do("config", "set", "maxmemory", 2*testBudget)
	testredis.Eventually(t, "the limit is seen", func() bool { return r.view.Load().Info.Memory.Limit > 0 })
	r.manager.Pause()
	for pipeline := range slices.Chunk(keys, 8) {
		r.read(pipeline...)
	}
	must.Succeed(t, r.client.Set(t.Context(), "after", "v", 0).Err())
	if s := r.State(); s.Hits == 0 || s.LostKeys == 0 {
		t.Errorf("values should come back while there is room, and no longer: %+v", s)
	}
}
