package sizing

import (
	"math/rand/v2"
	"testing"
	"unsafe"
)

// The worst case is four rows of simulations at their limit, one of them adaptive.
func TestStaysWithin16MB(t *testing.T) {
	total := int64(2*queueSamples*unsafe.Sizeof(sample{}) + unsafe.Sizeof(recentWrites{}))
	for _, name := range policiesFor(CacheState{Policy: "allkeys-random"}) {
		sim := newSimulation(name, 1)
		sim.resize(100 * 2 * maxSimulatedKeys)
		random := rand.New(rand.NewPCG(1, 0))
		var s step
		var most int64
		for range 8 * maxSimulatedKeys {
			s.sample = sample{hash: random.Uint64(), at: s.at + 1, deadline: 1 << 40, size: 100}
			s.name = appendName(s.name[:0], 0, s.hash)
			if rank(s.hash) < sim.rate.limit() {
				sim.replay(&s)
				most = max(most, sim.cache.MemoryBytes())
			}
		}
		if sim.rate == 1 || !sim.cache.Filled() {
			t.Fatalf("%s never reached its limits", name)
		}
		sim.cache.Close()
		total += sizes * most
	}
	t.Logf("%.1f MB", float64(total)/1e6)
	if total > 16e6 {
		t.Error("that is too much")
	}
}
