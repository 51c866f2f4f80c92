package shadow

// MaxDeadline is the latest deadline that is stored, in the year 10889. Later
// ones are stored as this.
const MaxDeadline = 1<<48 - 1

// An Entry is a handle on one key. It is good until that key is deleted or
// flushed, or Maintain or Clear is called, and may crash the program if used
// later. To come back to a key, keep its name, or its Slot and Version.
//
// What the table sums or indexes is set through the Table, the rest here.
type Entry struct {
	rec *record
	id  recordID
}

// Name is the key's name. It is the table's own memory, good as long as e is.
func (e Entry) Name() []byte { return e.rec.name() }

// Size is the key's estimated cost in Redis, in bytes.
func (e Entry) Size() int64 {
	if e.rec.size&coarseSize != 0 {
		return int64(e.rec.size&^coarseSize) << coarseShift
	}
	return int64(e.rec.size)
}

// Deadline is when the key expires, or 0 for never.
func (e Entry) Deadline() int64 { return int64(e.rec.deadlineHigh)<<32 | int64(e.rec.deadlineLow) }

// Version identifies the entry's last Bump, or its insertion. Versions come
// from one counter, so a key that is deleted and inserted again has a new one.
func (e Entry) Version() uint32 { return e.rec.version }

// Idle is the number of milliseconds since the key's last use, or 0 if that
// seems to lie ahead. The clock wraps every 34 years, and is right across a
// wrap for keys idle less than half of that.
func (e Entry) Idle(now int64) int64 { return idleSince(e.rec.clock(), now) }

func idleSince(clock, now int64) int64 { return max((now-clock)<<(64-clockBits)>>(64-clockBits), 0) }

// Counter is the key's LFU counter as of its last use.
func (e Entry) Counter() uint8 { return e.rec.counter }

// SetCounter sets the LFU counter.
func (e Entry) SetCounter(c uint8) { e.rec.counter = c }

// History is what the adaptive policy remembers of a key. The table gives its
// fields no meaning.
type History struct {
	Tick       uint32
	Reads, Gap uint8
}

// History is what SetHistory stored.
func (e Entry) History() History { return History{e.rec.tick, e.rec.reads, e.rec.gap} }

// SetHistory stores h.
func (e Entry) SetHistory(h History) { e.rec.tick, e.rec.reads, e.rec.gap = h.Tick, h.Reads, h.Gap }

// Flags are eight bits for the table's owner. Package policy leaves them alone.
func (e Entry) Flags() uint8 { return e.rec.flags }

// SetFlags sets all eight flags.
func (e Entry) SetFlags(f uint8) { e.rec.flags = f }

// Use is two more bits for the table's owner, which are zero in a new entry.
func (e Entry) Use() uint8 { return e.rec.typeScan & useMask >> useShift }

// SetUse sets those to a number from 0 to 3.
func (e Entry) SetUse(use uint8) { e.rec.typeScan = e.rec.typeScan&^useMask | use<<useShift&useMask }

// Type is the type of the key's value.
func (e Entry) Type() Type { return Type(e.rec.typeScan & typeMask) }

// SetType sets the type of the key's value.
func (e Entry) SetType(t Type) { e.rec.typeScan = e.rec.typeScan&^typeMask | uint8(t)&typeMask }

// DB is the number of the key's database.
func (t *Table) DB(e Entry) int { return t.listOf(e).db.number }

// SetSize sets the key's size: exactly up to 2 GiB, then to the KiB up to 2 TiB.
func (t *Table) SetSize(e Entry, bytes int64) {
	before := e.Size()
	e.rec.setSize(bytes)
	t.count(t.listOf(e), e, 0, e.Size()-before)
}

// SetDeadline sets when the key expires. Zero means never; a negative deadline
// is long past.
func (t *Table) SetDeadline(e Entry, deadline int64) {
	if deadline < 0 {
		deadline = 1
	}
	deadline = min(deadline, MaxDeadline)
	e.rec.deadlineLow, e.rec.deadlineHigh = uint32(deadline), uint16(deadline>>32)
	if deadline != 0 {
		t.store.noteDeadline(e.id, deadline)
	}
	t.move(e, t.Group(e))
}

// Bump gives the entry a new version. No setter does so by itself.
func (t *Table) Bump(e Entry) {
	t.version++
	e.rec.version = t.version
}

// Version is the newest version that was given to any entry.
func (t *Table) Version() uint32 { return t.version }

// A Slot is the place of an entry. It is safe to keep for any time, but may come
// to hold another key, or none.
type Slot uint32

// Slot is where e is now.
func (e Entry) Slot() Slot { return Slot(e.id) }

// At returns the key that is in a slot, if any is.
func (t *Table) At(s Slot) (Entry, bool) {
	if !t.store.holds(recordID(s)) {
		return Entry{}, false
	}
	e := t.store.entry(recordID(s))
	return e, !t.isFlushed(e)
}
