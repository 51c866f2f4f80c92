package waste

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/policy"
)

// A generated application has leaks of each kind among healthy keys, all with names drawn by chance.
type generated struct {
	*world
	// deadAt is when each key of a leak was last of use. healthy has the names of the others.
	deadAt  map[string]time.Time
	healthy map[string]bool
	kinds   map[string]api.WasteKind
	words   []string
	space   string
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func idForm(random *rand.Rand) func(n int) string {
	salt := random.Uint64()
	draw := func(n, length int, alphabet string) string {
		id, letters := make([]byte, length), rand.New(rand.NewPCG(salt, uint64(n)))
		for i := range id {
			id[i] = alphabet[letters.IntN(len(alphabet))]
		}
		return string(id)
	}
	const hex, lower = "0123456789abcdef", "abcdefghijklmnopqrstuvwxyz"
	return pick(random,
		func(n int) string { return fmt.Sprint(n) },
		func(n int) string { return fmt.Sprint(1_800_000_000_000 + n*977) },
		func(n int) string { return draw(n, 32, hex) },
		func(n int) string {
			id := draw(n, 32, hex)
			return id[:8] + "-" + id[8:12] + "-" + id[12:16] + "-" + id[16:20] + "-" + id[20:]
		},
		func(n int) string { return draw(n, 22, lower+strings.ToUpper(lower)+hex[:10]) },
		func(n int) string { return draw(n, 10, lower) },
		func(n int) string { return fmt.Sprintf("2030-01-%02d:%d", 1+n/300, n) },
	)
}

// family returns the names of a new kind of key.
func (g *generated) family() func(n int) string {
	word, id := g.words[0], idForm(g.random)
	g.words = g.words[1:]
	form := g.space + pick(g.random, "W:I", "W:I", "W:v2:I", "W_I", "W/I", "data.W.I", "user:N:W", "tenant:T:W:I", "W:I:body", "org-T:W:I")
	return func(n int) string {
		return strings.NewReplacer("W", word, "I", id(n), "N", fmt.Sprint(n), "T", fmt.Sprint(41+n%7)).Replace(form)
	}
}

func generate(t *testing.T, seed uint64) *generated {
	g := &generated{
		world: newWorld(t, seed, 5*time.Second), deadAt: map[string]time.Time{}, healthy: map[string]bool{}, kinds: map[string]api.WasteKind{},
		words: strings.Fields("audit thumb export quote feed price render trace draft search geo stock avatar report"),
	}
	g.random.Shuffle(len(g.words), func(i, j int) { g.words[i], g.words[j] = g.words[j], g.words[i] })
	g.space = pick(g.random, "", "", "shop:", ":1:", "acme:prod:")
	g.leak(api.NeverRead, pick(g.random, 0, day), 0)
	g.leak(api.Growing, 0, pick(g.random, 10*time.Second, time.Minute))
	g.leak(api.LongTTL, pick(g.random, 12*time.Hour, 30*day), pick(g.random, 10*time.Second, time.Minute))

	g.cacheAside(0, func() int { return g.random.IntN(300) })
	zipf := rand.NewZipf(g.random, 1.1, 1, 100_000)
	g.cacheAside(day, func() int { return int(zipf.Uint64()) })
	// An archive grows with no TTL, and is read seldom but at any age.
	archive := g.family()
	g.stream(func(n int) {
		g.write(archive(n), 0)
		if n%10 == 0 {
			g.get(archive(1 + g.random.IntN(n)))
		}
	})
	// These are read once, and have a TTL to match.
	brief := g.family()
	g.stream(func(n int) {
		g.write(brief(n), 2*time.Minute)
		g.after(20*time.Second, func() { g.get(brief(n)) })
	})
	return g
}

func (g *generated) write(name string, ttl time.Duration) {
	g.healthy[name] = true
	g.set(name, 1000, ttl)
}

func (g *generated) cacheAside(ttl time.Duration, draw func() int) {
	name := g.family()
	g.stream(func(int) {
		for range 4 {
			if key := name(draw()); !g.get(key) {
				g.write(key, ttl)
			}
		}
	})
}

func (g *generated) leak(kind api.WasteKind, ttl, readWithin time.Duration) {
	family, size := g.family(), 500+g.random.IntN(3000)
	g.kinds[family(1)] = kind
	g.stream(func(n int) {
		name := family(n)
		g.set(name, size, ttl)
		g.deadAt[name] = g.now.Add(readWithin)
		if readWithin > 0 {
			g.after(time.Duration(g.random.Int64N(int64(readWithin))), func() { g.get(name) })
		}
	})
}

func (g *generated) deadBytes() (bytes int) {
	for name, at := range g.deadAt {
		if s := g.redis[name]; s != nil && at.Before(g.now) {
			bytes += s.size
		}
	}
	return bytes
}

func TestFollowingTheFixesFreesTheDeadMemoryAndCostsNoHits(t *testing.T) {
	t.Parallel()
	const watch, follow, period = time.Hour, 10 * time.Minute, 10 * time.Minute
	for seed := range uint64(4) {
		control, g := generate(t, seed), generate(t, seed)
		control.run(watch, watch)
		report := g.run(watch, period)
		g.expectOnlyLeaks(seed, report)

		g.configure(report.Settings...)
		for _, each := range []*generated{control, g} {
			each.hits, each.reads = 0, 0
			each.run(follow, follow)
		}
		freed := 1 - float64(g.deadBytes())/float64(control.deadBytes())
		points := 100 * float64(control.hits-g.hits) / float64(control.reads)
		t.Logf("seed %d: %.1f%% freed for %.3f points by %q", seed, 100*freed, points, report.Settings)
		if freed < 0.8 || points >= 0.1 {
			t.Errorf("seed %d: want 80%% freed for under 0.1 points", seed)
		}
	}
}

func (g *generated) expectOnlyLeaks(seed uint64, report api.Waste) {
	for i, f := range report.Findings {
		glob := policy.NewGlob(f.Pattern)
		for name := range g.healthy {
			if glob.Match([]byte(name)) {
				g.t.Errorf("seed %d: %s covers %s, which is healthy", seed, f.Fix, name)
				break
			}
		}
		for name, kind := range g.kinds {
			if glob.Match([]byte(name)) && f.Kind != kind {
				g.t.Errorf("seed %d: %s is %s, want %s", seed, f.Prefix, f.Kind, kind)
			}
		}
		if i > 0 && f.Bytes > report.Findings[i-1].Bytes {
			g.t.Errorf("seed %d: %s is larger than the one before", seed, f.Prefix)
		}
	}
}
