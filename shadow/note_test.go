package shadow

import (
	"fmt"
	"testing"
)

func noteFor(i int) Note {
	if i%3 == 0 {
		return Note{}
	}
	return Note{Place: uint64(i), Digest: ^uint64(i)}
}

func notedName(i int) []byte { return fmt.Appendf(nil, "noted:%06d", i) }

func insertNoted(t *testing.T, table *Table, i int) Entry {
	t.Helper()
	e, err := table.Insert(0, notedName(i), table.Hash(0, notedName(i)), 0)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestNotesAndSpilledMarksSurviveCompaction(t *testing.T) {
	const keys, keptOneIn = 20_000, 7
	table := New(Options{})
	defer table.Clear()
	for i := range keys {
		e := insertNoted(t, table, i)
		table.SetNote(e, noteFor(i))
		e.SetSpilled(i%2 == 0)
		e.SetType(TypeString)
	}
	slots := map[int]Slot{}
	for i := range keys {
		if e, _ := table.Find(0, notedName(i)); i%keptOneIn == 0 {
			slots[i] = e.Slot()
		} else {
			table.Delete(e)
		}
	}
	for more := true; more; {
		more = table.Maintain(1000)
	}

	moved := 0
	for i, slot := range slots {
		e, _ := table.Find(0, notedName(i))
		table.MarkSeen(e)
		if table.Note(e) != noteFor(i) || e.Spilled() != (i%2 == 0) || e.Type() != TypeString {
			t.Fatalf("key %d has note %+v, spilled %v and type %v", i, table.Note(e), e.Spilled(), e.Type())
		}
		if e.Slot() != slot {
			moved++
		}
	}
	if moved < len(slots)/2 {
		t.Errorf("only %d of %d keys moved", moved, len(slots))
	}
}

func TestANewKeyHasNoNote(t *testing.T) {
	table := New(Options{})
	defer table.Clear()
	old := insertNoted(t, table, 1)
	slot := old.Slot()
	table.SetNote(old, noteFor(1))
	old.SetSpilled(true)
	table.Delete(old)

	e := insertNoted(t, table, 2)
	if e.Slot() != slot {
		t.Fatal("the new key did not take the old one's slot")
	}
	if table.Note(e) != (Note{}) || e.Spilled() {
		t.Errorf("it has note %+v, and spilled %v", table.Note(e), e.Spilled())
	}
}

func TestNotesTakeMemoryOnlyWhileThereAreAny(t *testing.T) {
	const keys = 10_000
	var full, emptied [2]int64
	for run, note := range []Note{{}, noteFor(1)} {
		table := New(Options{})
		defer table.Clear()
		for i := range keys {
			table.SetNote(insertNoted(t, table, i), note)
		}
		full[run] = table.MemoryBytes()
		table.FlushAll()
		for more := true; more; {
			more = table.Maintain(1000)
		}
		emptied[run] = table.MemoryBytes()
	}
	if perKey := (full[1] - full[0]) / keys; perKey < 16 || perKey > 24 {
		t.Errorf("a note takes %d bytes", perKey)
	}
	if emptied[0] != emptied[1] {
		t.Errorf("an emptied table takes %d bytes, or %d if it had notes", emptied[0], emptied[1])
	}
}

func TestUseSharesItsByteWithoutHarm(t *testing.T) {
	table := New(Options{})
	defer table.Clear()
	e, _ := table.Insert(0, []byte("k"), table.Hash(0, []byte("k")), 0)
	equal(t, "a new key's use", e.Use(), 0)
	e.SetType(TypeOther)
	e.SetSpilled(true)
	for use := range uint8(4) {
		e.SetUse(use)
		table.BeginScan()
		equal(t, "seen before the scan", table.Seen(e), false)
		table.MarkSeen(e)
		equal(t, "use", e.Use(), use)
		equal(t, "the rest", table.Seen(e) && e.Spilled() && e.Type() == TypeOther, true)
	}
}
