package shadow

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// cachedKeys is the number of keys likely to be in the processor's cache anyway.
const cachedKeys = 8192

// sampleWidth keys are drawn together, from a sequence that advances by splitMixStep.
const sampleWidth, splitMixStep = 32, 0x9e3779b97f4a7c15

// A Selection is a set of keys to sample from. The zero Selection is all keys.
type Selection struct {
	// Groups, unless nil, limits it to these groups, each named once.
	Groups []Group
	// Mask and Match limit it to the groups g for which g&Mask == Match. Unlike
	// Groups, they cost little however many groups that is.
	Mask, Match Group
	// Volatile limits it to keys with a deadline, and Persistent to keys without.
	Volatile, Persistent bool
}

// A draw is a Selection's lists laid end to end. It is kept for its memory.
type draw struct {
	lists []*list
	ends  []int
	// named has the lists of groups, which spares a selection of many groups as
	// many map lookups each time. Emptying groups invalidates it.
	groups []Group
	named  []*list
}

func (d *draw) add(lists []*list, f filter) {
	for _, l := range lists {
		if l != nil && l.members.Len() > 0 && f.admits(l) && !l.db.flushed {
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

// find turns a position in the draw into a list and a position in that.
func (d *draw) find(i int) (*list, int) {
	n, _ := slices.BinarySearch(d.ends, i+1)
	l := d.lists[n]
	return l, i - (d.ends[n] - l.members.Len())
}

func (t *Table) gather(s Selection) *draw {
	d := &t.draw
	d.lists, d.ends = d.lists[:0], d.ends[:0]
	if s.Groups == nil {
		d.add(t.lists, s.filter())
		return d
	}
	if len(d.groups) == 0 || !slices.Equal(d.groups, s.Groups) {
		d.groups, d.named = append(d.groups[:0], s.Groups...), d.named[:0]
		for _, g := range s.Groups {
			d.named = append(d.named, t.groups[g]...)
		}
	}
	d.add(d.named, s.filter())
	return d
}

// Count is the number of keys in a selection.
func (t *Table) Count(s Selection) int { return t.Sum(s).Keys }

// Sum sums up a selection.
func (t *Table) Sum(s Selection) (sum Totals) {
	if v := t.viewOf(s); v != nil {
		return v.total
	}
	for _, l := range t.gather(s).lists {
		sum.add(l.volatile, l.members.Len(), l.bytes)
	}
	return sum
}

// A population is the keys of a selection, numbered from 0. It is good until the table changes.
type population struct {
	size int
	// view is nil if the table's draw has the lists.
	view *view
}

func (t *Table) populationOf(s Selection) population {
	v := t.viewOf(s)
	if v == nil {
		return population{size: t.gather(s).len()}
	}
	v.index(t.lists)
	return population{size: v.total.Keys, view: v}
}

// Sample appends n keys of a selection to dst, each drawn uniformly and
// independently, or, if there are no more than n, each of them once. Its cost
// does not depend on the number of keys, in the selection or outside it.
func (t *Table) Sample(dst []Entry, s Selection, n int, random rand.Source) []Entry {
	p := t.populationOf(s)
	if p.size <= n {
		return t.fetchRange(dst, p, 0, p.size)
	}
	// One draw seeds a SplitMix64 sequence, which is cheaper than a call for each.
	state := random.Uint64()
	if p.view != nil && len(t.flushed) == 0 {
		if ends := t.store.slotEnds(); 2*p.size >= ends[len(ends)-1] {
			return t.sampleSlots(dst, p.view, n, state)
		}
	}
	var numbers [sampleWidth]int
	for ; n > 0; n -= sampleWidth {
		batch := numbers[:min(n, sampleWidth)]
		for i := range batch {
			state += splitMixStep
			number, _ := bits.Mul64(scramble(state), uint64(p.size))
			batch[i] = int(number)
		}
		dst = t.fetch(dst, p, batch)
	}
	return dst
}

// Sweep appends some n keys of a selection to dst, and returns where to go on. From
// cursor 0 until 0 comes back, it meets each key of an unchanging selection once. If
// keys come and go meanwhile, it misses or repeats some.
func (t *Table) Sweep(dst []Entry, s Selection, from Cursor, n int) (_ []Entry, next Cursor) {
	p := t.populationOf(s)
	if s.Groups == nil && 2*p.size > t.Len() {
		// Records are read several times faster in the order of memory than in that of a list.
		f := s.filter()
		next = t.Walk(from, n*t.Len()/p.size, func(e Entry) {
			if f.admits(t.listOf(e)) {
				dst = append(dst, e)
			}
		})
		return dst, next
	}
	if end := int(from) + n; end < p.size {
		return t.fetchRange(dst, p, int(from), end), Cursor(end)
	}
	return t.fetchRange(dst, p, int(from), p.size), 0
}

func (t *Table) fetchRange(dst []Entry, p population, from, to int) []Entry {
	var numbers [sampleWidth]int
	for ; from < to; from += sampleWidth {
		batch := numbers[:min(to-from, sampleWidth)]
		for i := range batch {
			batch[i] = from + i
		}
		dst = t.fetch(dst, p, batch)
	}
	return dst
}

// fetch appends up to sampleWidth keys, given their numbers in a population. Each step
// has its own loop, so that its cache misses overlap.
func (t *Table) fetch(dst []Entry, p population, numbers []int) []Entry {
	var (
		lists     [sampleWidth]*list
		positions [sampleWidth]int
		places    [sampleWidth]*recordID
		ids       [sampleWidth]recordID
	)
	d, n := &t.draw, len(numbers)
	for i, at := range numbers {
		switch {
		case p.view != nil:
			number, position := p.view.find(at)
			lists[i], positions[i] = t.lists[number], position
		case at < d.ends[0]:
			lists[i], positions[i] = d.lists[0], at
		default:
			lists[i], positions[i] = d.find(at)
		}
	}
	if p.view != nil {
		for _, l := range lists[:n] {
			t.sink += uint32(l.members.Len())
		}
	}
	for i, l := range lists[:n] {
		places[i] = l.members.At(positions[i])
	}
	for i, place := range places[:n] {
		ids[i] = *place
	}
	if p.size > cachedKeys {
		t.sink += t.store.warm(ids[:n])
	}
	for _, id := range ids[:n] {
		dst = append(dst, t.store.entry(id))
	}
	return dst
}
