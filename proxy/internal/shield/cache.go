package shield

import (
	"bytes"
	"math"
	"time"
	"unsafe"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// entryOverhead is the size of an Entry, its list element and its place in the map.
	entryOverhead = 224
	// One entry may take maxEntryBytes, and one part in minEntries of the cache.
	maxEntryBytes = 1 << 20
	minEntries    = 8

	// Entries that have yet to answer a request may push others out only while
	// they take less than one part in unusedParts. The largest entry fits in that.
	unusedParts = 4

	candidateSlots = 1 << 16
	// maxBackoff makes one miss in 64 a fill, however useless fills have been.
	maxBackoff = 6
	// sweepBatch bounds the work of one Sweep.
	sweepBatch = 4096
)

// An Entry is Redis's reply to one request on one connection, and so to one
// user, in one database and protocol. Its exported fields never change.
type Entry struct {
	Link           uint64
	Request, Reply []byte
	Marks          []Mark
	// Deadline is when the first of its keys or fields expires, or it gets too old.
	Deadline time.Duration

	cache *Cache
	used  bool
	// stored is when it was put in. It outlasts its Deadline, as a hint to the next fill.
	stored time.Duration
}

func (e *Entry) bytes() int64 {
	return int64(entryOverhead + cap(e.Request) + cap(e.Reply) + cap(e.Marks)*int(unsafe.Sizeof(Mark{})))
}

// A candidate is a request that has missed lately.
type candidate struct {
	until time.Duration
	tag   uint32
	// skip is how many misses are to pass before the next fill, and backoff
	// counts the fills since one was of use.
	skip, backoff uint8
}

// A segment is entries in the order of their use, and their size.
type segment struct {
	*simplelru.LRU[uint64, *Entry]

	size int64
}

func newSegment() *segment {
	s := new(segment)
	// This fails only for a size below 1.
	s.LRU, _ = simplelru.NewLRU(math.MaxInt, func(_ uint64, e *Entry) { s.size -= e.bytes() })
	return s
}

// put adds an entry under a hash that has none.
func (s *segment) put(hash uint64, e *Entry) {
	s.Add(hash, e)
	s.size += e.bytes()
}

// A Cache holds one thread's entries, within a size in bytes.
//
// A fill costs Redis a PTTL, and may push a useful entry out.
// So a request is filled only when it comes again within the greatest age, and
// ever more seldom while its fills go unused. A scan that is repeated gets past
// that, but its entries then push out only each other, as in a segmented LRU.
type Cache struct {
	versions     *Versions
	unused, used *segment
	candidates   [candidateSlots]candidate
	limit        int64
	maxAge       time.Duration
}

// NewCache returns an empty Cache.
func NewCache(versions *Versions, limit int64, maxAge time.Duration) *Cache {
	return &Cache{versions: versions, unused: newSegment(), used: newSegment(), limit: limit, maxAge: maxAge}
}

// Bytes is what the entries take.
func (c *Cache) Bytes() int64 { return c.unused.size + c.used.size }

// MaxReply is the size of the largest reply that is worth offering to Put.
func (c *Cache) MaxReply() int { return int(min(maxEntryBytes, c.limit/minEntries)) }

// Find returns the entry for a request, current or not, or nil.
func (c *Cache) Find(hash, link uint64, request []byte) *Entry {
	e, ok := c.used.Get(hash)
	if !ok {
		e, ok = c.unused.Get(hash)
	}
	if ok && e.Link == link && bytes.Equal(e.Request, request) {
		return e
	}
	return nil
}

// Current reports whether Redis would still give the entry's reply, as far as is known.
func (c *Cache) Current(e *Entry, now time.Duration) bool {
	return e.cache == c && now < e.Deadline && c.versions.Hold(e.Marks)
}

// Use notes that an entry answers a request, so that its next miss is a fill.
func (c *Cache) Use(hash uint64, e *Entry) {
	if !e.used {
		e.used = true
		c.unused.Remove(hash)
		c.used.put(hash, e)
		c.candidates[hash%candidateSlots] = candidate{until: e.Deadline + c.maxAge, tag: uint32(hash >> 32)}
	}
}

// Admit counts a miss, and reports whether its reply should be kept.
func (c *Cache) Admit(hash uint64, now time.Duration) bool {
	s, tag := &c.candidates[hash%candidateSlots], uint32(hash>>32)
	known := s.tag == tag && now < s.until
	s.until = now + c.maxAge
	switch {
	case !known:
		s.tag, s.skip, s.backoff = tag, 0, 0
	case s.skip > 0:
		s.skip--
	default:
		s.skip, s.backoff = 1<<s.backoff-1, min(s.backoff+1, maxBackoff)
		return true
	}
	return false
}

// Put adds an entry, and drops the least recently used until all fit.
func (c *Cache) Put(hash uint64, e *Entry, now time.Duration) {
	e.cache, e.stored = c, now
	c.used.Remove(hash)
	c.unused.Remove(hash)
	for c.unused.put(hash, e); c.Bytes() > c.limit; {
		if c.unused.size > c.limit/unusedParts {
			c.unused.RemoveOldest()
		} else {
			c.used.RemoveOldest()
		}
	}
}

// Sweep frees entries that are out of date, from the least recently used on.
func (c *Cache) Sweep(now time.Duration) {
	for _, s := range [...]*segment{c.unused, c.used} {
		for range sweepBatch {
			if _, e, ok := s.GetOldest(); !ok || now < e.stored+2*c.maxAge && c.versions.Hold(e.Marks) {
				break
			}
			s.RemoveOldest()
		}
	}
}
