package sizing

import (
	"math/rand/v2"
	"testing"
	"unsafe"
)

// The worst case is four rows of simulations at their limit, one of them adaptive, and two with a disk.
func TestStaysWithin16MB(t *testing.T) {
	total := int64(2*queueSamples*unsafe.Sizeof(sample{}) + unsafe.Sizeof(recentWrites{}))
	for _, name := range policiesFor(CacheState{Policy: "allkeys-random"}) {
		total += sizes * mostMemory(t, name, 0)
	}
	total += int64(len(model{}.disks)) * mostMemory(t, "allkeys-adaptive", 4)
	t.Logf("%.1f MB", float64(total)/1e6)
	if total > 16e6 {
		t.Error("that is too much")
	}
}

// mostMemory is the most that a simulation takes, with a disk of some times its room.
func mostMemory(t *testing.T, name string, diskRooms int64) (most int64) {
	const size = 1000
	room := size * 2 * maxSimulatedKeys / (1 + diskRooms)
	rules, _ := simulatedRules(nil) // Only a quota can be invalid.
	sim := (&model{rules: rules}).newSimulation(name, 1)
	defer sim.cache.Close()
	sim.diskBytes = diskRooms * room
	sim.resize(room)
	random := rand.New(rand.NewPCG(1, 0))
	var s step
	for range 8 * maxSimulatedKeys {
		s.sample = sample{hash: random.Uint64(), at: s.at + 1, deadline: 1 << 40, size: size, spillable: true}
		s.name = appendName(s.name[:0], 0, noQuota, s.hash)
		if rank(s.hash) < sim.rate.limit() {
			sim.replay(&s)
			most = max(most, sim.cache.MemoryBytes())
		}
	}
	if sim.rate == 1 || !sim.cache.Filled() {
		t.Fatalf("%s never reached its limits", name)
	}
	return most
}
