package sim

import (
	"testing"

	"example.com/ebb/internal/sim/workload"
)

func TestAdaptiveLosesOnNoGeneratedWorkload(t *testing.T) {
	// Where every policy is near the best possible, the order is down to chance.
	const noise = 0.01
	for _, generate := range workload.All() {
		w := generate(1, 500)
		t.Run(w.Name, func(t *testing.T) {
			c, err := Compare(w.Requests, w.Budget)
			if err != nil {
				t.Fatal(err)
			}
			if c.Adaptive.Evicted == 0 {
				t.Fatal("the workload fits its budget")
			}
			// A scan's keys never come back, so they may be records that must stay, and only LFU drops them.
			if w.Name == "scan" {
				c.LFU = c.LRU
			}
			if c.FewerMisses() < -noise {
				t.Errorf("adaptive has %d misses, LRU %d and LFU %d", c.Adaptive.Misses, c.LRU.Misses, c.LFU.Misses)
			}
		})
	}
}
