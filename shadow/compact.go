package shadow

import (
	"math/bits"
	"unsafe"
)

// A class is packed while more than one slot in sparseShare is free.
const sparseShare = 8

// compact empties the first open page of each sparse class into its last ones,
// and reports whether it stopped at the limit. Records only ever move to a later
// page, which is why a walk cannot miss one.
func (t *Table) compact(limit int) (more bool) {
	for _, c := range t.store.classes {
		for len(c.open) > 0 {
			first := c.open[0]
			p := &t.store.pages[first]
			if p.used == 0 {
				t.store.dropPage(first)
				continue
			}
			free := c.slots - c.used
			if free*sparseShare <= c.slots || free < p.slots {
				break
			}
			if limit <= 0 {
				return true
			}
			limit -= t.evacuate(first, limit)
		}
	}
	return false
}

// evacuate moves records out of a page, for which the other open pages of its
// class have room, and returns the work done.
func (t *Table) evacuate(number, limit int) (work int) {
	// The page may be dropped along with its last record.
	for i, b := range t.store.pages[number].blocks {
		for live := b.live; live != 0; live &= live - 1 {
			if work >= limit {
				return work
			}
			e := t.store.entry(makeID(number, i*blockSlots+bits.TrailingZeros64(live)))
			work += 1 + len(e.Name())/256
			t.relocate(e)
		}
	}
	return work
}

func (t *Table) relocate(from Entry) {
	size := recordBytes(len(from.Name()))
	to, _ := t.store.allocate(size)
	copy(unsafe.Slice((*byte)(unsafe.Pointer(to.rec)), size), unsafe.Slice((*byte)(unsafe.Pointer(from.rec)), size))

	*t.listOf(to).members.At(int(to.rec.position)) = to.id
	hash := t.indexHash(to)
	t.index.segment(hash).replace(hash, from.id, to.id)
	if deadline := to.Deadline(); deadline != 0 {
		t.store.noteDeadline(to.id, deadline)
	}
	t.SetNote(to, t.Note(from))
	t.SetStale(to, t.Stale(from))
	t.SetStale(from, false)
	t.store.free(from.id)
}
