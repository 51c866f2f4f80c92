package policy

import (
	"fmt"
	"testing"
)

// The means follow from the counter's odds. Those of a million uses and more are
// left out for their cost.
func TestCounterGrowsAsInRedis(t *testing.T) {
	for _, tc := range []struct {
		factor, uses, runs int
		want               float64
	}{
		{0, 100, 1, 104}, {0, 1000, 1, 255},
		{1, 100, 50, 18}, {1, 1000, 50, 49}, {1, 100_000, 1, 255},
		{10, 100, 50, 9.7}, {10, 1000, 50, 19.4}, {10, 100_000, 40, 146.6}, {10, 1_000_000, 1, 255},
		{100, 100, 50, 6.8}, {100, 1000, 50, 9.8}, {100, 100_000, 15, 49.8},
	} {
		c, sum := newCache(t, Config{Policy: AllKeysLFU, LFULogFactor: tc.factor}), 0
		for run := range tc.runs {
			e := c.set(key("k", run), 0)
			for range tc.uses - 1 {
				c.touch(e, c.now)
			}
			sum += c.Frequency(e, c.now)
		}
		within(t, fmt.Sprintf("%d uses at factor %d", tc.uses, tc.factor), float64(sum)/float64(tc.runs), tc.want-2, tc.want+2)
	}
}

func TestCounterDecays(t *testing.T) {
	for decay, want := range map[int]int{0: 20, 1: 13, 3: 18} {
		c := newCache(t, Config{Policy: AllKeysLFU, LFUDecayMinutes: decay})
		e := c.set("k", 0)
		e.SetCounter(20)
		c.now += 7 * millisPerMinute
		equal(t, "after seven minutes", c.Frequency(e, c.now), want)
		c.set("k", 0)
		equal(t, "once overwritten", c.Frequency(e, c.now), want+1)
		if decay > 0 {
			equal(t, "after a day", c.Frequency(e, c.now+24*hour), 0)
		}
	}
}

// B is read often, A half as often, C and D rarely, and D last.
func TestFourKeys(t *testing.T) {
	for p, want := range map[Policy][2]string{AllKeysLFU: {"A", "B"}, AllKeysLRU: {"B", "D"}} {
		c := newCache(t, DefaultConfig(p))
		for _, name := range []string{"A", "B", "C", "D"} {
			c.set(name, 0)
		}
		for i := range 4000 {
			for _, k := range []struct {
				name  string
				every int
			}{{"C", 1000}, {"A", 2}, {"B", 1}, {"D", 1333}} {
				if i%k.every == 0 {
					c.now++
					c.get(k.name)
				}
			}
		}
		c.shrinkTo(2)
		equal(t, "the last two under "+p.String(), [2]string{c.evict(Overall), c.evict(Overall)}, want)
	}
}
