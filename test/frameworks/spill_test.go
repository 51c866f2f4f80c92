//go:build slow

package frameworks

import (
	"strconv"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// Each program checks every result itself, and prints how many items it has used.
func TestCachesWorkWithEveryValueSpilled(t *testing.T) {
	t.Parallel()
	for name, run := range map[string]program{"django": python("django_cache.py"), "symfony": php("symfony_cache.php")} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ebb := harness.ServeSpillingAll(t, testredis.Start(t), "--reported-policy", "noeviction")
			if got := run(t, step{name: "run", addr: ebb.Addr}); got != strconv.Itoa(items) {
				t.Errorf("it printed %q", got)
			}
			spill := ebb.SpillStatus()
			t.Logf("%d values were spilled, and %d restored", spill.SpilledKeys, spill.Hits)
			if spill.Hits < 4*items || spill.LostKeys > 0 {
				t.Errorf("the status is %+v", spill)
			}
		})
	}
}
