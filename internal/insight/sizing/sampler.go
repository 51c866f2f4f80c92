package sizing

import (
	"math"
	"slices"
	"sync"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/internal/sim"
	"example.com/ebb/policy"
)

const (
	// The queue holds at most queueSamples, and never gives up room for keptSamples.
	queueSamples, keptSamples = 16 << 10, 512
	// A key seen more often than repeatEvery times in one batch is passed on
	// only once in that many. It is resident at every size anyway, and one hot
	// key in the sample would otherwise cost more than all the others.
	repeatEvery = 16
	repeatSlots = 256
)

type kind uint8

const (
	kindRead kind = iota
	kindWrite
	kindDelete
	kindFlush
	// kindQuotaEviction is the real cache's.
	kindQuotaEviction
)

// A sample is one thing that happened to a sampled key.
type sample struct {
	hash uint64
	// at and deadline are in Unix milliseconds.
	at, deadline int64
	size         int64
	db           int32
	label        label
	quota        quotaMark
	kind         kind
	// change is that of a write, and keepsValue marks one that did nothing to the value.
	change     sim.Change
	keepsValue bool
	missed     bool
	// spillable marks a string that spill names, and nameBytes is then the length of its name.
	spillable bool
	nameBytes uint16
}

// A sampleRate is the share of all keys that is sampled. Samples nest: a key that
// one rate takes, every higher one takes too.
type sampleRate float64

func (r sampleRate) limit() uint64 { return uint64(r * (1 << 32)) }

func rank(hash uint64) uint64 { return hash >> 32 }

// A batch is the traffic between two drains.
type batch struct {
	samples []sample
	// reads and misses count all keys, sampled or not.
	reads, misses int64
	// refusing is set while the real cache refuses writes. Only then are the misses
	// on protected keys, which are never sampled, counted apart.
	refusing        bool
	protectedMisses int64
	// vanished counts the keys, sampled or not, that Redis turned out to have dropped.
	vanished int64
	// rate is one at which samples is complete, and overflowed is set if it
	// had to be lowered to make them fit.
	rate       sampleRate
	overflowed bool
}

type repeat struct {
	hash    uint64
	count   uint32
	present bool
}

// sampler is the part of a Sizer that runs on the data path.
type sampler struct {
	keys Keyspace
	// filling is signalled when the queue is half full.
	filling loop.Wakeup

	mu      sync.Mutex
	batch   batch
	repeats [repeatSlots]repeat
	spill   spillFilter
}

// Accessed implements keyspace.Listener.
func (s *sampler) Accessed(now time.Time, accesses []keyspace.Access) {
	s.mu.Lock()
	defer s.mu.Unlock()
	limit := s.batch.rate.limit()
	for i := range accesses {
		a := &accesses[i]
		if a.Read && !a.Write && !a.Peek {
			s.batch.reads++
			if a.Miss {
				s.batch.misses++
				if s.batch.refusing && s.keys.Match(a.DB, a.Key).Protected {
					s.batch.protectedMisses++
				}
			}
		}
		if rank(a.Hash) < limit {
			s.sampleAccess(now, a)
			limit = s.batch.rate.limit()
		}
	}
}

func (s *sampler) sampleAccess(now time.Time, a *keyspace.Access) {
	next := sample{hash: a.Hash, at: now.UnixMilli(), deadline: a.Deadline, size: a.Size, db: int32(a.DB), missed: a.Miss}
	switch {
	case a.Write && a.Size == 0:
		next.kind = kindDelete
	case a.Write:
		next.kind, next.change = kindWrite, changeOf(a)
		next.keepsValue = a.KeepsValue && !a.Read
	case !a.Read || a.Peek:
		return
	}
	if !s.repeated(a.Hash, a.Size > 0) && !a.KeptByType {
		next.spillable, next.nameBytes = s.spill.passes(a.Command, a.DB, a.Key), uint16(min(len(a.Key), math.MaxUint16))
		s.addUnlessProtected(next, a.Key)
	}
}

func changeOf(a *keyspace.Access) sim.Change {
	switch {
	case a.Read:
		return sim.Update
	case a.IfAbsent:
		return sim.Add
	case a.KeepsValue:
		return sim.Retime
	default:
		return sim.Replace
	}
}

func (s *sampler) addUnlessProtected(next sample, name []byte) {
	if match := s.keys.Match(int(next.db), name); !match.Protected {
		next.label, next.quota = labelOf(name, match.Rank), markOfQuota(match.Quota)
		s.add(next)
	}
}

// Removed implements keyspace.Listener. Only a client's deletion and an eviction for a
// quota hold at every size: each simulation expires keys, and holds its budget, by itself.
func (s *sampler) Removed(now time.Time, removals []keyspace.Removal) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range removals {
		r := &removals[i]
		if r.Cause == keyspace.CauseVanished {
			s.batch.vanished++
		}
		kind := kindDelete
		if r.Cause == keyspace.CauseEvicted && r.Quota != "" {
			kind = kindQuotaEviction
		} else if r.Cause != keyspace.CauseDeleted {
			continue
		}
		if rank(r.Hash) < s.batch.rate.limit() && !s.repeated(r.Hash, false) {
			s.addUnlessProtected(sample{hash: r.Hash, at: now.UnixMilli(), db: int32(r.DB), kind: kind}, r.Key)
		}
	}
}

// Flushed implements keyspace.Listener.
func (s *sampler) Flushed(now time.Time, db int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.repeats[:])
	s.add(sample{at: now.UnixMilli(), db: int32(db), kind: kindFlush})
}

func (s *sampler) repeated(hash uint64, present bool) bool {
	slot := &s.repeats[hash%repeatSlots]
	if slot.hash != hash || slot.present != present {
		*slot = repeat{hash: hash, present: present}
	}
	slot.count++
	return slot.count > repeatEvery && slot.count%repeatEvery != 0
}

// add queues a sample. When Run falls behind, the sample gets smaller, which
// costs precision; dropping events of keys that stay in it would add bias.
func (s *sampler) add(next sample) {
	b := &s.batch
	if len(b.samples) == queueSamples {
		if b.rate <= lowestRate {
			return
		}
		b.rate, b.overflowed = b.rate/2, true
		b.samples = slices.DeleteFunc(b.samples, func(s sample) bool { return rank(s.hash) >= b.rate.limit() })
		if len(b.samples) == queueSamples || rank(next.hash) >= b.rate.limit() {
			return
		}
	}
	b.samples = append(b.samples, next)
	if len(b.samples) == queueSamples/2 {
		s.filling.Signal()
	}
}

// take returns what has gathered, and goes on in spare.
func (s *sampler) take(spare []sample) batch {
	// A queue grows with the traffic, and is let go once the sample has become much smaller.
	if cap(spare) > 4*max(len(spare), keptSamples) {
		spare = nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := s.batch
	s.batch = batch{samples: spare[:0], rate: taken.rate, refusing: taken.refusing}
	clear(s.repeats[:])
	return taken
}

// followSpill takes the patterns that spill has now.
func (s *sampler) followSpill(patterns []policy.Pattern) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.spill.setPatterns(patterns)
}

// follow adjusts the batch under way to the model.
func (s *sampler) follow(r sampleRate, refusing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.batch.refusing = refusing
	if !s.batch.overflowed {
		s.batch.rate = r
	}
}
