package shadow

import (
	"slices"

	"example.com/ebb/internal/offheap"
)

// A Group is a label that each key has one of. The table gives it no meaning,
// but keeps totals for each group and can sample within any set of them.
type Group uint64

// Totals sum up a set of keys.
type Totals struct {
	Keys  int
	Bytes int64
	// VolatileKeys and VolatileBytes are the part that has a deadline.
	VolatileKeys  int
	VolatileBytes int64
}

// Plus sums two sets of keys.
func (a Totals) Plus(b Totals) Totals {
	return Totals{a.Keys + b.Keys, a.Bytes + b.Bytes, a.VolatileKeys + b.VolatileKeys, a.VolatileBytes + b.VolatileBytes}
}

func (a *Totals) add(volatile bool, keys int, bytes int64) {
	a.Keys += keys
	a.Bytes += bytes
	if volatile {
		a.VolatileKeys += keys
		a.VolatileBytes += bytes
	}
}

// A list is the keys of one database and group that have a deadline, or those
// that have none, in no order.
type list struct {
	db      *database
	members offheap.Vector[recordID]
	bytes   int64
	recency recency
	listKey
	number uint32
}

type listKey struct {
	group    Group
	volatile bool
}

// Group is the key's group.
func (t *Table) Group(e Entry) Group { return t.listOf(e).group }

// SetGroup moves the key to a group.
func (t *Table) SetGroup(e Entry, g Group) { t.move(e, g) }

// GroupTotals sums up a group.
func (t *Table) GroupTotals(g Group) Totals {
	var sum Totals
	for _, l := range t.groups[g] {
		sum.add(l.volatile, l.members.Len(), l.bytes)
	}
	return sum
}

// Groups lists the groups that have keys, in order.
func (t *Table) Groups() []Group {
	var groups []Group
	for g := range t.groups {
		if t.GroupTotals(g).Keys > 0 {
			groups = append(groups, g)
		}
	}
	slices.Sort(groups)
	return groups
}

func (t *Table) listOf(e Entry) *list { return t.lists[e.rec.listClock&listMask] }

// count follows a change that e has made to a list.
func (t *Table) count(l *list, e Entry, keys int, bytes int64) {
	l.bytes += bytes
	l.recency.add(e.rec.clock(), bytes, l.bytes)
	l.db.total.add(l.volatile, keys, bytes)
	t.total.add(l.volatile, keys, bytes)
	for _, v := range t.views {
		if v.admits(l) {
			v.count(l, keys, bytes)
		}
	}
}

// move puts e on the list for a group and for its deadline.
func (t *Table) move(e Entry, g Group) {
	from, key := t.listOf(e), listKey{g, e.Deadline() != 0}
	if from.listKey != key {
		t.unlink(e)
		t.link(e, t.openList(from.db, g, key.volatile))
	}
}

func (t *Table) link(e Entry, l *list) {
	e.rec.listClock = e.rec.listClock&^listMask | l.number
	e.rec.position = uint32(l.members.Len())
	t.listBytes -= l.members.Bytes()
	l.members.Push(e.id)
	t.listBytes += l.members.Bytes()
	t.count(l, e, 1, e.Size())
}

func (t *Table) unlink(e Entry) {
	l := t.listOf(e)
	if last := t.pop(l); last != e.id {
		*l.members.At(int(e.rec.position)) = last
		t.store.entry(last).rec.position = e.rec.position
	}
	t.count(l, e, -1, -e.Size())
}

func (t *Table) pop(l *list) recordID {
	t.listBytes -= l.members.Bytes()
	last := l.members.Pop()
	t.listBytes += l.members.Bytes()
	return last
}

func (t *Table) openList(d *database, g Group, volatile bool) *list {
	// A group has a list or two for each database in use, which is seldom many.
	const searchLimit = 8
	key := listKey{g, volatile}
	if lists := t.groups[g]; len(lists) <= searchLimit {
		for _, l := range lists {
			if l.db == d && l.volatile == volatile {
				return l
			}
		}
	} else if l := d.lists[key]; l != nil {
		return l
	}
	l := &list{db: d, listKey: key, number: uint32(len(t.lists))}
	if last := len(t.freeLists) - 1; last >= 0 {
		l.number, t.freeLists = t.freeLists[last], t.freeLists[:last]
	} else {
		t.lists = append(t.lists, nil)
	}
	t.lists[l.number], d.lists[key] = l, l
	t.groups[g] = append(t.groups[g], l)
	t.draw.groups = t.draw.groups[:0]
	return l
}

// detach hides a list from its database and its group.
func (t *Table) detach(l *list) {
	delete(l.db.lists, l.listKey)
	t.draw.groups = t.draw.groups[:0]
	t.groups[l.group] = slices.DeleteFunc(t.groups[l.group], func(other *list) bool { return other == l })
	if len(t.groups[l.group]) == 0 {
		delete(t.groups, l.group)
	}
}

func (t *Table) dropList(l *list) {
	t.listBytes -= l.members.Bytes()
	l.members.Clear()
	t.lists[l.number] = nil
	for _, v := range t.views {
		if int(l.number) < len(v.admitted) {
			v.admitted[l.number] = false
		}
	}
	t.freeLists = append(t.freeLists, l.number)
}

// dropEmptyLists is left to Maintain, since many a list empties all the time:
// a key with a deadline starts on one without. Each call looks at the next few.
func (t *Table) dropEmptyLists() {
	const step = 64
	for range min(step, len(t.lists)) {
		if t.nextList >= len(t.lists) {
			t.nextList = 0
		}
		if l := t.lists[t.nextList]; l != nil && l.members.Len() == 0 && !l.db.flushed {
			t.detach(l)
			t.dropList(l)
		}
		t.nextList++
	}
}
