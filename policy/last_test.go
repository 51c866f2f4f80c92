package policy

import (
	"testing"

	"example.com/ebb/shadow"
)

func lastConfig(t *testing.T, p Policy, pattern Pattern) Config {
	config := DefaultConfig(p)
	var err error
	if config.Rules, err = NewRules(nil, nil, Ranking{Pattern{Glob: "*"}, RankCache}, Ranking{pattern, RankLast}); err != nil {
		t.Fatal(err)
	}
	return config
}

func TestLastKeysOutlastAFloodUnderEveryPolicy(t *testing.T) {
	for _, name := range Names()[1:] {
		c := newCache(t, lastConfig(t, Policy(name), Pattern{Glob: "last*"}))
		for i := range 400 {
			c.set(key("last", i), hour)
		}
		for i := range 5000 {
			c.now++
			c.set(key("flood", i), hour)
			c.shrinkTo(1000)
		}
		equal(t, name, c.count("last", 0, 400), 400)
		c.shrinkTo(0)
	}
}

func TestLastKeysThatLeakTakeHalfAndGoOldestFirst(t *testing.T) {
	for _, p := range []Policy{AllKeysAdaptive, AllKeysLRU, AllKeysLFU} {
		c := newCache(t, lastConfig(t, p, Pattern{Glob: "last*"}))
		for i := range 9000 {
			if i%3 == 0 {
				c.set(key("last", i/3), 0)
			}
			c.fetch(key("page", i), 1000)
		}
		within(t, p.String()+": last keys kept", c.count("last", 0, 3000), 490, 520)
		within(t, p.String()+": kept of the newest 300", c.count("last", 2700, 3000), 295, 300)
	}
}

// A cap of one half would keep them for less time than no rule does.
func TestLastKeysKeepTheShareThatLRUGivesThem(t *testing.T) {
	c := newCache(t, lastConfig(t, AllKeysAdaptive, Pattern{Glob: "last*"}))
	for i := range 8000 {
		c.now++
		c.set(key("last", i), 0)
		if i%4 == 0 {
			c.set(key("page", i), 0)
		}
		c.shrinkTo(1000)
	}
	equal(t, "kept of the newest 640", c.count("last", 8000-640, 8000), 640)
}

func TestARankCanGoByType(t *testing.T) {
	c := newCache(t, lastConfig(t, AllKeysLRU, Pattern{Glob: "tag*", Type: shadow.TypeSet}))
	c.SetType(c.set("tag1", 0), shadow.TypeSet)
	c.now++
	c.SetType(c.set("tag2", 0), shadow.TypeString)
	equal(t, "victims", [2]string{c.evict(Overall), c.evict(Overall)}, [2]string{"tag2", "tag1"})
}
