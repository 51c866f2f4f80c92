// Package shield spares Redis the reads of hot keys, for clients on shared links. It merges
// identical reads, answers from a local cache, and has the readers of a missing key wait
// for the one that rebuilds it.
//
// A client has two hooks: Client.BeforeSend and Client.AfterReply. A read that the shield
// answers is an op like any other, but op.Unsent: in its turn its link is fed a copy of a
// reply. So order, sending again and the Observer need no cases of their own.
package shield

import (
	"sync/atomic"
	"time"

	"example.com/ebb/proxy/internal/link"
)

// Settings say which reads may be kept from Redis. The zero value keeps none.
// Its functions run on the data path, from every thread, and must not keep key.
type Settings struct {
	// MergeReads sends identical reads of a hot key to Redis as one.
	MergeReads bool

	// Cached reports whether reads of a key may be answered from memory, which
	// holds up to CacheBytes, each reply for at most MaxAge. The cache does not
	// follow the slots of a cluster.
	Cached     func(key []byte) bool
	CacheBytes int64
	MaxAge     time.Duration

	// Guarded reports whether, after one reader has missed a key, others wait
	// for it to be written. They wait for at most Wait.
	Guarded func(key []byte) bool
	Wait    time.Duration
}

// Stats is what the shield has saved since the start.
type Stats struct {
	// MergedReads and CacheHits count the reads that did not reach Redis.
	MergedReads, CacheHits uint64
	// RebuildsSaved counts the readers that waited, and got a value instead of a miss.
	RebuildsSaved uint64
	// CacheBytes is what the cache holds, and WaitingReaders how many wait now.
	CacheBytes, WaitingReaders int64
}

// A Config is Settings with the state that all threads share.
type Config struct {
	Settings

	versions *Versions // nil without Cached
	leases   *Leases   // nil without Guarded
}

// Shared is the part of the shield that any goroutine may use. The zero value is ready.
type Shared struct{ config atomic.Pointer[Config] }

// Replace puts other settings in force, and empties the cache. Each of the threads must
// then be given the result by Thread.Configure. Calls must not overlap.
func (s *Shared) Replace(settings Settings, threads int) *Config {
	config, old := &Config{Settings: settings}, s.config.Load()
	switch {
	case settings.Guarded == nil:
	case old != nil && old.leases != nil:
		config.leases = old.leases // Rebuilds are under way.
	default:
		config.leases = NewLeases()
	}
	if settings.Cached != nil {
		config.versions = new(Versions)
		// Nothing is cached until every thread has declared the writes that it has in flight.
		for range threads {
			config.versions.BeginWrite(AllKeys)
		}
	}
	s.config.Store(config)
	// A thread that has changed over does not invalidate the old cache, so that ends first.
	if old != nil && old.versions != nil {
		old.versions.BeginWrite(AllKeys)
	}
	return config
}

// Invalidate records that keys have changed other than through the proxy. Nil stands for all keys.
func (s *Shared) Invalidate(keys [][]byte) {
	config := s.config.Load()
	if config == nil {
		return
	}
	if keys == nil && config.versions != nil {
		config.versions.Invalidate(AllKeys)
	}
	for _, key := range keys {
		if config.versions != nil && config.Cached(key) {
			config.versions.Invalidate(StripeOf(key))
		}
		if config.leases != nil && config.Guarded(key) {
			config.leases.Changed(key, clock())
		}
	}
}

var clockStart = time.Now()

// clock is the time on a clock that all threads share and that never steps.
func clock() time.Duration { return time.Since(clockStart) }

// A Thread is one event loop's part of the shield. Only AddTo may be called from elsewhere.
type Thread struct {
	config  Config
	env     *link.Env
	threads int
	// generation counts the changes of settings.
	generation int

	heat  Heat
	cache *Cache // nil without Cached
	// sequence numbers the requests in the order that they are queued.
	sequence uint64
	// open are the reads that others may merge with, and freeReads are kept for reuse.
	open, freeReads []*sharedRead
	// denials are kept for the links whose server has refused PTTL or HPTTL.
	denials map[*link.Link]denials

	merged, hits, saved atomic.Uint64
	cacheBytes, waiting atomic.Int64
}

// NewThread returns the shield for one of some loops. It keeps no read until it is configured.
func NewThread(env *link.Env, threads int) *Thread {
	return &Thread{env: env, threads: threads, denials: map[*link.Link]denials{}}
}

// turn is clock as of the loop's latest look at it.
func (t *Thread) turn() time.Duration { return t.env.Now.Sub(clockStart) }

// Configure changes over to new settings. declare must call Client.Declare for each op
// that the thread's clients have in flight or in an open transaction.
func (t *Thread) Configure(config *Config, declare func()) {
	t.config, t.cache = *config, nil
	t.generation++
	if config.versions != nil {
		t.cache = NewCache(config.versions, config.CacheBytes/int64(t.threads), config.MaxAge)
		declare()
		config.versions.EndWrite(AllKeys)
	}
	t.Tick()
}

// Tick does the work that is due about ten times a second.
func (t *Thread) Tick() {
	var size int64
	if t.cache != nil {
		t.cache.Sweep(t.turn())
		size = t.cache.Bytes()
	}
	t.cacheBytes.Store(size)
	for ln := range t.denials {
		if ln.Closed() {
			delete(t.denials, ln)
		}
	}
}

// AddTo adds the thread's figures to stats.
func (t *Thread) AddTo(stats *Stats) {
	stats.MergedReads += t.merged.Load()
	stats.CacheHits += t.hits.Load()
	stats.RebuildsSaved += t.saved.Load()
	stats.CacheBytes += t.cacheBytes.Load()
	stats.WaitingReaders += t.waiting.Load()
}
