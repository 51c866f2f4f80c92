package sizing

import (
	"time"

	"example.com/ebb/internal/sim"
	"example.com/ebb/policy"
)

// A simulation is the cache at one size under one policy, on a sample of keys.
type simulation struct {
	cache *sim.Cache
	// bytes is the maxmemory that it stands for, and room how much of that
	// evictable keys can take, in estimated costs.
	bytes, room int64
	rate        rate
	// extraMisses is how many more misses than the real cache it has had in
	// this batch, scaled to all keys. It is negative for a better cache.
	extraMisses float64
	// ownMisses is all its misses in this batch, scaled likewise.
	ownMisses float64
	// window has the misses that are predicted, and own the simulation's own.
	window, own window
	// coldMisses is how many real hits in this batch, scaled to all keys, were on
	// keys written before the simulation began, which it may or may not have kept.
	coldMisses float64
	cold       window
}

func newSimulation(name string, r rate) *simulation {
	config := sim.NewCacheConfig(policy.Policy(name), 0)
	config.Rules, config.IsState = simulatedRules, isSimulatedState
	cache, err := sim.NewCache(config)
	if err != nil {
		panic(err) // The policy in force has been validated, and the others are ours.
	}
	return &simulation{cache: cache, rate: r}
}

// A step is a sample with what the simulations need to replay it.
type step struct {
	sample
	name []byte
	// refill marks a write that follows a real miss of its key.
	refill bool
	// refused marks a miss whose refill the real cache will refuse. Its size is a guess.
	refused bool
}

func (m *simulation) replay(s *step) {
	db := int(s.db)
	m.cache.Advance(s.at)
	switch s.kind {
	case kindRead:
		m.compare(s, m.cache.Read(db, s.name))
	case kindWrite:
		// A cache that had the key would not have been sent its refill.
		if !s.refill || s.change == sim.Update || !m.cache.Has(db, s.name) {
			m.cache.Write(s.change, db, s.name, s.size, s.deadline)
		}
	case kindDelete:
		m.cache.Delete(db, s.name)
	case kindFlush:
		m.cache.Flush(db)
	}
	for m.cache.Len() > maxSimulatedKeys {
		m.limitRate(m.rate * rateDecrease)
	}
}

func (m *simulation) compare(s *step, hit bool) {
	weight := 1 / float64(m.rate)
	switch {
	case hit && s.missed:
		m.extraMisses -= weight
	case hit:
	case s.missed:
		m.ownMisses += weight
	case m.cache.Filled():
		m.ownMisses += weight
		m.extraMisses += weight
	default:
		// Until it first fills, a simulation lacks only keys older than itself.
		m.coldMisses += weight
	}
	if !hit && (!s.missed || s.refused) {
		m.cache.Write(sim.Replace, int(s.db), s.name, s.size, s.deadline)
	}
}

// count closes a batch.
func (m *simulation) count(b batch, now time.Time) {
	misses := float64(b.misses) + m.extraMisses
	if b.refusing {
		// A cache that refuses writes misses even hot keys, so the difference from
		// it would depend on which hot keys happen to be in the sample.
		misses = float64(b.protectedMisses) + m.ownMisses
	}
	m.window.add(float64(b.reads), misses, now)
	m.own.add(float64(b.reads), m.ownMisses, now)
	m.cold.add(float64(b.reads), m.coldMisses, now)
	m.extraMisses, m.ownMisses, m.coldMisses = 0, 0, 0
}

// limitRate shrinks the sample to at most r, keeping what is known of the keys that stay.
func (m *simulation) limitRate(r rate) {
	if r >= m.rate {
		return
	}
	m.rate = r
	m.cache.Forget(func(name []byte) bool { return rank(hashOf(name)) >= r.limit() })
	m.resize(m.room)
}

func (m *simulation) resize(room int64) {
	m.room = room
	m.cache.Resize(int64(float64(room) * float64(m.rate)))
}
