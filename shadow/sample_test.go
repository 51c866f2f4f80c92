package shadow

import (
	"math/rand/v2"
	"testing"
)

func TestSampleIsUniformOverUnevenLists(t *testing.T) {
	const selected, draws = 100, 400
	table := fill(t, 5000)
	for i := range selected {
		e := insert(t, table, i%7/6, nameOf(-1-i))
		table.SetGroup(e, Group(1+i%10/9))
		table.SetDeadline(e, int64(i%3))
	}
	random, counts := rand.NewPCG(1, 2), map[Entry]int{}
	for range selected * draws / 40 {
		for _, e := range table.Sample(nil, Selection{Groups: []Group{1, 2, 3}}, 40, random) {
			counts[e]++
		}
	}
	equal(t, "keys drawn", len(counts), selected)
	for e, n := range counts {
		if table.Group(e) == 0 || n < draws*4/5 || n > draws*6/5 {
			t.Errorf("%s of group %d was drawn %d times, against a mean of %d", e.Name(), table.Group(e), n, draws)
		}
	}
}

func TestSweepMeetsEachSelectedKeyOnce(t *testing.T) {
	table := fill(t, 5000)
	for i := range 5000 {
		table.SetGroup(find(t, table, i), Group(min(i%10, 2)))
	}
	for _, s := range []Selection{{}, {Mask: 3, Match: 2}, {Mask: 3, Match: 1}, {Groups: []Group{0, 2}}, {Volatile: true}} {
		met, next := table.Sweep(nil, s, 0, 70)
		for next != 0 {
			met, next = table.Sweep(met, s, next, 70)
		}
		distinct := map[Entry]bool{}
		for _, e := range met {
			distinct[e] = true
		}
		equal(t, "keys met, and distinct ones", [2]int{len(met), len(distinct)}, [2]int{table.Count(s), table.Count(s)})
	}
}
