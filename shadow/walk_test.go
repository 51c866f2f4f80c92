package shadow

import "testing"

func TestWalkMissesNoKeyThatCompactionMoves(t *testing.T) {
	const keys = 10_000
	table := fill(t, keys)
	for i := range keys {
		if i%5 != 0 {
			table.Delete(find(t, table, i))
		}
	}
	before, seen := table.MemoryBytes(), map[string]bool{}
	for c, first := Cursor(0), true; first || c != 0; first = false {
		c = table.Walk(c, 20, func(e Entry) { seen[string(e.Name())] = true })
		table.Maintain(15)
	}
	equal(t, "keys seen", len(seen), keys/5)
	if table.MemoryBytes() > before/2 {
		t.Fatal("compaction hardly ran")
	}
}

func TestVisitorMayDeleteEveryKey(t *testing.T) {
	table := fill(t, 10_000)
	for c := table.Walk(0, 777, table.Delete); c != 0; {
		c = table.Walk(c, 777, table.Delete)
	}
	equal(t, "keys", table.Len(), 0)
}

func TestWalkDueSkipsKeysThatAreNotDue(t *testing.T) {
	const keys = 20_000
	table := fill(t, keys)
	for i := range keys {
		table.SetDeadline(find(t, table, i), 10)
		table.SetDeadline(find(t, table, i), 1000)
	}
	// The first walk finds out that the early deadlines were put off.
	table.WalkDue(0, 500, keys, func(Entry) { t.Fatal("a key is due early") })

	table.SetDeadline(find(t, table, keys-1), 500)
	due := 0
	equal(t, "cursor after a step of two", table.WalkDue(0, 500, 2, func(Entry) { due++ }), 0)
	equal(t, "keys due", due, 1)
}
