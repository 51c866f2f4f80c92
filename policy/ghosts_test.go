package policy

import (
	"math/rand/v2"
	"testing"
)

func TestGhostsSurviveResizing(t *testing.T) {
	var gs ghosts
	defer gs.buckets.Clear()
	resize := func(slots int) {
		for more := true; more; {
			more = gs.fit(slots)
		}
	}
	resize(1000)
	equal(t, "memory before the first ghost", gs.bytes(), 0)
	random, hashes := rand.NewPCG(1, 2), make([]uint64, 50)
	for i := range hashes {
		hashes[i] = random.Uint64()
		gs.put(hashes[i], history{Tick: uint32(i)}, true)
	}
	resize(3000)
	resize(900)
	within(t, "slots", gs.slots(), 900, 1050)
	for i, hash := range hashes {
		g, ok := gs.take(hash)
		equal(t, "the ghost is intact", ok && g.evicted() && g.tick == uint32(i), true)
	}
}

func TestFullBucketForgetsItsOldestGhost(t *testing.T) {
	var gs ghosts
	gs.fit(0)
	for i := range uint64(ghostWays + 1) {
		gs.put((i+1)<<56, history{}, false)
	}
	for i := range uint64(ghostWays + 1) {
		_, first := gs.take((i + 1) << 56)
		_, second := gs.take((i + 1) << 56)
		equal(t, "found, and found again", [2]bool{first, second}, [2]bool{i > 0, false})
	}
}
