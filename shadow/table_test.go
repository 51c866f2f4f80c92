package shadow

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func newTable(tb testing.TB, opts Options) *Table {
	t := New(opts)
	tb.Cleanup(t.Clear)
	return t
}

func insert(tb testing.TB, t *Table, db int, name string) Entry {
	e, err := t.Insert(db, []byte(name), t.Hash(db, []byte(name)), 0)
	if err != nil {
		tb.Fatal(err)
	}
	return e
}

// nameOf is 20 bytes long.
func nameOf(i int) string { return "key:" + strconv.Itoa(1e15+i) }

func fill(tb testing.TB, n int) *Table {
	t := newTable(tb, Options{})
	for i := range n {
		insert(tb, t, 0, nameOf(i))
	}
	return t
}

func find(tb testing.TB, t *Table, i int) Entry {
	e, ok := t.Find(0, []byte(nameOf(i)))
	if !ok {
		tb.Fatalf("%s is missing", nameOf(i))
	}
	return e
}

func equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func maintain(t *Table) {
	for more := true; more; {
		more = t.Maintain(1000)
	}
}

func TestNamesOfEveryLengthAreExact(t *testing.T) {
	table := newTable(t, Options{})
	text := make([]byte, MaxNameBytes+1)
	_, _ = rand.NewChaCha8([32]byte{}).Read(text)
	var lengths []int
	for n := range 601 {
		lengths = append(lengths, n)
	}
	for n := 1024; n <= MaxNameBytes; n *= 2 {
		lengths = append(lengths, n-headerBytes-longLenBytes, n-headerBytes, n-1, n)
	}
	for _, n := range lengths {
		table.SetSize(insert(t, table, 0, string(text[:n])), int64(n))
	}
	for _, n := range lengths {
		if e, ok := table.Find(0, text[:n]); !ok || !bytes.Equal(e.Name(), text[:n]) || e.Size() != int64(n) {
			t.Fatalf("the name of %d bytes was lost or changed", n)
		}
	}
	if _, err := table.Insert(0, text, table.Hash(0, text), 0); !errors.Is(err, ErrNameTooLong) {
		t.Fatalf("a name beyond the limit gave %v", err)
	}
}

func TestFullTableRefusesKeysUntilThereIsRoom(t *testing.T) {
	table := newTable(t, Options{MaxKeys: 2})
	insert(t, table, 0, "a")
	insert(t, table, 1, "b")
	if _, err := table.Insert(0, []byte("c"), table.Hash(0, []byte("c")), 0); !errors.Is(err, ErrFull) {
		t.Fatalf("a third key gave %v", err)
	}
	table.Flush(1)
	insert(t, table, 0, "c")
	table.SetMaxKeys(0)
	insert(t, table, 0, "d")
	equal(t, "keys", table.Len(), 3)
}

func TestMemoryFollowsTheKeysDown(t *testing.T) {
	const keys, stride = 60_000, 20
	table := fill(t, keys)
	if len(table.index.directory) < 4 {
		t.Fatal("the index never split")
	}
	full := table.MemoryBytes()
	for i := range keys {
		if e := find(t, table, i); i%stride != 0 {
			table.Delete(e)
		}
	}
	maintain(table)
	if got := table.MemoryBytes(); got > full/6 {
		t.Errorf("a twentieth of the keys take %d bytes of %d", got, full)
	}
	for i := 0; i < keys; i += stride {
		find(t, table, i)
	}
	table.FlushAll()
	maintain(table)
	if got := table.MemoryBytes(); got > 4096 {
		t.Errorf("no keys take %d bytes", got)
	}
}

func TestRefillAfterFlushReusesMemory(t *testing.T) {
	table := fill(t, 10_000)
	before := table.MemoryBytes()
	table.Flush(0)
	for i := range 10_000 {
		insert(t, table, 0, nameOf(i))
	}
	if after := table.MemoryBytes(); after > before*5/4 {
		t.Fatalf("memory went from %d to %d bytes", before, after)
	}
}

func TestChurnAllocatesNothing(t *testing.T) {
	table, name := fill(t, 1000), []byte("new")
	equal(t, "allocations", testing.AllocsPerRun(100, func() {
		hash := table.Hash(0, name)
		table.Prefetch([]HashedKey{{0, hash}})
		e, _ := table.Insert(0, name, hash, 0)
		table.SetDeadline(e, 1)
		e, _ = table.Lookup(0, name, hash)
		table.Delete(e)
	}), 0)
}

func TestExtremeSizesAndDeadlinesSaturate(t *testing.T) {
	table := fill(t, 1)
	e := find(t, table, 0)
	for size, want := range map[int64]int64{-1: 0, 1<<31 - 1: 1<<31 - 1, 5<<30 + 1: 5 << 30, math.MaxInt64: 1<<41 - 1024} {
		table.SetSize(e, size)
		equal(t, fmt.Sprint("size ", size), e.Size(), want)
		equal(t, "total", table.Totals().Bytes, want)
	}
	for deadline, want := range map[int64]int64{-5: 1, 0: 0, math.MaxInt64: MaxDeadline} {
		table.SetDeadline(e, deadline)
		equal(t, fmt.Sprint("deadline ", deadline), e.Deadline(), want)
	}
}

func TestClockSurvivesWrappingAndSteppingBack(t *testing.T) {
	table := fill(t, 1)
	e := find(t, table, 0)
	for _, wrap := range []int64{1 << 32, 2 << clockBits} {
		table.SetUsed(e, wrap-3)
		equal(t, "idle", e.Idle(wrap+4), 7)
		equal(t, "idle before the use", e.Idle(wrap-1000), 0)
	}
}

func TestSlotOfAKeyThatIsGoneIsEmpty(t *testing.T) {
	table := fill(t, 2)
	deleted, flushed := find(t, table, 0).Slot(), find(t, table, 1).Slot()
	e, ok := table.At(deleted)
	equal(t, "the live key", ok && string(e.Name()) == nameOf(0), true)
	table.Delete(e)
	table.Flush(0)
	for _, slot := range []Slot{deleted, flushed, 4000, math.MaxUint32} {
		_, ok := table.At(slot)
		equal(t, fmt.Sprint("slot ", slot), ok, false)
	}
}

func TestTypeNames(t *testing.T) {
	for name, want := range map[string]string{"zset": "zset", "stream": "stream", "none": "unknown", "ReJSON-RL": "other"} {
		equal(t, name, ParseType(name).String(), want)
	}
}
