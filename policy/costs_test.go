package policy

import (
	"math/rand/v2"
	"testing"
)

// newCostlyCache makes a miss on a key that begins with "dear" cost a hundred times any other.
func newCostlyCache(t *testing.T) *cache {
	c := newCache(t, allCache(AllKeysAdaptive))
	c.SetMissCost(func(name []byte) float64 {
		if name[0] == 'd' {
			return 100
		}
		return 1
	})
	return c
}

func TestDearKeysStayThoughCheapOnesAreReadMore(t *testing.T) {
	const keys, dear = 1000, 800
	c, random := newCostlyCache(t), rand.New(rand.NewPCG(1, 1))
	for i := range 60_000 {
		if i%5 == 0 {
			c.fetch(key("dear", random.IntN(dear)), keys)
		}
		c.fetch(key("cheap", random.IntN(keys)), keys)
	}
	within(t, "dear keys kept", c.count("dear", 0, dear), dear*95/100, dear)
}

func TestCheapKeysDoNotPushOutTheGhostsOfDearOnes(t *testing.T) {
	const keys, dear = 1000, 2000
	c, random := newCostlyCache(t), rand.New(rand.NewPCG(1, 1))
	for i := range 100_000 {
		if i%10 == 0 {
			c.fetch(key("dear", random.IntN(dear)), keys)
		}
		c.fetch(key("cheap", random.IntN(100*keys)), keys)
	}
	remembered := 0
	for i := range dear {
		if _, ok := c.learner.ghosts.take(c.hash(key("dear", i))); ok || c.has(key("dear", i)) {
			remembered++
		}
	}
	within(t, "dear keys held or remembered", remembered, dear*9/10, dear)
}

func TestAClassIsDiscountedOnlyOnceItsTrafficHasDiedDown(t *testing.T) {
	const keys = 1000
	c, random := newCostlyCache(t), rand.New(rand.NewPCG(1, 1))
	class := c.learner.classOf(c.set(key("dear", 0), 0))
	percentAfter := func(reads, dearEvery int) int {
		for i := range reads {
			if i%dearEvery == 0 {
				c.fetch(key("dear", random.IntN(keys/10)), keys)
			}
			c.fetch(key("cheap", random.IntN(2*keys)), keys)
		}
		return int(100 * class.activity)
	}
	equal(t, "activity of a class that was always rare", percentAfter(10*keys, 500), 100)
	equal(t, "activity of a busy class", percentAfter(20*keys, 1), 100)
	equal(t, "activity after a short lull", percentAfter(keys/4, keys), 100)
	within(t, "activity after a long one", percentAfter(4*keys, 4*keys), 5, 20)
}
