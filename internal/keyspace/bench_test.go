package keyspace

import (
	"fmt"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace/effect/effecttest"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// BenchmarkEvictionRound writes 256 keys to a full table, and then chooses and
// settles as many victims, as one round of the budget does.
func BenchmarkEvictionRound(b *testing.B) {
	const keys, batchKeys = 100_000, 256
	for _, n := range []int{0, 100, 10_000} {
		b.Run(fmt.Sprint(n, " quotas"), func(b *testing.B) {
			var quotas []policy.Quota
			for i := range n {
				quotas = append(quotas, policy.Quota{Pattern: policy.Pattern{Glob: fmt.Sprintf("t%d:*", i)}, Bytes: 1 << 40})
			}
			settings := under(policy.AllKeysAdaptive)
			settings.Policy.Rules, _ = policy.NewRules(nil, quotas)
			ks, err := New(Options{Settings: settings, Seed: 1})
			if err != nil {
				b.Fatal(err)
			}
			defer ks.Close()
			var victims []Victim
			var writing, choosing, settling time.Duration
			calls, next := make([]*proxy.Call, batchKeys), 0
			write := func() {
				for i := range calls {
					next++
					calls[i] = effecttest.Call(time.Now(), fmt.Sprintf("SET !t%d:%d value", next%max(n, 1), next), "+")
				}
				began := time.Now()
				ks.Observe(calls)
				writing += time.Since(began)
			}
			for next < keys {
				write()
			}
			for writing = 0; b.Loop(); {
				write()
				began := time.Now()
				ks.Totals()
				ks.QuotasAbove(nil, 90)
				victims = ks.Victims(victims, Overall, 1<<40, batchKeys)
				chosen := time.Now()
				for i := range victims {
					victims[i].Outcome = Evicted
				}
				ks.Settle(victims)
				choosing, settling = choosing+chosen.Sub(began), settling+time.Since(chosen)
			}
			for name, spent := range map[string]time.Duration{"write": writing, "choose": choosing, "settle": settling} {
				b.ReportMetric(float64(spent.Nanoseconds())/float64(b.N*batchKeys), name+"-ns/key")
			}
		})
	}
}
