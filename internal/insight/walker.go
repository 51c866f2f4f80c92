package insight

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
)

const (
	// The pause between walks is proportional to the number of keys, which fixes
	// their share of a core. If visiting a key takes 50 ns, that share is 1% while
	// requests ask for walks and 0.1% otherwise. An unchanged table is not walked.
	pausePerKeyAsked = 5 * time.Microsecond
	pausePerKey      = 50 * time.Microsecond
	minPause         = 10 * time.Second
	// A count is misleading once the first scan has ended since, or the number of keys or a dry
	// run's choice has changed by more than a changeDivisor'th. It is then replaced after a shorter pause.
	changeDivisor         = 8
	pausePerKeyMisleading = time.Microsecond

	// gatheredKeys is how many big keys a walk lets gather before it drops the smaller.
	gatheredKeys = api.MaxKeys * 3 / 2

	// walkTimeout is how long a request waits for a new walk before it uses the last.
	// It waits timeoutPerKey longer for each key if the last is misleading, up to maxWalkTimeout.
	walkTimeout    = 2 * time.Second
	timeoutPerKey  = 200 * time.Nanosecond
	maxWalkTimeout = 4 * time.Second
)

// A walker walks the table to find the biggest keys and what each prefix holds.
type walker struct {
	table Table
	// removals counts batches of removals and flushes, which may leave the table's totals
	// as they were.
	removals atomic.Uint64
	asked    loop.Wakeup
	latest   atomic.Pointer[walkResult]
	// found is told what each walk of all keys has found.
	found func(*contents)
	// focused takes the requests for walks of one prefix.
	focused chan focusRequest
}

// A walkResult is what one walk found. It never changes.
type walkResult struct {
	version    tableVersion
	began      time.Time // zero before the first walk
	ended      time.Time
	under      string // what all its keys begin with
	contents   *contents
	biggest    []bigKey // largest first
	superseded chan struct{}
}

// A tableVersion differs whenever the table's keys or sizes do, or how many of them have a TTL or were ever read.
type tableVersion struct {
	keys, bytes, spilledBytes, stale, added, freed int64
	volatileKeys, wouldEvictBytes                  int64
	removals, firstReads                           uint64
	partial                                        bool
}

func newWalker(table Table, found func(*contents)) *walker {
	w := &walker{table: table, asked: loop.NewWakeup(), found: found, focused: make(chan focusRequest)}
	w.latest.Store(newWalkResult())
	return w
}

func newWalkResult() *walkResult {
	return &walkResult{contents: newContents(nil), superseded: make(chan struct{})}
}

func (w *walker) version() tableVersion {
	stats := w.table.Totals()
	added, freed := w.table.Traffic()
	return tableVersion{
		keys: stats.Keys, bytes: stats.Bytes, spilledBytes: stats.SpilledBytes, stale: stats.StaleKeys, added: added, freed: freed,
		volatileKeys: stats.VolatileKeys, wouldEvictBytes: stats.WouldEvictBytes,
		removals: w.removals.Load(), firstReads: stats.FirstReads, partial: stats.Partial,
	}
}

func (r *walkResult) pause(perKey time.Duration) time.Duration {
	return time.Duration(r.contents.root.Keys) * perKey
}

func (r *walkResult) describes(version tableVersion) bool {
	return !r.began.IsZero() && r.version == version
}

// misleads reports whether the table is now far from what was counted.
func (r *walkResult) misleads(now tableVersion) bool {
	if r.version.partial && !now.partial {
		return true
	}
	isFar := func(then, now int64) bool { return max(now-then, then-now) > then/changeDivisor }
	return isFar(r.version.keys, now.keys) || isFar(r.version.wouldEvictBytes, now.wouldEvictBytes)
}

// nextAsked is the earliest time for a walk that a request has asked for.
func (r *walkResult) nextAsked(now tableVersion) time.Time {
	if r.misleads(now) {
		return r.ended.Add(r.pause(pausePerKeyMisleading))
	}
	return r.ended.Add(r.pause(pausePerKeyAsked))
}

func (w *walker) run(ctx context.Context) {
	for {
		last, asked := w.latest.Load(), false
		select {
		case <-ctx.Done():
			return
		case <-time.After(minPause):
		case <-w.asked:
			asked = true
		}
		if !w.awaitTurn(ctx, last, asked) {
			continue
		}
		if next := w.walk(ctx, "", last.contents); next != nil {
			w.found(next.contents)
			w.latest.Store(next)
			close(last.superseded)
		}
	}
}

// awaitTurn reports whether to walk, after any pause that is still owed.
func (w *walker) awaitTurn(ctx context.Context, last *walkResult, asked bool) bool {
	for ctx.Err() == nil {
		version := w.version()
		if last.describes(version) {
			return false
		}
		if !asked && !last.misleads(version) {
			return time.Since(last.ended) >= last.pause(pausePerKey)
		}
		wait := time.Until(last.nextAsked(version))
		if wait <= 0 {
			return true
		}
		loop.Sleep(ctx, min(wait, walkTimeout/2)) // The count may become misleading meanwhile.
	}
	return false
}

// walk counts the keys that begin with a text. It goes through the table twice if the first
// time finds a prefix too late to count all of its keys. It returns nil if it is interrupted.
func (w *walker) walk(ctx context.Context, under string, earlier *contents) *walkResult {
	result := w.walkOnce(ctx, under, earlier)
	if result != nil && !result.contents.root.Exact() {
		return w.walkOnce(ctx, under, result.contents)
	}
	return result
}

func (w *walker) walkOnce(ctx context.Context, under string, earlier *contents) *walkResult {
	result := newWalkResult()
	result.version, result.began, result.under, result.contents = w.version(), time.Now(), under, newContents(earlier)
	var big bigKeys
	visit := func(key *keyspace.Info) {
		if len(key.Key) >= len(under) && string(key.Key[:len(under)]) == under {
			big.offer(key)
			result.contents.add(key)
		}
	}
	trim := func() {
		big.trim(gatheredKeys)
		result.contents.loners.trim(gatheredKeys)
	}
	if !keyspace.WalkAll(ctx, w.table.Walk, visit, trim) {
		return nil
	}
	result.contents.finish()
	result.biggest, result.ended = slices.Clone(big.sorted()), time.Now()
	return result
}

// current returns the latest result. If the table has changed since, it asks for a
// walk, and waits for it unless the pause before it would take most of walkTimeout.
func (w *walker) current(ctx context.Context) (*walkResult, api.WalkTime) {
	timeout := walkTimeout
	if version := w.version(); w.latest.Load().misleads(version) {
		timeout = min(timeout+time.Duration(version.keys)*timeoutPerKey, maxWalkTimeout)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	asked := time.Now()
	for {
		last, version := w.latest.Load(), w.version()
		if last.describes(version) {
			return last, api.WalkTime{CountedAt: new(asked.UTC()), Partial: version.partial}
		}
		if last.began.After(asked) {
			return last, last.countedAt()
		}
		w.ask()
		if time.Until(last.nextAsked(version)) > walkTimeout/2 {
			return last, last.countedAt()
		}
		select {
		case <-last.superseded:
		case <-ctx.Done():
			return last, last.countedAt()
		}
	}
}

// ask asks for a walk, and does not wait for it.
func (w *walker) ask() {
	w.asked.Signal()
}

func (r *walkResult) countedAt() api.WalkTime {
	if r.began.IsZero() {
		return api.WalkTime{}
	}
	return api.WalkTime{CountedAt: new(r.began.UTC()), Partial: r.version.partial}
}
