package policy

import (
	"fmt"
	"math"
	"strconv"
	"testing"

	"example.com/ebb/shadow"
)

// epoch is when tests begin, on the turn of a minute.
const epoch = 30_000_000 * millisPerMinute

const hour = 60 * millisPerMinute

// A cache drives an Engine as the proxy would, in database 0.
type cache struct {
	*Engine
	tb  testing.TB
	now int64
}

func newCache(tb testing.TB, config Config) *cache {
	en, err := New(shadow.New(shadow.Options{}), config, 1)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(en.Clear)
	return &cache{en, tb, epoch}
}

func key(prefix string, i int) string { return prefix + strconv.Itoa(i) }

func (c *cache) hash(name string) uint64 { return c.table.Hash(0, []byte(name)) }

func (c *cache) has(name string) bool {
	_, ok := c.table.Find(0, []byte(name))
	return ok
}

// set writes a key of 100 bytes, with a TTL unless that is 0.
func (c *cache) set(name string, ttl int64) shadow.Entry {
	e, ok := c.table.Find(0, []byte(name))
	if ok {
		c.Write(e, c.now)
	} else {
		var err error
		if e, err = c.Insert(0, []byte(name), c.hash(name), c.now); err != nil {
			c.tb.Fatal(err)
		}
	}
	c.table.SetSize(e, 100)
	c.table.SetDeadline(e, (c.now+ttl)*min(ttl, 1))
	return e
}

func (c *cache) get(name string) (hit bool) {
	e, hit := c.table.Find(0, []byte(name))
	if hit {
		c.Read(e, c.now)
	} else {
		c.Miss(c.hash(name), c.now)
	}
	return hit
}

// evict evicts one key and returns its name, or "" if there is no victim.
func (c *cache) evict(quota int) string {
	e, ok := c.Victim(quota, c.now)
	if !ok {
		return ""
	}
	name := string(e.Name())
	c.Evict(e, c.now)
	return name
}

func (c *cache) shrinkTo(keys int) {
	for c.table.Len() > keys {
		if c.evict(Overall) == "" {
			c.tb.Fatal("no victim")
		}
	}
}

// count is the number of keys present from prefix+from up to prefix+to.
func (c *cache) count(prefix string, from, to int) (n int) {
	for i := from; i < to; i++ {
		if c.has(key(prefix, i)) {
			n++
		}
	}
	return n
}

func (c *cache) maintain() {
	for more := true; more; {
		more = c.Maintain(1000)
	}
}

func equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func within[T int | float64](tb testing.TB, what string, got, low, high T) {
	tb.Helper()
	if got < low || got > high {
		tb.Errorf("%s: got %v, want %v to %v", what, got, low, high)
	}
}

func TestEachPolicyEvictsAllThatItMayAndNoMore(t *testing.T) {
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) {
			p := Policy(name)
			c := newCache(t, DefaultConfig(p))
			for i := range 200 {
				c.set(key("lasting", i), 0)
				c.set(key("volatile", i), hour)
			}
			want := [2]int{0, 0}
			if p == NoEviction {
				want = [2]int{200, 200}
			} else if p.Volatile() {
				want = [2]int{200, 0}
			}
			evictable := c.Usage(Overall).EvictableKeys
			for c.evict(Overall) != "" {
				evictable--
			}
			equal(t, "keys left", [2]int{c.count("lasting", 0, 200), c.count("volatile", 0, 200)}, want)
			equal(t, "evictable keys not evicted", evictable, 0)
		})
	}
}

func TestPooledKeyThatLosesItsTTLIsSpared(t *testing.T) {
	for _, p := range []Policy{VolatileLRU, VolatileLFU, VolatileTTL, VolatileAdaptive} {
		c := newCache(t, DefaultConfig(p))
		for i := range 10 {
			c.set(key("k", i), hour)
		}
		c.evict(Overall)
		c.table.Walk(0, 10, func(e shadow.Entry) { c.table.SetDeadline(e, 0) })
		equal(t, p.String(), c.evict(Overall), "")
	}
}

