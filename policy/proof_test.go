package policy

import (
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/ebb/shadow"
)

func TestPrefixOfDropsIdsAndKeepsEveryWord(t *testing.T) {
	groups := [][]string{
		{"page:1", "page:123456"},
		{"page:9f86d081884c7d659a2feaa0c55ad015", "page:deadbeefdeadbeefdeadbeefdeadbeef"},
		{"page:3f2504e0-4f89-41d3-9a0c-0305e82c3301", "page:abcdef12-face-41d3-9a0c-beefbeefbeef"},
		{"page:about", "page:contact", "page:bob@example.com"},
		{"page:search?q=1", "page:search?q=red+shoes"},
		{"/products/1", "/products/22"},
		{"/charges/1"},
		{"GET https://shop.test/products/1", "GET https://shop.test/products/22"},
		{"GET https://shop.test/charges/1"},
		{"app:product9f86d081884c7d659a2feaa0c55ad015", "app:productdeadbeefdeadbeefdeadbeefdeadbee1"},
		{"app:idempotency9f86d081884c7d659a2feaa0c55ad015"},
		{"app:v1:5", "app:v1:66"},
		{"app:2fa:5"}, {"app:i18n:5"}, {"app:s3:5"}, {"app:b2b:5"}, {"app:feed:5"}, {"app:cafe:5"},
		{"idem:1", "idem:77"},
		{":1:page:1", ":2:page:20"},
		{":1:idem:1"},
		{":1:import-feed-7", ":1:import-feed-8"},
		{":1:import-user-7"},
		{":1:views.decorators.cache.cache_page..GET.9f86d081884c7d65.d41d8cd98f00b204.en-us.UTC", ":1:views.decorators.cache.cache_page..GET.0123456789abcdef.fedcba9876543210.en-us.UTC"},
		{"user:17:cart", "user:180:cart"},
		{"user:17:profile"},
		{"order_17_view", "order_18_view"},
		{"order_17_paid"},
		{"app/cache/page/5", "app/cache/page/66"},
		{"app/cache/once/5"},
		{"page17", "page180"},
		{"once17"},
		{"7", "17", "12345678901"},
		{"u18", "u1900"},
		{"\x00\x01\x02", "\x07abc"},
		{"", "alice", "bob", "bob@example.com"},
	}
	seen := map[uint64]string{}
	for _, names := range groups {
		prefix := PrefixOf([]byte(names[0]))
		if other, ok := seen[prefix]; ok {
			t.Errorf("%q has the prefix of %q", names[0], other)
		}
		seen[prefix] = names[0]
		for _, name := range names {
			if PrefixOf([]byte(name)) != prefix {
				t.Errorf("%q lacks the prefix of %q", name, names[0])
			}
		}
	}
}

// provedCacheOf returns a full cache in which these prefixes have had cache-aside traffic.
func provedCacheOf(t *testing.T, config Config, prefixes ...string) *cache {
	c, random := newCache(t, config), rand.New(rand.NewPCG(1, 1))
	c.SetStateTest(func(name []byte, _ shadow.Type) bool { return strings.Contains(string(name), "session") })
	for range 5000 {
		for _, prefix := range prefixes {
			c.fetch(key(prefix, random.IntN(1000)), 500)
		}
	}
	return c
}

func (c *cache) fill(name string) shadow.Entry {
	c.get(name)
	return c.set(name, 0)
}

func TestOnlyAFillUnderAProvedPrefixIsCache(t *testing.T) {
	config := DefaultConfig(AllKeysAdaptive)
	config.Rules, _ = NewRules(nil, nil, Ranking{Pattern{Glob: "through:*"}, RankCache})
	c := provedCacheOf(t, config, ":1:page:", ":1:session:")
	add := func(name string) shadow.Entry {
		c.get(name)
		e, _ := c.Add(0, []byte(name), c.hash(name), c.now)
		return e
	}
	after := func(use func(shadow.Entry, int64), name string) shadow.Entry {
		e := c.fill(name)
		use(e, c.now)
		return e
	}
	equal(t, "a fill", c.IsCache(c.fill(":1:page:5000")), true)
	equal(t, "a fill that is read", c.IsCache(after(c.Read, ":1:page:5001")), true)
	equal(t, "a fill that gets a TTL", c.IsCache(after(c.Touch, ":1:page:5002")), true)
	equal(t, "a declared key, written blind", c.IsCache(c.set("through:1", 0)), true)
	equal(t, "a fill that is replaced", c.IsCache(after(c.Write, ":1:page:5003")), false)
	equal(t, "a fill that is changed", c.IsCache(after(c.Update, ":1:page:5004")), false)
	equal(t, "a blind write", c.IsCache(c.set(":1:page:5005", 0)), false)
	equal(t, "a write with NX", c.IsCache(add(":1:page:5006")), false)
	equal(t, "a fill beside the prefix", c.IsCache(c.fill(":1:once:1")), false)
	equal(t, "a fill beneath it", c.IsCache(c.fill(":1:page:once:1")), false)
	equal(t, "a session that came back", c.IsCache(c.fill(":1:session:5000")), false)
}

func TestProofEndsWhenKeysStopComingBack(t *testing.T) {
	c := provedCacheOf(t, DefaultConfig(AllKeysAdaptive), "page:")
	const writes = 20_000
	for i := range writes {
		c.fetch(key("page:", 10_000+i), 500)
	}
	equal(t, "is cache", c.IsCache(c.fill("page:1")), false)
	equal(t, "kept of the newest", c.count("page:", 10_000+writes-400, 10_000+writes), 400)
}

func TestAFewLargeOldKeysGoBeforeManySmallNewOnes(t *testing.T) {
	c := newCache(t, DefaultConfig(AllKeysAdaptive))
	for i := range 3 {
		c.table.SetSize(c.set(key("large", i), 0), 1<<20)
	}
	for i := range 5000 {
		c.now++
		c.set(key("small", i), 0)
	}
	c.shrinkTo(5000)
	equal(t, "small keys kept", c.count("small", 0, 5000), 5000)
}
