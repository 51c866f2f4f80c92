package shadow

import "example.com/ebb/internal/offheap"

// A Note is two more numbers about a key, to which the table gives no meaning. A page
// has room for notes only once one of its keys has had one, so a table without notes
// pays nothing for them.
type Note struct{ Place, Digest uint64 }

// Note is what SetNote stored, or the zero Note.
func (t *Table) Note(e Entry) Note {
	if notes := t.store.pages[e.id.page()].notes; notes != nil {
		return notes[e.id.slot()]
	}
	return Note{}
}

// SetNote stores a key's note.
func (t *Table) SetNote(e Entry, n Note) {
	p := &t.store.pages[e.id.page()]
	if p.notes == nil {
		if n == (Note{}) {
			return
		}
		p.notes = offheap.Make[Note](p.slots)
		t.store.bytes += offheap.Bytes(p.notes)
	}
	p.notes[e.id.slot()] = n
}

// Spilled reports a key whose value is kept outside Redis.
func (e Entry) Spilled() bool { return e.rec.typeScan&spilledBit != 0 }

// SetSpilled sets that mark. Under package policy, use the Engine's SetSpilled.
func (e Entry) SetSpilled(spilled bool) {
	e.rec.typeScan &^= spilledBit
	if spilled {
		e.rec.typeScan |= spilledBit
	}
}
