//go:build slow

package frameworks

import (
	"encoding/json"
	"strconv"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// losses count the items that a site looked for, and those that were gone, by their kind.
type losses map[string]struct{ Items, Lost int }

// runSite runs django_state.py on the server at addr, which must have to evict for it.
func runSite(t *testing.T, addr string) (counts losses) {
	const leastEvicted = 10_000
	must.Succeed(t, json.Unmarshal([]byte(python("django_state.py")(t, step{name: "run", addr: addr})), &counts))
	info := testredis.Connect(t, &redis.Options{Addr: addr}).InfoMap(t.Context(), "stats")
	if evicted, _ := strconv.Atoi(info.Item("Stats", "evicted_keys")); evicted < leastEvicted {
		t.Errorf("only %d keys were evicted (%v), so the run proves nothing", evicted, info.Err())
	}
	return counts
}

// Nothing tells ebb which keys are state: it has only a budget.
func TestDjangoKeepsItsStateAsOnRedisAlone(t *testing.T) {
	const marginPercent = 2
	memory := units.Exact(8 * units.MiB)
	var alone, behindEbb losses
	ran := t.Run("sites", func(t *testing.T) {
		t.Run("alone", func(t *testing.T) {
			t.Parallel()
			alone = runSite(t, testredis.Start(t, "--maxmemory", memory, "--maxmemory-policy", "volatile-lru").Addr())
		})
		t.Run("behind ebb", func(t *testing.T) {
			t.Parallel()
			behindEbb = runSite(t, harness.Serve(t, testredis.Start(t), "--maxmemory", memory).Addr)
		})
	})
	if !ran {
		return
	}
	for _, kind := range []string{"sessions", "added", "added after a miss", "parked"} {
		got, reference := behindEbb[kind], alone[kind]
		t.Logf("%s: of %d, ebb lost %d and Redis alone %d", kind, got.Items, got.Lost, reference.Lost)
		if got.Items == 0 || 100*(got.Lost-reference.Lost) > marginPercent*got.Items {
			t.Errorf("%s: ebb lost over %d%% more than Redis alone", kind, marginPercent)
		}
		// Redis's LRU clock ticks once a second, so in so short a run it loses items that exact LRU keeps.
		if 100*got.Lost > marginPercent*got.Items {
			t.Errorf("%s: ebb lost over %d%% within half of the time that LRU keeps a key", kind, marginPercent)
		}
	}
}
