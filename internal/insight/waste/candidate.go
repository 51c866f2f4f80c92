package waste

import (
	"slices"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

const (
	// exclusionTime is how long a candidate is left out after a sign of state, or of use around ebb.
	exclusionTime = day
	// aroundSlack is how much later than ebb Redis must have seen a key used. It counts whole seconds.
	aroundSlack = 2 * time.Second
	// startSlack is how long after the watch began another process may still have served clients.
	startSlack = 5 * time.Second
	// leastWindow is the shortest time over which growth is measured. Later it is a quarter of the candidate's life.
	leastWindow, windowShare = 8 * time.Second, 4
)

// A key is what a walk found of one.
type key struct {
	keyspace.Info
	// age is at most the time since its last write.
	age time.Duration
	// ttl is what is left of it.
	ttl time.Duration
}

// span is how long after its last write the key was last used.
func (k *key) span() time.Duration { return k.age - k.Idle }

// mayBeState goes by type and use. The name is left to preset.IsState, which takes longer.
func (k *key) mayBeState() bool {
	return k.Use == keyspace.Held || k.Type == shadow.TypeList || k.Type == shadow.TypeStream
}

func (k *key) isKept() bool { return k.Protected || k.EvictedLast }

// A candidate is a glob whose keys may be waste. Rounds own all of it but traffic.
type candidate struct {
	proposal
	// start is what all its names begin with.
	start        string
	wide, narrow *policy.Glob
	shape        uint64

	// traffic is guarded by the Watcher's lock.
	traffic traffic

	// first is from the first walk that counted it. older and newer bound the window of growth.
	first, older, newer reading
	tally               tally
	// proposedAt is when a walk last found that it looks dead.
	proposedAt time.Time
	// stateAt and aroundAt are when there was last a sign of state, and of use around ebb.
	stateAt, aroundAt time.Time
	hasNeighbours     bool
	// checkedAt is when its names and Redis's idle times were last checked, or zero.
	checkedAt time.Time
}

// A reading is some counts at one time.
type reading struct {
	at time.Time
	// lastingKeys are the candidate's without a TTL. allReads are those of any key.
	lastingKeys, allReads int64
}

func newCandidate(p proposal) *candidate {
	return &candidate{
		proposal: p, start: preset.LiteralStart(p.wideGlob),
		wide: policy.NewGlob(p.wideGlob), narrow: policy.NewGlob(p.narrowGlob), shape: prefix.Shape(p.example),
	}
}

func (c *candidate) mayMatch(name []byte) bool {
	return len(name) >= len(c.start) && string(name[:len(c.start)]) == c.start
}

// match reports whether a name is the candidate's, or else one that only the wide glob covers.
func (c *candidate) match(name []byte) (matches, isNeighbour bool) {
	if !c.mayMatch(name) {
		return false, false
	}
	if c.narrow.Match(name) {
		return true, false
	}
	return false, c.wide.Match(name)
}

// glob is the plainest that covers nothing else.
func (c *candidate) glob() string {
	if c.hasNeighbours {
		return c.narrowGlob
	}
	return c.wideGlob
}

func (c *candidate) usedAround(now time.Time) bool { return now.Sub(c.aroundAt) < exclusionTime }

func (c *candidate) excluded(now time.Time) bool {
	return c.usedAround(now) || now.Sub(c.stateAt) < exclusionTime || c.tally.kept
}

func (c *candidate) record(r reading) {
	switch {
	case c.first.at.IsZero():
		c.first, c.older, c.newer = r, r, r
	case r.at.Sub(c.newer.at) >= max(leastWindow, r.at.Sub(c.first.at)/windowShare):
		c.older, c.newer = c.newer, r
	}
}

// A tally is what one walk found of a candidate's keys.
type tally struct {
	keys, lastingKeys, writtenKeys int64
	// lasting and expiring are the bytes without and with a TTL.
	lasting, expiring byAge
	// spans counts the keys that were read. otherShapes has those of them whose names are of another shape.
	spans, otherShapes byAge
	// ttlSeconds sums the whole TTLs of the keys that have one.
	ttlSeconds   float64
	largest      int64
	oldest       time.Duration
	shortestIdle time.Duration
	databases    []int
	// kept reports a key that a rule protects, or has evicted last.
	kept bool
}

func (t *tally) bytes() int64 { return t.lasting.total() + t.expiring.total() }

func (t *tally) meanTTL() time.Duration {
	const longest = 100 * 365 * day
	return time.Duration(min(t.ttlSeconds/float64(max(t.keys-t.lastingKeys, 1)), longest.Seconds())) * time.Second
}

func (t *tally) add(k *key, shape uint64) {
	if t.keys == 0 || k.Idle < t.shortestIdle {
		t.shortestIdle = k.Idle
	}
	t.keys++
	t.largest, t.oldest, t.kept = max(t.largest, k.Size), max(t.oldest, k.age), t.kept || k.isKept()
	if k.Deadline == 0 {
		t.lastingKeys++
		t.lasting.add(k.age, k.Size)
	} else {
		t.ttlSeconds += k.age.Seconds() + k.ttl.Seconds()
		t.expiring.add(k.age, k.Size)
	}
	if k.Use != keyspace.Unused {
		t.writtenKeys++
	}
	if k.Use == keyspace.WasRead {
		t.spans.add(k.span(), 1)
		if prefix.Shape(k.Key) != shape {
			t.otherShapes.add(k.span(), 1)
		}
	}
	if !slices.Contains(t.databases, k.DB) {
		t.databases = append(t.databases, k.DB)
	}
}
