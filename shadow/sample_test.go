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
