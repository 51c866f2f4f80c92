package policy

import (
	"strings"
	"testing"

	"example.com/ebb/shadow"
)

const testValueBytes, testStubBytes = 2000, 100

func isLarge(e shadow.Entry) bool { return e.Size() >= MinSpillBytes }

// setLarge writes a key that is worth a stub, a millisecond after the last.
func (c *cache) setLarge(name string) shadow.Entry {
	c.now++
	e := c.set(name, 0)
	c.table.SetSize(e, testValueBytes)
	c.ConsiderSpill(e)
	return e
}

// spillDownTo spills large victims and evicts others, which it returns, until a budget is met.
func (c *cache) spillDownTo(budget int64) (evicted []string) {
	for c.table.Totals().Bytes > budget {
		e, ok := c.Victim(Overall, c.now)
		if !ok {
			c.tb.Fatal("no victim")
		}
		if isLarge(e) {
			c.SetSpilled(e, true)
			c.table.SetSize(e, testStubBytes)
			continue
		}
		evicted = append(evicted, string(e.Name()))
		c.Evict(e, c.now)
	}
	return evicted
}

func TestStubsTakeHalfOfTheBudgetAndGoOldestFirst(t *testing.T) {
	const budget, keys = 400_000, 6000
	for _, p := range []Policy{AllKeysAdaptive, AllKeysLRU, AllKeysLFU, AllKeysRandom} {
		t.Run(p.String(), func(t *testing.T) {
			c := newCache(t, DefaultConfig(p))
			c.SetSpillTest(isLarge)
			for i := range keys {
				c.setLarge(key("page:", i))
				c.spillDownTo(budget)
			}
			within(t, "the stubs' share", float64(c.Stubs().Bytes)/budget, 0.48, 0.52)

			held := c.table.Len()
			equal(t, "keys held of the newest", c.count("page:", keys-held*9/10, keys), held*9/10)
			within(t, "keys held of the oldest", c.count("page:", 0, keys-held*11/10), 0, held/100)
		})
	}
}

func TestSmallKeysKeepTheirRoomWhileValuesCanBeSpilled(t *testing.T) {
	const budget, rounds = 420_000, 3000
	// Exact LRU would hold the keys of this many rounds.
	const lruRounds = budget / (testValueBytes + 100)
	for _, p := range []Policy{AllKeysAdaptive, AllKeysLRU} {
		t.Run(p.String(), func(t *testing.T) {
			c := newCache(t, DefaultConfig(p))
			c.SetSpillTest(isLarge)
			for i := range rounds {
				c.setLarge(key("page:", i))
				c.set(key("small:", i), 0)
				c.spillDownTo(budget)
			}
			equal(t, "small keys held", c.count("small:", rounds-lruRounds*4/5, rounds), lruRounds*4/5)
			within(t, "large keys held", c.count("page:", 0, rounds), 8*lruRounds, rounds)
		})
	}
}

// A disk that is too small to let keys go early still takes the victims.
func TestStubsStayWithoutASpillTest(t *testing.T) {
	const budget, keys = 2_000_000, 6000
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	for i := range keys {
		c.setLarge(key("page:", i))
		c.spillDownTo(budget)
	}
	within(t, "the stubs' share", float64(c.Stubs().Bytes)/budget, 0.04, 0.15)
}

func TestStubsGoWhenNothingElseCan(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	for i := range 3 {
		c.SetSpilled(c.setLarge(key("page:", i)), true)
	}
	for i := range 3 {
		equal(t, "victim", c.evict(Overall), key("page:", i))
	}
	equal(t, "victim", c.evict(Overall), "")
}

func TestWhatLooksLikeStateIsNotRankedAsSpillable(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	c.SetSpillTest(isLarge)
	c.SetStateTest(func(name []byte, _ shadow.Type) bool { return strings.HasPrefix(string(name), "session:") })
	equal(t, "a session's class", classOf(c.table.Group(c.setLarge("session:1"))), unproved)
	equal(t, "a page's class", classOf(c.table.Group(c.setLarge("page:1"))), spillable)
}

func TestDeclaredCacheStaysCacheUnderSpill(t *testing.T) {
	config := DefaultConfig(AllKeysAdaptive)
	var err error
	if config.Rules, err = NewRules(nil, nil, Ranking{Pattern: Pattern{Glob: "page:*"}, Rank: RankCache}); err != nil {
		t.Fatal(err)
	}
	c := newCache(t, config)
	c.SetSpillTest(isLarge)
	for name, want := range map[string]bool{"page:1": true, "upload:1": false} {
		e := c.setLarge(name)
		equal(t, name+" is cache", c.IsCache(e), want)
		c.SetSpilled(e, true)
		equal(t, "the stub of "+name+" is cache", c.IsCache(e), want)
	}
}

func TestAQuietSpellCostsNoStubs(t *testing.T) {
	const budget, before, after = 4_000_000, 8000, 6000
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	c.SetSpillTest(isLarge)
	for i := range before + after {
		if i == before {
			c.now += hour
		}
		c.now += 2
		c.setLarge(key("page:", i))
		c.set(key("small:", i), 0)
		c.spillDownTo(budget)
	}
	equal(t, "large keys held", c.count("page:", 0, before+after), before+after)
}
