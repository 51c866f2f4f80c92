//go:build slow

package load

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// withEachEbb runs a test on a full cache of 32 MiB, through its managing ebb and through a follower.
func withEachEbb(t *testing.T, test func(c fullCache, ebbs []*harness.Ebb)) {
	const budget = 32 * units.MiB
	t.Run("managing", func(t *testing.T) {
		withFullCache(t, budget, func(c fullCache) { test(c, c.own()) })
	})
	t.Run("follower", func(t *testing.T) {
		withFullCache(t, budget, func(c fullCache) {
			test(c, []*harness.Ebb{harness.Serve(c, c.redis, "--manage", "no")})
		})
	})
}

// scriptsOf are scripts that each write so many bytes.
func scriptsOf(size int) func(*rand.Rand, int, int) []any {
	const source = "return redis.call('setrange', KEYS[1], ARGV[1] - 1, 'x')"
	return func(_ *rand.Rand, client, i int) []any { return []any{"eval", source, 1, keyOf(client, i), size} }
}

func TestNoOOMForPipelinesOfLargeScripts(t *testing.T) {
	for name, cheapScripts := range map[string]int{"at once": 0, "after cheap ones": 600} {
		t.Run(name, func(t *testing.T) {
			withEachEbb(t, func(c fullCache, ebbs []*harness.Ebb) {
				c.write(ebbs, 1, 30, cheapScripts, scriptsOf(10))
				c.write(ebbs, 1, 30, 90, scriptsOf(1_000_000))
			})
		})
	}
}

func TestNoOOMForScriptsBesideAHugeRead(t *testing.T) {
	const valueBytes, reads = 1_000_000, 30
	for name, depth := range map[string]int{"one by one": 1, "pipelined": 16} {
		t.Run(name, func(t *testing.T) {
			withEachEbb(t, func(c fullCache, ebbs []*harness.Ebb) {
				c.redis.Do("set", "queue:large", strings.Repeat("v", valueBytes))
				keys := slices.Repeat([]string{"queue:large"}, reads)
				written := make(chan struct{})
				go func() {
					defer close(written)
					c.write(ebbs, 4, depth, 4000, scriptsOf(100))
				}()
				defer func() { <-written }()
				for range 10 {
					if err := ebbs[0].Client.MGet(c.Context(), keys...).Err(); err != nil {
						c.Fatalf("the neighbour's read: %v", err)
					}
				}
			})
		})
	}
}
