package shadow

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// A Selection is a set of keys to sample from. The zero Selection is all keys.
type Selection struct {
	// Groups, unless nil, limits it to these groups, each named once.
	Groups []Group
	// Volatile limits it to keys with a deadline.
	Volatile bool
}

// A draw is a Selection's lists laid end to end. It is kept for its memory.
type draw struct {
	lists []*list
	ends  []int
}

func (d *draw) add(lists []*list, volatile bool) {
	for _, l := range lists {
		if l != nil && l.members.Len() > 0 && (l.volatile || !volatile) && !l.db.flushed {
			d.lists, d.ends = append(d.lists, l), append(d.ends, d.len()+l.members.Len())
		}
	}
}

func (d *draw) len() int {
	if len(d.ends) == 0 {
		return 0
	}
	return d.ends[len(d.ends)-1]
}

func (d *draw) at(i int) *recordID {
	n := 0
	if i >= d.ends[0] {
		n, _ = slices.BinarySearch(d.ends, i+1)
		i -= d.ends[n-1]
	}
	return d.lists[n].members.At(i)
}

func (t *Table) gather(s Selection) *draw {
	d := &t.draw
	d.lists, d.ends = d.lists[:0], d.ends[:0]
	if s.Groups == nil {
		d.add(t.lists, s.Volatile)
	}
	for _, g := range s.Groups {
		d.add(t.groups[g], s.Volatile)
	}
	return d
}

// Count is the number of keys in a selection.
func (t *Table) Count(s Selection) int { return t.gather(s).len() }

// Sample appends n keys of a selection to dst, each drawn uniformly and
// independently, or, if there are no more than n, each of them once. Its cost
// does not depend on the number of keys, in the selection or outside it.
func (t *Table) Sample(dst []Entry, s Selection, n int, random rand.Source) []Entry {
	d := t.gather(s)
	size := d.len()
	if size <= n {
		for i := range size {
			dst = append(dst, t.store.entry(*d.at(i)))
		}
		return dst
	}
	// Each step has its own loop, so that its cache misses overlap.
	const width = 32
	var (
		places [width]*recordID
		ids    [width]recordID
	)
	for ; n > 0; n -= width {
		batch := min(n, width)
		for i := range batch {
			position, _ := bits.Mul64(random.Uint64(), uint64(size))
			places[i] = d.at(int(position))
		}
		for i, p := range places[:batch] {
			ids[i] = *p
		}
		t.sink += t.store.warm(ids[:batch])
		for _, id := range ids[:batch] {
			dst = append(dst, t.store.entry(id))
		}
	}
	return dst
}
