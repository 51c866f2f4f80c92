package insight

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
)

const (
	// periodLength is the resolution of windows up to fineWindow. Older periods are
	// compacted to coarseLength, which is then the resolution.
	periodLength = 500 * time.Millisecond
	fineWindow   = 15 * time.Second
	coarseLength = 5 * time.Second
)

// hotKeys keeps the busiest keys of each period of the last five minutes, and
// answers for a window by adding up the periods that reach into it.
type hotKeys struct {
	mu     sync.Mutex
	sketch sketch
	start  time.Time // of the period that the sketch is counting
	end    time.Time
	past   []*period // oldest first
	// checkedUntil is the end of the last period that newSeconds has returned.
	checkedUntil time.Time
}

func newHotKeys(now time.Time) *hotKeys {
	return &hotKeys{start: now, end: now.Add(periodLength)}
}

func (h *hotKeys) add(now time.Time, batch []keyspace.Access) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.advance(now)
	for i := range batch {
		h.sketch.add(&batch[i])
	}
}

// advance closes the current period if it is over. The lock must be held.
func (h *hotKeys) advance(now time.Time) {
	if now.Before(h.end) {
		return
	}
	h.past = append(h.past, snapshot(&h.sketch, h.start, h.end))
	if h.sketch.total.Ops+h.sketch.previous.Ops > 0 {
		h.sketch.restart()
	}
	h.start = h.end.Add(now.Sub(h.end).Truncate(periodLength))
	if h.start.After(h.end) {
		h.past = append(h.past, &period{start: h.end, end: h.start})
		h.sketch.restart()
	}
	h.end = h.start.Add(periodLength)
}

// maintain compacts and drops old periods. Only one goroutine may call it.
func (h *hotKeys) maintain(now time.Time) {
	h.mu.Lock()
	if h.start.Sub(now) > coarseLength {
		// The clock was set back, so what is recorded lies in the future.
		h.sketch.restart()
		h.start, h.end, h.past = now, now.Add(periodLength), nil
	}
	h.advance(now)
	h.past = slices.DeleteFunc(h.past, func(p *period) bool { return now.Sub(p.end) > api.MaxWindow })
	first, last := nextToCompact(h.past, now)
	group := slices.Clone(h.past[first:last])
	h.mu.Unlock()
	if len(group) == 0 {
		return
	}

	coarse := compact(group)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.past = slices.Replace(h.past, first, last, coarse)
}

// nextToCompact finds the oldest run of periods that is ready to be compacted.
func nextToCompact(past []*period, now time.Time) (first, last int) {
	for first < len(past) && past[first].end.Sub(past[first].start) >= coarseLength {
		first++
	}
	for last = first; last < len(past) && now.Sub(past[last].end) > fineWindow; last++ {
		if past[last].end.Sub(past[first].start) >= coarseLength {
			return first, last + 1
		}
	}
	return 0, 0
}

// closedSince returns the finished periods that end after since.
func (h *hotKeys) closedSince(since time.Time) []*period {
	first := len(h.past)
	for first > 0 && h.past[first-1].end.After(since) {
		first--
	}
	return slices.Clone(h.past[first:])
}

// newSeconds returns, for each period that has finished since the last call, the
// periods of the second that ends with it. A late caller thus misses no spike.
func (h *hotKeys) newSeconds() (seconds [][]*period) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for last, p := range h.past {
		if !p.end.After(h.checkedUntil) {
			continue
		}
		first := last
		for first > 0 && p.end.Sub(h.past[first-1].start) <= time.Second {
			first--
		}
		seconds = append(seconds, slices.Clone(h.past[first:last+1]))
	}
	h.checkedUntil = h.start
	return seconds
}

func (h *hotKeys) report(now time.Time, q api.HotKeysQuery) api.HotKeys {
	h.mu.Lock()
	h.advance(now)
	periods := append(h.closedSince(now.Add(-q.Window)), snapshot(&h.sketch, h.start, now))
	h.mu.Unlock()

	sum, release := merge(periods)
	defer release()
	keys := slices.DeleteFunc(sum.keys, func(k keyCount) bool {
		inOtherDB := q.DB != api.AllDatabases && int(k.db) != q.DB
		return k.traffic.Measure(q.By) == 0 || inOtherDB
	})
	slices.SortFunc(keys, func(a, b keyCount) int {
		return cmp.Or(cmp.Compare(b.traffic.Measure(q.By), a.traffic.Measure(q.By)), cmp.Compare(a.name, b.name), cmp.Compare(a.db, b.db))
	})
	keys = keys[:min(len(keys), q.Limit)]
	findClients(keys, periods, clientsShown)

	report := api.HotKeys{
		WindowSeconds:   q.Window.Seconds(),
		MeasuredSeconds: max(sum.seconds(), 0),
		By:              q.By,
		Total:           sum.total,
		Keys:            make([]api.HotKey, len(keys)),
	}
	for i := range keys {
		report.Keys[i] = sum.describe(&keys[i], q.By)
	}
	return report
}
