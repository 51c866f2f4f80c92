package policy

import (
	"math"
	"math/rand/v2"
	"testing"
)

// fetch reads a key and fills a miss, within a budget of keys.
func (c *cache) fetch(name string, keys int) (hit bool) {
	c.now++
	if hit = c.get(name); !hit {
		c.set(name, 0)
		c.shrinkTo(keys)
	}
	return hit
}

// allCache declares every key to be cache, which leaves the choice of victims to the learner.
func allCache(p Policy) Config {
	config := DefaultConfig(p)
	config.Rules, _ = NewRules(nil, nil, Ranking{Pattern{Glob: "*"}, RankCache})
	return config
}

func TestAdaptiveKeepsAHotSetThroughItsFirstScan(t *testing.T) {
	const keys, hot = 1000, 800
	c, random := newCache(t, allCache(AllKeysAdaptive)), rand.New(rand.NewPCG(1, 1))
	for range 10 * keys {
		c.fetch(key("hot", random.IntN(hot)), keys)
	}
	for i := range 3 * keys {
		c.fetch(key("scan", i), keys)
	}
	within(t, "hot keys kept", c.count("hot", 0, hot), hot*9/10, hot)
}

func TestAdaptiveGivesUpAHotSetThatIsReplaced(t *testing.T) {
	const keys, hot, reads = 5000, 4000, 100_000
	c, random, misses := newCache(t, DefaultConfig(AllKeysAdaptive)), rand.New(rand.NewPCG(1, 1)), 0
	for _, set := range []string{"first", "second"} {
		for range reads {
			if !c.fetch(key(set, random.IntN(hot)), keys) {
				misses++
			}
		}
	}
	within(t, "misses", misses, 2*hot, 2*hot*101/100)
}

func TestAdaptiveEvictsTheLargerOfLikeKeys(t *testing.T) {
	c := newCache(t, allCache(AllKeysAdaptive))
	for i := range 500 {
		c.set(key("small", i), 0)
		c.table.SetSize(c.set(key("large", i), 0), 100_000)
	}
	c.shrinkTo(600)
	equal(t, "small keys kept", c.count("small", 0, 500), 500)
}

func TestAdaptiveKeepsTheNewestWhenKeysAreOnlyWritten(t *testing.T) {
	const keys, writes = 1000, 20_000
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	for i := range writes {
		c.set(key("k", i), 0)
		c.shrinkTo(keys)
	}
	equal(t, "kept of the newest half", c.count("k", writes-keys/2, writes), keys/2)
}

// Each hot key comes round less often than the flood would push it out under LRU.
func TestAdaptiveKeepsUsedKeysInAFloodOfWrites(t *testing.T) {
	const keys, hot = 500, 300
	for name, use := range map[string]func(c *cache, name string){
		"overwritten": func(c *cache, name string) { c.set(name, 0) },
		"changed in place": func(c *cache, name string) {
			if !c.get(name) {
				c.set(name, 0)
			}
		},
	} {
		c, random := newCache(t, allCache(AllKeysAdaptive)), rand.New(rand.NewPCG(1, 1))
		for i := range 24_000 {
			if i%4 == 0 {
				use(c, key("hot", random.IntN(hot)))
			}
			c.set(key("flood", i), 0)
			c.shrinkTo(keys)
		}
		within(t, "keys kept that are "+name, c.count("hot", 0, hot), hot*9/10, hot)
	}
}

func TestAdaptiveLearnsToHoldAWrittenKeyUntilItsOneRead(t *testing.T) {
	const keys, lag, rounds = 500, 400, 15_000
	c, hits := newCache(t, allCache(AllKeysAdaptive)), 0
	for i := range rounds {
		c.set(key("k", i), 0)
		c.shrinkTo(keys)
		if i >= lag && c.get(key("k", i-lag)) && i >= rounds-1000 {
			hits++
		}
	}
	within(t, "hits in the last thousand reads", hits, 950, 1000)
}

func TestAdaptiveEvictsKeysAboutToExpireFirst(t *testing.T) {
	c := newCache(t, allCache(VolatileAdaptive))
	for _, k := range []struct {
		name string
		ttl  int64
	}{{"lasting", hour}, {"expiring", 11}, {"expired", 10}} {
		c.set(k.name, k.ttl)
	}
	for range 1000 {
		c.get("expired")
	}
	c.now += 10
	equal(t, "victims", [2]string{c.evict(Overall), c.evict(Overall)}, [2]string{"expired", "expiring"})
}

func TestAdaptiveRanksFoundKeysByIdleTime(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	// The idlest are found last, so the order of discovery would mislead.
	for i := range 1000 {
		name := key("k", i)
		if _, err := c.Discover(0, []byte(name), c.hash(name), c.now-int64(i)*1000); err != nil {
			t.Fatal(err)
		}
	}
	c.shrinkTo(750)
	equal(t, "kept of the less idle half", c.count("k", 0, 500), 500)
}

func TestAdaptiveRanksByIdleTimeKeysUsedBeforeTheyGotATTL(t *testing.T) {
	c := newCache(t, DefaultConfig(VolatileAdaptive))
	busy := c.set("busy", 0)
	c.set("idle", hour)
	for range 400 {
		c.now++
		c.set("other", hour)
		c.get("busy")
	}
	c.table.SetDeadline(busy, c.now+hour)
	equal(t, "victim", c.evict(Overall), "idle")
}

func TestHistoryOutlivesTheKey(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	for range 5 {
		c.fetch("k", 1)
	}
	c.shrinkTo(0)
	c.get("k")
	e := c.set("k", 0)
	equal(t, "reads after an eviction, a miss and its fill", e.History().Reads, 6)
	c.Remove(e, c.now)
	equal(t, "reads after a delete and a write", c.set("k", 0).History().Reads, 6|writtenFlag)
}

// leap moves the learner's clock on without any use.
func (l *learner) leap(ticks uint32) {
	l.tick += ticks
	l.sampledAt += ticks
	l.sampleDue += ticks
	l.rebuiltAt += ticks
	l.turnover.start += ticks
}

func TestTickWrapChangesNoDecision(t *testing.T) {
	hits := func(start uint32) (n int) {
		c, zipf := newCache(t, DefaultConfig(AllKeysAdaptive)), rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.01, 10, 5000)
		c.learner.leap(start)
		for range 10_000 {
			if c.fetch(key("k", int(zipf.Uint64())), 300) {
				n++
			}
		}
		return n
	}
	equal(t, "hits across a wrap", hits(math.MaxUint32-5000), hits(0))
}

func TestKeyUnusedForAWholeWrapStaysOld(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	e := c.set("k", 0)
	for range 8 {
		c.learner.leap(1 << 29)
		c.maintain()
	}
	equal(t, "age", c.learner.age(e, c.now), maxAge)
}
