package shadow

import "slices"

// maxPeriods bounds a list's periods, so each holds about a 64th of its bytes.
const maxPeriods = 64

// A recency is a list's bytes by the time of their last use. Its periods are in
// order, do not overlap, and are never empty. The sums are exact. Only the time
// within a period is unknown.
type recency []period

// A period is a span of the record's clock, with both ends included.
type period struct{ from, to, bytes int64 }

// add counts bytes that were last used at a time, or takes them away again. The
// list has total bytes.
func (r *recency) add(used, bytes, total int64) {
	if bytes == 0 {
		return
	}
	periods := *r
	at := periods.find(used)
	switch {
	case at < len(periods) && periods[at].from <= used:
		periods[at].bytes += bytes
		if periods[at].bytes == 0 {
			*r = slices.Delete(periods, at, at+1)
		}
	case at == len(periods) && at > 0 && periods[at-1].bytes < total/maxPeriods:
		periods[at-1].to = used
		periods[at-1].bytes += bytes
	default:
		*r = slices.Insert(periods, at, period{used, used, bytes})
		if len(*r) > maxPeriods {
			r.mergeLightestPair()
		}
	}
}

// find returns the index of the first period that ends at or after a time.
func (r recency) find(used int64) int {
	if len(r) == 0 {
		return 0
	}
	at := len(r) - 1
	if used < r[at].from { // Half of all uses are of the present, and need no search.
		// This search has no branch on the data, which could not be predicted.
		at = 0
		for left := len(r); left > 1; left -= left / 2 {
			passed := int((r[at+left/2-1].to - used) >> 63) // all ones if that period ends before
			at += left / 2 & passed
		}
	}
	if r[at].to < used {
		at++
	}
	return at
}

func (r *recency) mergeLightestPair() {
	periods, lightest := *r, 0
	for i := range len(periods) - 1 {
		if periods[i].bytes+periods[i+1].bytes < periods[lightest].bytes+periods[lightest+1].bytes {
			lightest = i
		}
	}
	periods[lightest].to = periods[lightest+1].to
	periods[lightest].bytes += periods[lightest+1].bytes
	*r = slices.Delete(periods, lightest+1, lightest+2)
}

// SetUsed sets the time of the key's last use.
func (t *Table) SetUsed(e Entry, at int64) {
	before := e.rec.clock()
	e.rec.setClock(at)
	if after := e.rec.clock(); after != before {
		l := t.listOf(e)
		l.recency.add(before, -e.Size(), l.bytes)
		l.recency.add(after, e.Size(), l.bytes)
	}
}

// BytesByIdle reports all bytes of a selection, in portions and in no order. Each
// portion is of keys that have been idle for between least and most milliseconds, and
// is seldom more than a 32nd of the whole, unless it is one key or one millisecond.
// The cost does not depend on the number of keys.
func (t *Table) BytesByIdle(s Selection, now int64, visit func(least, most, bytes int64)) {
	for _, l := range t.gather(s).lists {
		for _, p := range l.recency {
			visit(idleSince(p.to, now), idleSince(p.from, now), p.bytes)
		}
	}
}
