// Package sizing predicts the hit ratio that live traffic would have with
// more or less memory, under other policies, and with a disk to spill to.
//
// It runs scaled-down simulations (Waldspurger and others, USENIX ATC 2017):
// a cache given one key in a hundred, chosen by hash, and a hundredth of the
// memory misses about as often as the whole one. There is a simulation for each
// policy and size, and each runs the production table and policy.
//
// A small sample can hold too many or too few hot keys, so a simulation's own
// miss ratio is not used. It counts only the reads that it would have answered
// differently from the real cache, and that difference, scaled up, is added to
// the real miss ratio, which is known exactly. While the real cache refuses
// writes, a simulation's own misses are scaled up instead.
//
// The prediction assumes that the application writes a key after missing it,
// and that quotas keep their sizes.
package sizing

import (
	"context"
	"sync"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/policy"
)

const (
	drainInterval = 100 * time.Millisecond
	stateInterval = time.Second
)

// CacheState describes the real cache, which ties the simulations' byte
// counts to what maxmemory means.
type CacheState struct {
	// Policy is the maxmemory-policy in force.
	Policy string
	// Budget is maxmemory in bytes, or 0 for none.
	Budget int64
	// Enforced reports that ebb evicts to hold Budget, as it does unless paused or in a dry run.
	Enforced bool
	// Used is the memory that counts against the budget, or 0 if it is not yet
	// known, and Idle what an empty Redis uses.
	Used, Idle int64
	// Keys counts the keys tracked, and KeyBytes sums their estimated costs.
	Keys, KeyBytes int64
	// EvictableBytes is the part of KeyBytes that Policy may evict, with what a
	// dry run would have evicted already.
	EvictableBytes int64
	// RefusedKeyBytes is the average cost of the keys whose writes were refused lately, or 0.
	RefusedKeyBytes int64
	Spill           SpillState
	// Quotas are in the order of the rules.
	Quotas []QuotaState
}

// refusing reports whether memory is full with nothing to evict, so that writes fail.
func (c CacheState) refusing() bool {
	const full = 0.99
	return c.Enforced && c.Budget > 0 && c.Keys > 0 && c.EvictableBytes == 0 && float64(c.Used) >= full*float64(c.Budget)
}

// Keyspace is what a Sizer reads of the real cache.
type Keyspace interface {
	// State is called about once a second, never on the data path.
	State() CacheState
	// Match applies the rules to a key. It is called on the data path, for
	// sampled keys and for misses while writes are refused.
	Match(db int, key []byte) policy.Match
}

// A Sizer is a keyspace.Listener that samples traffic on the data path and
// simulates it in Run.
type Sizer struct {
	sampler

	modelMu     sync.Mutex
	model       model
	spare       []sample
	stateReadAt time.Time
}

var _ keyspace.Listener = (*Sizer)(nil)

// New returns a Sizer that has seen nothing.
func New(keys Keyspace) *Sizer {
	return &Sizer{sampler: sampler{keys: keys, filling: loop.NewWakeup(), batch: batch{rate: 1}}}
}

// Run simulates the sampled traffic until ctx ends.
func (s *Sizer) Run(ctx context.Context) {
	defer s.close()
	for ctx.Err() == nil {
		s.step(time.Now())
		pause := stateInterval // Waking is most of what an idle ebb costs.
		if len(s.spare) > 0 || !s.model.started() {
			pause = drainInterval
		}
		s.filling.Sleep(ctx, pause)
	}
}

// Report gives the current prediction, and the memory needed for a target hit
// ratio unless that is 0.
func (s *Sizer) Report(target float64) Report {
	s.modelMu.Lock()
	defer s.modelMu.Unlock()
	return s.model.report(target)
}

func (s *Sizer) close() {
	s.modelMu.Lock()
	defer s.modelMu.Unlock()
	s.model.close()
}

func (s *Sizer) step(now time.Time) {
	var state CacheState
	if now.Sub(s.stateReadAt) >= stateInterval || !s.model.started() {
		state, s.stateReadAt = s.keys.State(), now
	}
	s.modelMu.Lock()
	defer s.modelMu.Unlock()
	if state.Used > 0 {
		s.model.setState(state, now)
		s.followSpill(state.Spill.Patterns)
	}
	batch := s.take(s.spare)
	s.model.replay(batch, now)
	s.spare = batch.samples
	s.follow(s.model.highestRate(), s.model.state.refusing())
}
