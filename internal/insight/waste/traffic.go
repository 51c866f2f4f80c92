package waste

import (
	"math/rand/v2"
	"time"

	"example.com/ebb/internal/keyspace"
)

const (
	// samplesPerTick is about how many accesses are matched with the candidates in a second.
	samplesPerTick = 5000
	// editSlots is how many of a candidate's keys are followed while they are changed in place.
	editSlots = 64
	// A key gives up its slot once it has gone unchanged for twice the longest time that any was being changed, plus editTimeout.
	editTimeout = 10 * time.Second
)

// traffic is what commands have done with a candidate's keys since it was proposed.
type traffic struct {
	// hits and edits go by the age of the key. An edit is a change in place.
	hits, edits    byAge
	misses, writes int64
	// held reports a command that only state gets, and neighbours one on a key that only the wide glob matches.
	held, neighbours bool

	edited      [editSlots]editedKey
	longestEdit time.Duration
}

// An editedKey keeps the TTL that it got when it was made, so its age is not the time since its last write.
type editedKey struct {
	hash        uint64
	first, last time.Time
}

// A sampler picks accesses at random gaps, so that no pattern in the traffic keeps step with it.
type sampler struct {
	// every is the mean gap, skip what is left of the present one, and seen counts this tick's accesses.
	every, skip, seen int
}

func (s *sampler) adapt() { s.every, s.seen = 1+s.seen/samplesPerTick, 0 }

// weight is how many accesses the next one stands for, which is 0 for most.
func (s *sampler) weight() int64 {
	s.seen++
	if s.skip > 0 {
		s.skip--
		return 0
	}
	s.skip = rand.IntN(2*s.every - 1)
	return int64(s.every)
}

// Accessed implements keyspace.Listener.
func (w *Watcher) Accessed(now time.Time, batch []keyspace.Access) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.candidates) == 0 {
		return
	}
	for i := range batch {
		a := &batch[i]
		weight := w.sampler.weight()
		if weight == 0 && !a.Holds {
			continue
		}
		for _, c := range w.candidates {
			if !c.traffic.held && c.mayMatch(a.Key) {
				w.count(c, now, a, weight)
			}
		}
	}
}

func (w *Watcher) count(c *candidate, now time.Time, a *keyspace.Access, weight int64) {
	t := &c.traffic
	matches, isNeighbour := c.match(a.Key)
	t.neighbours = t.neighbours || isNeighbour
	if !matches {
		return
	}
	var age time.Duration
	if a.Existed {
		_, age = w.timeline.age(now, a.Stamp)
	}
	switch {
	case a.Holds:
		t.held = true
	case a.Miss:
		t.misses += weight
	case a.InPlace:
		t.edits.add(t.edit(now, a.Hash, age), weight)
	case a.Read && (a.Existed || !a.Write):
		t.hits.add(age, weight)
	default:
		t.writes += weight
	}
}

// edit returns the least age of a key that is changed in place, some time after its last write.
func (t *traffic) edit(now time.Time, hash uint64, sinceWrite time.Duration) time.Duration {
	slot := &t.edited[hash%editSlots]
	if slot.hash != hash {
		if now.Sub(slot.last) < 2*t.longestEdit+editTimeout {
			return sinceWrite
		}
		slot.hash, slot.first = hash, now.Add(-sinceWrite)
	}
	slot.last = now
	age := max(now.Sub(slot.first), sinceWrite)
	t.longestEdit = max(t.longestEdit, age)
	return age
}

// Removed implements keyspace.Listener.
func (*Watcher) Removed(time.Time, []keyspace.Removal) {}

// Flushed implements keyspace.Listener. With all keys gone, the watch begins anew.
func (w *Watcher) Flushed(now time.Time, db int) {
	if db == keyspace.AllDatabases {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.began = now
	}
}
