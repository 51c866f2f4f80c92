// Package shadow is a table of what is known about each key of a Redis: its
// name, size, deadline and use, but never its value.
//
// A key is one record, a fixed header followed by the name. Records of a like
// size share a page, a hash index leads from names to records, and every record
// is on one list, that of its database and group, from which it can be drawn at
// random. None of these holds a pointer, the large ones live outside Go's heap,
// and all grow and shrink in small pieces.
//
// A Table does no I/O, reads no clock and is not safe for concurrent use. Times
// are Unix milliseconds.
package shadow

import (
	"bytes"
	"errors"
)

// MaxNameBytes is the length of the longest name that a Table holds.
const MaxNameBytes = 1 << 20

// The reasons for which Insert refuses a key.
var (
	ErrFull        = errors.New("the key table is full")
	ErrNameTooLong = errors.New("the key's name is longer than 1 MiB")
)

// Options configure a Table.
type Options struct {
	// MaxKeys bounds the number of keys. Zero means no bound.
	MaxKeys int
	// Seed keys the hash. Make it random wherever others choose the names.
	Seed uint64
}

// A Table holds the keys of all databases.
type Table struct {
	hasher  hasher
	maxKeys int

	store store
	index index

	databases databases
	lists     []*list           // by number; nil where unused
	freeLists []uint32          // unused numbers
	groups    map[Group][]*list // the lists that are not flushed
	flushed   []*list           // lists whose records await reaping
	listBytes int64             // the memory of all lists
	nextList  int               // where dropEmptyLists goes on
	draw      draw
	views     []*view

	total   Totals
	stale   int
	version uint32
	scan    uint8
	// sink takes the result of loads that are made only to warm the cache.
	sink uint32
}

// New returns an empty table. Call Clear when done with it: the collector does
// not release the memory of a table of more than a few hundred keys.
func New(opts Options) *Table {
	t := &Table{hasher: newHasher(opts.Seed), maxKeys: opts.MaxKeys, groups: map[Group][]*list{}}
	t.index.reset()
	return t
}

// Clear removes every key and releases the memory at once, in a time that grows
// with the table. FlushAll does the same with no pause.
func (t *Table) Clear() {
	t.store.release()
	t.index.reset()
	for _, l := range t.lists {
		if l != nil {
			l.members.Clear()
		}
	}
	t.databases, t.draw = databases{}, draw{}
	t.lists, t.freeLists, t.flushed, t.views = nil, nil, nil, nil
	t.total, t.stale, t.listBytes = Totals{}, 0, 0
	clear(t.groups)
}

// SetMaxKeys changes Options.MaxKeys. Keys beyond a lowered bound stay.
func (t *Table) SetMaxKeys(n int) { t.maxKeys = n }

// Len is the number of keys.
func (t *Table) Len() int { return t.total.Keys }

// Totals sums up all keys.
func (t *Table) Totals() Totals { return t.total }

// MemoryBytes estimates the memory that the table itself takes.
func (t *Table) MemoryBytes() int64 { return t.store.bytes + t.index.bytes + t.listBytes }

// Lookup finds a key, given its Hash.
func (t *Table) Lookup(db int, name []byte, hash uint64) (Entry, bool) {
	d := t.databases.get(db)
	if d == nil {
		return Entry{}, false
	}
	hash ^= d.salt
	seg, tag := t.index.segment(hash), tagOf(hash)
	at := seg.home(hash)
	for range seg.buckets {
		b := &seg.buckets[at]
		for m := b.match(tag); m != 0; m = m.rest() {
			e := t.store.entry(b.ids[m.first()])
			if bytes.Equal(e.Name(), name) && t.listOf(e).db == d {
				return e, true
			}
		}
		if !b.overflowed(tag) {
			break
		}
		at = seg.next(at)
	}
	return Entry{}, false
}

// Find is Lookup for a caller that has no other use for the hash.
func (t *Table) Find(db int, name []byte) (Entry, bool) {
	return t.Lookup(db, name, t.Hash(db, name))
}

