package track

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/policy"
)

// bulkKeys is the size from which a batch is first tried as a whole.
const bulkKeys = 16

// A sweeper reclaims expired keys. It never deletes one: it sends PTTL for each
// key that the table holds to be due. Redis then either reclaims the key, with
// its own "expired" event, or says how long it has left.
type sweeper struct {
	t       *Tracker
	failure failure
	stats   atomic.Pointer[policy.CycleStats]

	cycle     *policy.Cycle
	questions []keyspace.Question
	// bulkAfter is when EXISTS may be tried again after a failure.
	bulkAfter time.Time
}

func (s *sweeper) run(ctx context.Context) {
	for ctx.Err() == nil {
		pause, err := s.step(ctx)
		s.failure.set(err)
		if err != nil {
			pause = failurePause
		}
		loop.Sleep(ctx, pause)
	}
}

// step runs a cycle if one is due, and returns the time until the next.
func (s *sweeper) step(ctx context.Context) (time.Duration, error) {
	if err := s.configure(); err != nil {
		return 0, fmt.Errorf("expire cycle: %w", err)
	}
	if s.primary() == nil {
		return trackPeriod, nil
	}
	for s.cycle.Begin(time.Now()); s.cycle.Running() && ctx.Err() == nil; {
		v := s.primary()
		if v == nil {
			break
		}
		s.questions = s.t.keys.Due(s.questions[:0], s.cycle)
		if s.allGone(ctx, v) {
			continue
		}
		if _, err := s.t.querier.ask(ctx, v, s.questions); err != nil {
			return 0, err
		}
	}
	stats := s.cycle.Stats()
	s.stats.Store(&stats)
	return s.cycle.Wait(time.Now()), nil
}

// allGone settles a large batch with one EXISTS, which reclaims keys as PTTL does
// at a fraction of the cost, but answers only with their number.
func (s *sweeper) allGone(ctx context.Context, v *backend.View) bool {
	asked := time.Now()
	if len(s.questions) < bulkKeys || v.Info.Cluster || asked.Before(s.bulkAfter) {
		return false
	}
	db := s.questions[0].DB
	keys := make([]string, len(s.questions))
	for i, q := range s.questions {
		keys[i] = q.Key
		if q.DB != db {
			return false
		}
	}
	if exists, err := s.t.client.AnyExists(ctx, db, keys); exists {
		if err != nil {
			s.bulkAfter = asked.Add(denialPeriod)
		}
		return false
	}
	for i := range s.questions {
		s.questions[i].Answer.Gone = true
	}
	s.t.keys.Learn(s.questions, asked)
	s.t.querier.asked.Add(uint64(len(keys)))
	return true
}

func (s *sweeper) configure() (err error) {
	if s.cycle != nil {
		return s.cycle.Configure(*s.t.expiry.Load())
	}
	s.cycle, err = policy.NewCycle(*s.t.expiry.Load(), rand.Uint64())
	return err
}

// primary returns the view of the server if keys may be removed from it.
func (s *sweeper) primary() *backend.View {
	if v := s.t.view.Load(); v != nil && v.Manageable() {
		return v
	}
	return nil
}
