package insight

import (
	"hash/maphash"
	"slices"
	"sync"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/printable"
	"example.com/ebb/proxy"
)

// maxFlushes bounds the databases whose last flush is remembered one by one.
const maxFlushes = 1024

// A history remembers the latest removals. It has no index: there can be a hundred
// thousand removals a second and only a few questions a minute, so each question
// searches the records, newest first.
//
// So that a flood of one kind hides no other, evictions and other removals have
// a ring each, and a rare removal is also kept in a third.
type history struct {
	size uint64
	seed maphash.Seed

	mu                    sync.Mutex
	evicted, others, rare ring
	searches              int // under way, in frozen copies of the rings
	rarity                rarity
	next                  uint64 // the number of removals so far
	flushes               map[int]flush
	evictors              []*evictor
}

// A record is one removal. A key is recognised by its database, its length and
// a 64-bit fingerprint; only evictions, which are listed, keep their names.
type record struct {
	number      uint64 // of the removals before it
	fingerprint uint64
	at          int64 // Unix nanoseconds
	size        int64
	name        []byte // good until the search that found it ends
	idleSeconds float32
	// lruAgeMillis and isCache are those of a victim.
	lruAgeMillis int64
	db, length   int32
	cause        keyspace.Cause
	isCache      bool
	// spilled marks a victim that was a stub. size is then that of its string.
	spilled bool
	source
}

// A source is who removed a key, if that is known.
type source struct {
	client  *proxy.Client
	evictor *evictor
}

// An evictor is the policy that chose a key, and the quota that it served.
type evictor struct{ policy, quota string }

// isDisk reports that no policy chose the key: it was spilled, and its value was lost.
func (e *evictor) isDisk() bool { return e.policy == keyspace.SpillPolicy }

type flush struct {
	at time.Time
	// before is the number of removals that came before it.
	before uint64
}

func newHistory(size int) *history {
	return &history{
		size: uint64(size), seed: maphash.MakeSeed(), flushes: make(map[int]flush),
		evicted: ring{size: size}, others: ring{size: size}, rare: ring{size: size / 4}, rarity: rarity{size: uint64(size)},
	}
}

func (h *history) add(now time.Time, batch []keyspace.Removal) {
	if h.size == 0 {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range batch {
		removal := &batch[i]
		r := record{
			number:      h.next,
			fingerprint: maphash.Bytes(h.seed, removal.Key),
			at:          now.UnixNano(),
			size:        removal.Size,
			source:      source{client: removal.Client},
			idleSeconds: float32(removal.Idle.Seconds()),
			db:          int32(removal.DB),
			length:      int32(len(removal.Key)),
			cause:       removal.Cause,
		}
		if removal.Cause == keyspace.CauseEvicted || removal.Cause == keyspace.CauseWouldEvict {
			r.evictor, r.name = h.intern(removal.Policy, removal.Quota), removal.Key
			r.lruAgeMillis, r.isCache = removal.LRUAge.Milliseconds(), removal.IsCache
			r.size, r.spilled = max(removal.Size, removal.SpilledBytes), removal.SpilledBytes > 0
			h.evicted.add(&r, h.searches > 0)
		} else {
			h.others.add(&r, h.searches > 0)
		}
		if h.rarity.isRare(removal) {
			r.name = nil
			h.rare.add(&r, h.searches > 0)
		}
		h.next++
	}
}

// intern shares an evictor among the records of a run of evictions.
func (h *history) intern(policy, quota string) *evictor {
	const recentEvictors = 16
	for _, e := range slices.Backward(h.evictors) {
		if e.policy == policy && e.quota == quota {
			return e
		}
	}
	e := &evictor{policy, quota}
	h.evictors = append(h.evictors[max(len(h.evictors)-recentEvictors, 0):], e)
	return e
}

func (h *history) flushed(now time.Time, db int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if db == keyspace.AllDatabases || len(h.flushes) >= maxFlushes {
		clear(h.flushes)
		db = keyspace.AllDatabases
	}
	h.flushes[db] = flush{at: now, before: h.next}
}

// beginSearch returns copies of the rings that are good until endSearch.
func (h *history) beginSearch() (evicted, others, rare *ring) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.searches++
	return h.evicted.frozen(), h.others.frozen(), h.rare.frozen()
}

func (h *history) endSearch() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.searches--
}

// A keyHistory is what the history knows about one key.
type keyHistory struct {
	// last is the key's latest record, if it has one.
	last *record
	// incomplete reports that a later record of the key may have been dropped.
	incomplete bool
	// flushedAt is when its database was last emptied, if that came later.
	flushedAt time.Time
	// otherDB is a removal of that name from another database.
	otherDB *record
}

func (h *history) lookup(db int, name []byte) keyHistory {
	evicted, others, rare := h.beginSearch()
	defer h.endSearch()

	var f keyHistory
	var after uint64
	fingerprint := maphash.Bytes(h.seed, name)
	for _, ring := range []*ring{evicted, others, rare} {
		for r := range ring.newestFirst() {
			if r.number < after {
				break
			}
			switch {
			case r.fingerprint != fingerprint || int(r.length) != len(name):
			case int(r.db) == db:
				f.last, after = new(*r), r.number+1
			case f.otherDB == nil && r.cause != keyspace.CauseWouldEvict:
				f.otherDB = new(*r)
			}
		}
	}
	f.incomplete = evicted.droppedAfter(after) || others.droppedAfter(after)

	h.mu.Lock()
	defer h.mu.Unlock()
	for _, scope := range []int{keyspace.AllDatabases, db} {
		if flush, ok := h.flushes[scope]; ok && flush.before >= after && flush.at.After(f.flushedAt) {
			f.flushedAt = flush.at
		}
	}
	return f
}

func (h *history) evictions(limit int) api.Evictions {
	evicted, _, _ := h.beginSearch()
	defer h.endSearch()

	report := api.Evictions{Keys: []api.Eviction{}}
	for r := range evicted.newestFirst() {
		eviction := api.Eviction{
			Key:           api.NewKey(int(r.db), string(r.name), int(r.length)),
			At:            r.time(),
			Reason:        "budget",
			Policy:        r.evictor.policy,
			DryRun:        r.cause == keyspace.CauseWouldEvict,
			IdleSeconds:   r.idle().Seconds(),
			Bytes:         r.size,
			LRUAgeSeconds: r.lruAge().Seconds(),
			IsCache:       r.isCache,
		}
		if r.evictor.quota != "" {
			eviction.Reason, eviction.Quota = "quota", printable.Escape(r.evictor.quota)
		}
		if r.evictor.isDisk() {
			eviction.Reason = "disk"
		}
		report.Keys = append(report.Keys, eviction)
		if len(report.Keys) >= limit {
			break
		}
	}
	return report
}

func (r *record) time() time.Time { return time.Unix(0, r.at).UTC() }

func (r *record) idle() time.Duration {
	return time.Duration(float64(r.idleSeconds) * float64(time.Second)).Round(time.Millisecond)
}

func (r *record) lruAge() time.Duration { return time.Duration(r.lruAgeMillis) * time.Millisecond }