// A HashedKey names a key that is about to be looked up.
type HashedKey struct {
	DB   int
	Hash uint64
}

// Prefetch brings what Lookup will read into the processor's cache. A lookup
// misses it twice, one miss after the other; here the misses of a batch overlap.
func (t *Table) Prefetch(batch []HashedKey) {
	const width = 32
	var (
		buckets [width]*bucket
		ids     [width]recordID
		tags    [width]uint8
	)
	for ; len(batch) > 0; batch = batch[min(width, len(batch)):] {
		n, found := 0, 0
		for _, p := range batch[:min(width, len(batch))] {
			if d := t.databases.get(p.DB); d != nil {
				hash := p.Hash ^ d.salt
				seg := t.index.segment(hash)
				buckets[n], tags[n] = &seg.buckets[seg.home(hash)], tagOf(hash)
				n++
			}
		}
		for _, b := range buckets[:n] {
			t.sink += uint32(b.tags[0])
		}
		for i, b := range buckets[:n] {
			if m := b.match(tags[i]); m != 0 {
				ids[found] = b.ids[m.first()]
				found++
			}
		}
		t.sink += t.store.warm(ids[:found])
		if len(t.lists) > cachedLists {
			t.warmLists(ids[:found])
		}
	}
}

// cachedLists is the number of lists likely to be in the processor's cache anyway.
const cachedLists = 256

// warmLists reads what a use of each of up to 32 records will change: its list, and
// the list's periods.
func (t *Table) warmLists(ids []recordID) {
	// A period takes more than a third of a cache line.
	const periodsPerLine = 2
	var periods [sampleWidth]recency
	for i, id := range ids {
		periods[i] = t.listOf(t.store.entry(id)).recency
	}
	var sum int64
	for _, r := range periods[:len(ids)] {
		for i := len(r) - 1; i >= 0; i -= periodsPerLine {
			sum += r[i].to
		}
	}
	t.sink += uint32(sum)
}

// PrefetchSlots brings what At will read into the processor's cache, for up to 32 slots.
func (t *Table) PrefetchSlots(slots []Slot) {
	var ids [sampleWidth]recordID
	held := ids[:0]
	for _, slot := range slots[:min(len(slots), len(ids))] {
		if id := recordID(slot); t.store.holds(id) {
			held = append(held, id)
		}
	}
	t.sink += t.store.warm(held)
}

// Insert adds a key that is not in the table, given its Hash. The entry has a
// new version, is marked as seen by the current scan, and is otherwise zero.
func (t *Table) Insert(db int, name []byte, hash uint64, group Group) (Entry, error) {
	if len(name) > MaxNameBytes {
		return Entry{}, ErrNameTooLong
	}
	if t.maxKeys > 0 && t.total.Keys >= t.maxKeys {
		return Entry{}, ErrFull
	}
	// Reaping faster than keys arrive keeps a refill from doubling the memory.
	t.reap(2)
	e, ok := t.store.allocate(recordBytes(len(name)))
	if !ok {
		return Entry{}, ErrFull
	}
	*e.rec = record{}
	e.rec.setName(name)
	t.SetNote(e, Note{})
	d := t.databases.open(db)
	t.link(e, t.openList(d, group, false))
	t.Bump(e)
	t.MarkSeen(e)
	t.indexInsert(hash^d.salt, e.id)
	return e, nil
}

// Delete removes a key.
func (t *Table) Delete(e Entry) {
	t.SetStale(e, false)
	hash := t.indexHash(e)
	t.unlink(e)
	t.indexDelete(hash, e.id)
	t.store.free(e.id)
}

// Maintain does background work on about limit keys, at a fraction of a
// microsecond each, and reports whether more remains. It frees flushed keys and
// packs sparse pages, which moves records: no Entry outlives the call.
func (t *Table) Maintain(limit int) (more bool) {
	t.dropEmptyLists()
	limit -= t.reap(limit)
	return len(t.flushed) > 0 || t.compact(limit)
}
