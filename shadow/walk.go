package shadow

import "math/bits"

// A Cursor is where a walk resumes. As with Redis's SCAN, a walk starts at 0 and
// is complete when 0 comes back; a key that is there throughout is visited at
// least once, and twice only if Maintain moved it meanwhile; and a step may
// visit nothing.
//
// A visitor may change or delete the entry it is given, and must not otherwise
// add or remove keys.
type Cursor uint64

// Walk visits up to limit keys.
func (t *Table) Walk(from Cursor, limit int, visit func(Entry)) Cursor {
	return t.walk(from, limit, visit,
		func(p *page) bool { return p.used > 0 },
		func(b *block, _ recordID) (uint64, int) { return b.live, 0 })
}

// WalkStale visits up to limit keys that are marked stale, and leaves the marks.
func (t *Table) WalkStale(from Cursor, limit int, visit func(Entry)) Cursor {
	if t.stale == 0 {
		return 0
	}
	return t.walk(from, limit, visit,
		func(p *page) bool { return p.stale > 0 },
		func(b *block, _ recordID) (uint64, int) { return b.stale, 0 })
}

// WalkDue visits up to limit keys whose deadline is at or before now. It reads
// only the blocks of 64 keys whose earliest deadline has come.
func (t *Table) WalkDue(from Cursor, now int64, limit int, visit func(Entry)) Cursor {
	return t.walk(from, limit, visit,
		func(p *page) bool { return p.due(now) },
		func(b *block, first recordID) (uint64, int) {
			if b.earliest > now {
				return 0, 0
			}
			return t.dueIn(b, first, now), 1
		})
}

// due reports whether a key of the page may be due, and tightens its bound.
func (p *page) due(now int64) bool {
	if p.earliest > now {
		return false
	}
	p.earliest = never
	for i := range p.blocks {
		p.earliest = min(p.earliest, p.blocks[i].earliest)
	}
	return p.earliest <= now
}

// dueIn finds the slots of a block that are due, and tightens its bound.
func (t *Table) dueIn(b *block, first recordID, now int64) (due uint64) {
	b.earliest = never
	for live := b.live; live != 0; live &= live - 1 {
		e := t.store.entry(first + recordID(bits.TrailingZeros64(live)))
		if deadline := e.Deadline(); deadline != 0 {
			b.earliest = min(b.earliest, deadline)
			if deadline <= now {
				due |= e.id.bit()
			}
		}
	}
	return due
}

// walk visits the slots that choose picks from the blocks of the wanted pages. A
// block in which choose found nothing counts against the limit by its cost.
func (t *Table) walk(from Cursor, limit int, visit func(Entry),
	wanted func(*page) bool, choose func(b *block, first recordID) (slots uint64, cost int),
) Cursor {
	limit = max(limit, 1)
	start := recordID(from)
	for number := start.page(); number < len(t.store.pages); number++ {
		if !wanted(&t.store.pages[number]) {
			continue
		}
		start = max(start, makeID(number, 0))
		// The length is read anew, since a visitor's Delete may drop the page.
		for i := start.slot() / blockSlots; i < len(t.store.pages[number].blocks); i++ {
			first := makeID(number, i*blockSlots)
			if limit <= 0 {
				return Cursor(first)
			}
			slots, cost := choose(&t.store.pages[number].blocks[i], first)
			if start > first {
				slots &^= start.bit() - 1
			}
			if slots == 0 {
				limit -= cost
			}
			for ; slots != 0; slots &= slots - 1 {
				id := first + recordID(bits.TrailingZeros64(slots))
				if limit <= 0 {
					return Cursor(id)
				}
				limit--
				if e := t.store.entry(id); !t.isFlushed(e) {
					visit(e)
				}
			}
		}
	}
	return 0
}
