package link

import "time"

// closeNoticedWithin is how long Redis may take to notice that a link has been closed.
const closeNoticedWithin = time.Second

// RecentlyClosed has Redis's ids for the links that it may still list. The zero value is ready.
type RecentlyClosed struct {
	// ids and times are in the order of closing.
	ids   []int64
	times []time.Time
}

// Add records that a link is being closed.
func (r *RecentlyClosed) Add(id int64, now time.Time) {
	r.ids = append(r.IDs(now), id)
	r.times = append(r.times, now)
}

// IDs returns the ids. The caller may keep the slice, but not change it.
func (r *RecentlyClosed) IDs(now time.Time) []int64 {
	for len(r.times) > 0 && now.Sub(r.times[0]) > closeNoticedWithin {
		r.ids, r.times = r.ids[1:], r.times[1:]
	}
	return r.ids
}