func TestPooledKeyThatIsUsedIsSpared(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysLRU))
	for i := range 4 {
		c.now++
		c.set(key("k", i), 0)
	}
	equal(t, "first victim", c.evict(Overall), "k0")
	c.now++
	c.get("k1")
	equal(t, "second victim", c.evict(Overall), "k2")
}

// Fill, read every key in order within half a second, add half as many again.
func TestClassicLRUExperiment(t *testing.T) {
	const keys = 10_000
	for samples, least := range map[int]float64{5: 0.8, 10: 0.9} {
		c := newCache(t, Config{Policy: AllKeysLRU, Samples: samples})
		for i := range keys {
			c.set(key("old", i), 0)
		}
		for i := range keys {
			c.now = epoch + 1 + int64(i*500/keys)
			c.get(key("old", i))
		}
		c.now++
		for i := range keys / 2 {
			c.set(key("new", i), 0)
			c.shrinkTo(keys)
		}
		older, all := keys/2-c.count("old", 0, keys/2), keys-c.count("old", 0, keys)
		within(t, fmt.Sprint("share from the older half with samples ", samples), float64(older)/float64(all), least, 1)
		equal(t, "new keys kept", c.count("new", 0, keys/2), keys/2)
	}
}

func TestVolatileTTLPrefersTheNearestDeadline(t *testing.T) {
	c := newCache(t, DefaultConfig(VolatileTTL))
	for i := range 1000 {
		c.set(key("k", i), hour-int64(i))
	}
	c.shrinkTo(750)
	within(t, "kept of the later half", c.count("k", 0, 500), 490, 500)
}

func TestRandomPolicyIgnoresUse(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysRandom))
	for i := range 2000 {
		c.now++
		c.set(key("k", i), 0)
	}
	c.shrinkTo(1000)
	within(t, "kept of the older half", c.count("k", 0, 1000), 450, 550)
}

func TestVictimsComeFromEveryDatabase(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysLRU))
	c.set("same", 0)
	if _, err := c.Discover(10, []byte("same"), c.table.Hash(10, []byte("same")), epoch-hour); err != nil {
		t.Fatal(err)
	}
	e, _ := c.Victim(Overall, c.now)
	equal(t, "the cold key's database", c.table.DB(e), 10)
}

func TestBadConfigIsRefusedAndChangesNothing(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysLRU))
	for _, bad := range []Config{
		{},
		{Policy: "lru"},
		{Policy: AllKeysLFU, Samples: MaxSamples + 1},
		{Policy: AllKeysLFU, LFULogFactor: -1},
		{Policy: AllKeysLFU, LFUDecayMinutes: math.MinInt},
	} {
		if c.Configure(bad) == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
	equal(t, "config", c.Config(), DefaultConfig(AllKeysLRU))
	p, err := Parse("Volatile-TTL")
	equal(t, "parsed", p == VolatileTTL && err == nil, true)
}

func TestSteadyEvictionAllocatesNothing(t *testing.T) {
	for _, p := range []Policy{AllKeysLRU, AllKeysAdaptive} {
		config := DefaultConfig(p)
		config.Rules = rules(t, []string{"lock:*"}, "k*")
		c, name := newCache(t, config), []byte("k....")
		for i := range 1000 {
			c.set(key("k", i), 0)
		}
		equal(t, p.String(), testing.AllocsPerRun(2000, func() {
			name = strconv.AppendInt(name[:1], c.now, 36)
			c.now++
			hash := c.table.Hash(0, name)
			c.Miss(hash, c.now)
			e, _ := c.Insert(0, name, hash, c.now)
			c.Read(e, c.now)
			e, _ = c.Victim(Overall, c.now)
			c.Reserve(e)
			c.Evict(e, c.now)
		}), 0)
	}
}
