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
	// diskBytes is the spill-size that it stands for, or 0 if it has no disk.
	diskBytes int64
	rate      sampleRate
	// quotaRooms is as room, for each quota. followsQuotas makes it lose the keys that real quotas do.
	quotaRooms    []int64
	followsQuotas bool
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
	// diskReads is its reads from the disk in this batch, scaled to all keys. fromDisk counts them as misses.
	diskReads float64
	fromDisk  window
}

func (m *model) newSimulation(name string, r sampleRate) *simulation {
	config := sim.NewCacheConfig(policy.Policy(name), 0)
	config.Rules, config.IsState = m.rules, isSimulatedState
	config.Disk.NameBytes = m.names.lengthOf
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
	// mayBeStub marks a write such as EXPIRE, whose size may be that of a stub and not of its value.
	mayBeStub bool
}

func (m *simulation) replay(s *step) {
	db := int(s.db)
	m.cache.Advance(s.at)
	switch s.kind {
	case kindRead:
		diskReads := m.cache.DiskCounts().Reads
		m.compare(s, m.cache.Read(db, s.name))
		m.diskReads += float64(m.cache.DiskCounts().Reads-diskReads) / float64(m.rate)
	case kindWrite:
		m.replayWrite(s)
	case kindDelete:
		m.cache.Delete(db, s.name)
	case kindFlush:
		m.cache.Flush(db)
	case kindQuotaEviction:
		if m.followsQuotas {
			m.cache.Evict(db, s.name)
		}
	}
	for m.cache.Len() > maxSimulatedKeys {
		m.limitRate(m.rate * rateDecrease)
	}
}

func (m *simulation) replayWrite(s *step) {
	db := int(s.db)
	if s.mayBeStub {
		if size, _, ok := m.cache.Peek(db, s.name); ok {
			m.cache.Write(sim.Retime, db, s.name, size, s.deadline)
		}
		return
	}
	// A cache that had the key would not have been sent its refill.
	if !s.refill || s.change == sim.Update || !m.cache.Has(db, s.name) {
		m.write(s.change, s)
	}
}

func (m *simulation) write(change sim.Change, s *step) {
	if s.spillable {
		m.cache.Write(change, int(s.db), s.name, s.size, s.deadline)
	} else {
		m.cache.WriteUnspillable(change, int(s.db), s.name, s.size, s.deadline)
	}
}

// victims counts the keys that it has evicted or spilled.
func (m *simulation) victims() int64 { return m.cache.Counts().Evicted + m.cache.DiskCounts().Spilled }

func (m *simulation) compare(s *step, hit bool) {
	weight := 1 / float64(m.rate)
	switch {
	case hit && s.missed:
		m.extraMisses -= weight
	case hit:
	case s.missed:
		m.ownMisses += weight
	case m.filledFor(s.quota):
		m.ownMisses += weight
		m.extraMisses += weight
	default:
		// Until it first fills, a simulation lacks only keys older than itself.
		m.coldMisses += weight
	}
	if !hit && (!s.missed || s.refused) {
		m.write(sim.Replace, s)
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
	m.fromDisk.add(float64(b.reads), m.diskReads, now)
	m.extraMisses, m.ownMisses, m.coldMisses, m.diskReads = 0, 0, 0, 0
}

// countAfresh forgets the counts, but not the keys.
func (m *simulation) countAfresh() {
	m.window, m.own, m.cold, m.fromDisk = window{}, window{}, window{}, window{}
}

// limitRate shrinks the sample to at most r, keeping what is known of the keys that stay.
func (m *simulation) limitRate(r sampleRate) {
	if r >= m.rate {
		return
	}
	m.cache.Forget(func(name []byte) bool { return rank(hashOf(name)) >= r.limit() })
	if m.diskBytes > 0 {
		m.cache.ThinDisk(float64(r / m.rate))
	}
	m.rate = r
	m.resize(m.room)
}

func (m *simulation) resize(room int64) {
	m.room = room
	if m.diskBytes > 0 {
		m.cache.ResizeDisk(max(int64(float64(m.diskBytes)*float64(m.rate)), 1))
	}
	m.resizeQuotas()
	m.cache.Resize(int64(float64(room) * float64(m.rate)))
}
