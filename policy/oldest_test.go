package policy

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheQueueGivesItsKeysOldestFirst(t *testing.T) {
	var q oldestQueue
	var sorted []int64
	random := rand.New(rand.NewPCG(1, 2))
	for step := range 5000 {
		if len(sorted) == 0 || random.IntN(5000) > step {
			use := random.Int64N(1000)
			q.push(queuedKey{lastUse: use})
			at, _ := slices.BinarySearch(sorted, use)
			sorted = slices.Insert(sorted, at, use)
			continue
		}
		equal(t, "the first key", q.heap[0].lastUse, sorted[0])
		q.pop()
		sorted = sorted[1:]
	}
}

// Sampling alone takes its victims from anywhere in the oldest 64th, and the very oldest key seldom.
func TestKeysThatAreNotCacheGoInNearlyExactOrder(t *testing.T) {
	const held, written = 20_000, 80_000
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	random := rand.New(rand.NewPCG(1, 2))
	usedAt := map[string]int64{}
	var ages []int64
	for i := range written {
		c.now += 2
		if name := key("k", i-random.IntN(held)); c.has(name) {
			c.get(name)
			usedAt[name] = c.now
		}
		c.set(key("k", i), 0)
		usedAt[key("k", i)] = c.now
		if i >= held {
			ages = append(ages, c.now-usedAt[c.evict(Overall)])
		}
	}
	steady := slices.Sorted(slices.Values(ages[len(ages)-held:]))
	within(t, "the youngest hundredth of victims, as a share of the median age", float64(steady[held/100])/float64(steady[held/2]), 0.97, 1)
	within(t, "the oldest tenth", float64(steady[held*9/10])/float64(steady[held/2]), 1, 1.015)
}
