package policy

import (
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/ebb/shadow"
)

func (c *cache) configure(p Policy, r *Rules) {
	config := DefaultConfig(p)
	config.Rules = r
	if err := c.Configure(config); err != nil {
		c.tb.Fatal(err)
	}
}

func TestFewEvictableKeysAreAlwaysFound(t *testing.T) {
	for _, p := range []Policy{AllKeysLRU, VolatileLFU, VolatileRandom, VolatileAdaptive} {
		c := newCache(t, DefaultConfig(p))
		c.configure(p, rules(t, []string{"job:*"}))
		for i := range 2000 {
			c.set(key("job:", i), hour)
		}
		for i := range 20 {
			c.set(key("cache:", i), hour)
		}
		c.shrinkTo(2000)
		equal(t, "a further victim", c.evict(Overall), "")
		equal(t, "jobs", c.count("job:", 0, 2000), 2000)
	}
}

func TestQuotaEvictsAmongItsOwnKeysByItsOwnPolicy(t *testing.T) {
	c := newCache(t, DefaultConfig(NoEviction))
	c.configure(NoEviction, compile(t, []Pattern{{Glob: "*:lock"}}, []Quota{
		{Pattern: Pattern{Glob: "a:*"}, Bytes: 1, Policy: VolatileTTL},
		{Pattern: Pattern{Glob: "?:*"}, Bytes: 1},
	}))
	for name, ttl := range map[string]int64{"a:lock": 1, "a:late": 30, "a:soon": 20, "a:lasting": 0, "b:x": 1, "other": 1} {
		c.set(name, ttl)
	}
	u := c.Usage(0)
	equal(t, "bytes: all, protected, evictable", [3]int64{u.All.Bytes, u.Protected.Bytes, u.EvictableBytes}, [3]int64{400, 100, 200})
	equal(t, "keys of the second quota", c.Usage(1).All.Keys, 1)
	equal(t, "overall totals", c.Usage(Overall).All, c.table.Totals())
	equal(t, "victims", [3]string{c.evict(0), c.evict(0), c.evict(0)}, [3]string{"a:soon", "a:late", ""})
	equal(t, "victims under noeviction", c.evict(1)+c.evict(Overall), "")
}

func TestReservedAndWrittenOffKeysAreOfferedOnce(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysLRU))
	for i := range 100 {
		c.set(key("k", i), 0)
	}
	var last shadow.Entry
	for i := range 100 {
		if last, _ = c.Victim(Overall, c.now); i < 70 {
			c.WriteOff(last)
		} else {
			c.Reserve(last)
		}
	}
	c.configure(AllKeysLRU, rules(t, nil, "k*"))
	c.maintain()
	u := c.Usage(0)
	equal(t, "written off and reserved under new rules", [2]int{u.WrittenOff.Keys, u.Reserved.Keys}, [2]int{70, 30})
	equal(t, "victim", c.evict(Overall), "")

	c.Release(last)
	c.ReleaseWrittenOff()
	c.maintain()
	equal(t, "evictable", c.Usage(Overall).EvictableKeys, 71)
}

func TestNewLimitsAloneNeedNoRegrouping(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysLRU))
	c.set("a", 0)
	c.configure(AllKeysLRU, rules(t, nil, "a"))
	equal(t, "regrouping for a new pattern", c.Regrouping(), true)
	c.maintain()
	c.configure(AllKeysLFU, compile(t, nil, []Quota{{Pattern: Pattern{Glob: "a"}, Bytes: 5}}))
	equal(t, "regrouping for a new limit", c.Regrouping(), false)
}

// Rules, policies and databases change faster than regrouping can follow.
func TestNoVictimEverBreaksTheCurrentRules(t *testing.T) {
	random, c := rand.New(rand.NewPCG(5, 6)), newCache(t, DefaultConfig(AllKeysLRU))
	anyPattern := func() Pattern {
		return Pattern{Glob: key("", random.IntN(4)) + ":*", DB: []*int{nil, new(0), new(1)}[random.IntN(3)]}
	}
	anyPolicy := func() Policy { return Policy(Names()[1+random.IntN(len(Names())-1)]) }
	victims := 0
	for range 300 {
		switch random.IntN(8) {
		case 0, 1, 2:
			c.configure(anyPolicy(), compile(t, []Pattern{anyPattern(), anyPattern()},
				[]Quota{{anyPattern(), 1, anyPolicy()}, {anyPattern(), 1, ""}}))
		case 3, 4:
			c.Swap(0, 1)
		case 5:
			c.Maintain(100)
		}
		for range 40 {
			c.now++
			c.set(key("", random.IntN(4))+key(":", random.IntN(1000)), random.Int64N(2)*hour)
		}
		for range 10 {
			if checkVictim(c, random.IntN(len(c.scopes))-1) {
				victims++
			}
		}
	}
	within(t, "victims", victims, 1500, 3000)
	c.maintain()
	equal(t, "totals once regrouped", c.Usage(Overall).All, c.table.Totals())
}

func checkVictim(c *cache, quota int) (found bool) {
	e, found := c.Victim(quota, c.now)
	if !found {
		return false
	}
	m := c.config.Rules.Match(c.table.DB(e), e.Name(), shadow.TypeUnknown)
	if m.Protected || quota != Overall && m.Quota != quota || c.config.PolicyFor(quota).Volatile() && e.Deadline() == 0 {
		c.tb.Fatalf("%s, with %+v and deadline %d, was offered for quota %d", e.Name(), m, e.Deadline(), quota)
	}
	c.Evict(e, c.now)
	return true
}

func TestEvictionGoesOnWhileRegrouping(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysLRU))
	for i := range 2000 {
		c.set(key("job:", i), 0)
		c.set(key("cache:", i), 0)
	}
	c.configure(AllKeysLRU, rules(t, []string{"job:*"}))
	for range 10 {
		if name := c.evict(Overall); !strings.HasPrefix(name, "cache:") || !c.Regrouping() {
			t.Fatalf("the victim is %q, and regrouping is %v", name, c.Regrouping())
		}
	}
}
