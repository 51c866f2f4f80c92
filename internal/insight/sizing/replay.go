package sizing

import (
	"math"
	"time"
)

// replay runs a batch through the simulations.
func (m *model) replay(b batch, now time.Time) {
	if !m.started() {
		return
	}
	if b.overflowed {
		m.throttle.rate = min(m.throttle.rate, b.rate)
		m.applyThrottle()
	}
	var next step
	var reads, refills float64
	for _, s := range b.samples {
		wanted := m.prepare(&next, s)
		if s.kind == kindRead {
			reads++
		} else if next.refill {
			refills++
		}
		if !wanted {
			continue
		}
		if !m.throttle.take(now, m.broadcast(&next)) {
			m.applyThrottle()
		}
	}
	if m.atBudget() {
		m.mismatch.add(float64(b.reads), m.rows[0].simulations[doublings].extraMisses, now)
	}
	m.vanished.add(float64(b.reads), float64(b.vanished), now)
	m.refilled.add(reads, refills, now)
	m.observed.add(float64(b.reads), float64(b.misses), now)
	for _, sim := range m.all {
		sim.count(b, now)
	}
	if m.tooCoarse() && m.throttle.relax(now) {
		m.restart(policiesFor(m.state), now)
		m.setState(m.state, now)
	}
}

// prepare reports whether a sample concerns the simulations, and fills in its step.
func (m *model) prepare(next *step, s sample) bool {
	next.sample, next.refill, next.refused = s, false, false
	if s.quota.index() >= len(m.simulatedQuotas()) {
		next.quota = noQuota // The rules have changed, and the model will soon start again.
	}
	next.name = appendName(next.name[:0], s.label, next.quota, s.hash)
	next.mayBeStub = m.state.Spill.InUse && s.keepsValue
	if s.spillable {
		m.names.add(s.nameBytes)
	}
	unevictable := m.volatile && s.deadline == 0
	switch s.kind {
	case kindRead:
		if s.missed {
			m.recent.missed(s.hash)
			// Nothing corrects this size later, so it is not guessed before a write has been refused.
			if m.state.refusing() && m.state.RefusedKeyBytes > 0 {
				next.refused, next.size = true, m.state.RefusedKeyBytes
			}
			return true
		}
		next.deadline = m.recent.refillDeadline(s)
		// A hit with no size is on a key that the table has yet to measure.
		return !unevictable && s.size > 0
	case kindWrite:
		next.refill = m.recent.written(s)
		if unevictable {
			next.kind = kindDelete
		}
	case kindDelete, kindFlush, kindQuotaEviction:
	}
	return true
}

// broadcast gives a step to the simulations that sample its key, and counts their work.
func (m *model) broadcast(s *step) (steps int) {
	for _, sim := range m.all {
		if rank(s.hash) < sim.rate.limit() {
			victims := sim.victims()
			sim.replay(s)
			steps += 1 + evictionSteps*int(sim.victims()-victims)
		}
	}
	return steps
}

func (m *model) applyThrottle() {
	for i, r := range m.rows {
		for size, sim := range r.simulations {
			sim.limitRate(m.rateOf(i, size))
		}
	}
	for _, sim := range m.disks {
		sim.limitRate(m.rateOf(0, doublings))
	}
}

// atBudget reports whether the real cache is what the middle simulation stands for.
func (m *model) atBudget() bool {
	const slack = 0.1
	return m.inForce() && !m.state.Spill.InUse && !differs(m.state.Used, m.state.Budget, slack)
}

// inForce reports whether ebb holds the budget with the first row's policy.
func (m *model) inForce() bool {
	return m.state.Enforced && m.rows[0].policy == m.state.Policy && !m.state.refusing()
}

// tooCoarse reports whether sampling has left the middle simulation few keys.
func (m *model) tooCoarse() bool {
	middle := m.rows[0].simulations[doublings]
	return middle.rate < 1 && middle.cache.Len() < fewKeys
}

const recentSlots = 32 << 10

// recentWrites remembers, for most sampled keys, the TTL that the application
// gives them and whether it is about to refill them.
type recentWrites [recentSlots]recentWrite

type recentWrite struct {
	// mark is the key's markOf, with missedFlag if it has been missed since it was written.
	mark uint32
	// ttl is in milliseconds, or 0 if unknown.
	ttl uint32
}

const missedFlag = 1

// markOf tells apart the keys that share a slot. It avoids the top bits of a hash,
// which are alike in a small sample.
func markOf(hash uint64) uint32 { return uint32(hash/recentSlots) << 1 }

func (w recentWrite) isOf(hash uint64) bool { return w.mark&^missedFlag == markOf(hash) }

func (r *recentWrites) claim(hash uint64) *recentWrite {
	slot := &r[hash%recentSlots]
	if !slot.isOf(hash) {
		*slot = recentWrite{mark: markOf(hash)}
	}
	return slot
}

func (r *recentWrites) missed(hash uint64) { r.claim(hash).mark |= missedFlag }

// written records a write, and reports whether it answers a miss.
func (r *recentWrites) written(s sample) bool {
	slot := r.claim(s.hash)
	refill := slot.mark&missedFlag != 0
	*slot = recentWrite{mark: markOf(s.hash)}
	if ttl := s.deadline - s.at; ttl > 0 && ttl <= math.MaxUint32 {
		slot.ttl = uint32(ttl)
	}
	return refill
}

// refillDeadline is when a key would expire if the application wrote it now.
func (r *recentWrites) refillDeadline(s sample) int64 {
	if slot := r[s.hash%recentSlots]; slot.isOf(s.hash) && slot.ttl > 0 && s.deadline > 0 {
		return s.at + int64(slot.ttl)
	}
	return s.deadline
}
