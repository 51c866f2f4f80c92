package spill

import (
	"context"
	"errors"
	"iter"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/spill/store"
)

// Evict implements budget.Evictor. It takes each victim out of memory in its own Way.
func (s *Spiller) Evict(ctx context.Context, e backend.Eviction) error {
	if countGoing(e.Victims, keyspace.Remove) == len(e.Victims) {
		return s.opts.Backend.Evict(ctx, e)
	}
	err := evictPart(ctx, e, keyspace.Remove, s.opts.Backend.Evict)
	e.Floor, e.Routine = 0, false // No other ebb evicts, or none would be spilled.
	if err == nil {
		err = evictPart(ctx, e, keyspace.RemoveStub, s.removeStubs)
	}
	if err == nil {
		s.beginSwaps(e.Victims)
		err = evictPart(ctx, e, keyspace.ToDisk, s.spill)
	}
	return err
}

// Settle implements budget.Evictor.
func (s *Spiller) Settle(victims []keyspace.Victim) {
	s.opts.Keys.Settle(victims)
	if countGoing(victims, keyspace.ToDisk) > 0 {
		s.endSwaps(victims)
	}
}

// going yields the victims that go one way.
func going(victims []keyspace.Victim, way keyspace.Way) iter.Seq[*keyspace.Victim] {
	return func(yield func(*keyspace.Victim) bool) {
		for i := range victims {
			if victims[i].Way == way && !yield(&victims[i]) {
				return
			}
		}
	}
}

func countGoing(victims []keyspace.Victim, way keyspace.Way) (n int) {
	for range going(victims, way) {
		n++
	}
	return n
}

// evictPart has evict deal with the victims that go one way. If they are among others,
// it gets copies, since the caller relies on the order.
func evictPart(ctx context.Context, e backend.Eviction, way keyspace.Way, evict func(context.Context, backend.Eviction) error) error {
	all, n := e.Victims, countGoing(e.Victims, way)
	switch n {
	case 0:
		return nil
	case len(all):
		return evict(ctx, e)
	}
	e.Victims = make([]keyspace.Victim, 0, n)
	for v := range going(all, way) {
		e.Victims = append(e.Victims, *v)
	}
	err := evict(ctx, e)
	for v := range going(all, way) {
		*v, e.Victims = e.Victims[0], e.Victims[1:]
	}
	return err
}

func (s *Spiller) removeStubs(ctx context.Context, e backend.Eviction) error {
	calls := make([]*backend.StubCall, len(e.Victims))
	for i := range e.Victims {
		v := &e.Victims[i]
		calls[i] = &backend.StubCall{Stub: keyspace.Stub{DB: v.DB, Key: v.Key, Place: v.Note.Place}, Action: backend.Remove}
		if v.Volatile {
			calls[i].Action = backend.RemoveVolatile
		}
	}
	err := s.opts.Backend.Stubs(ctx, calls, e.Cluster)
	var changed []keyspace.Stub
	for i, call := range calls {
		v := &e.Victims[i]
		v.Outcome = outcomeOf(call, v, err)
		v.Idle = 0 // Redis counts it from when the stub was made.
		if v.Outcome == keyspace.Changed {
			changed = append(changed, call.Stub)
		}
	}
	s.opts.Keys.LearnStubs(changed)
	if backend.Unavailable(err) {
		return s.opts.Backend.Evict(ctx, e)
	}
	return err
}

func outcomeOf(call *backend.StubCall, v *keyspace.Victim, err error) keyspace.Outcome {
	switch {
	case call.Fate == keyspace.Lost:
		return keyspace.Evicted
	case call.Fate == keyspace.IsAbsent:
		return keyspace.Missing
	case call.Fate == keyspace.IsStub && call.Place == v.Note.Place:
		return keyspace.Persistent
	case call.Fate != keyspace.Unanswered:
		return keyspace.Changed
	case backend.Unavailable(err):
		return keyspace.Skipped
	}
	return keyspace.Unknown
}

// spill sends victims to the disk. If that or Redis refuses, they are left alone, and the
// next round takes its victims as if there were no disk.
func (s *Spiller) spill(ctx context.Context, e backend.Eviction) error {
	disk, ok := s.disk.beginWrite()
	if !ok {
		return nil
	}
	defer s.disk.endWrite()
	for rest := e.Victims; len(rest) > 0; rest = rest[len(e.Victims):] {
		e.Victims = firstCall(rest)
		swaps, batch, err := s.plan(disk, e.Victims)
		if err != nil {
			s.disk.fail(err)
			return nil
		}
		err = s.opts.Backend.Spill(ctx, e, swaps)
		s.record(e.Victims, swaps, batch)
		if backend.Unavailable(err) && !errors.Is(err, backend.ErrReplica) {
			s.disk.fail(refusal{err})
			return nil
		} else if err != nil {
			return err
		}
	}
	return nil
}

// firstCall returns as many victims as make one call to Redis.
func firstCall(victims []keyspace.Victim) []keyspace.Victim {
	n, bytes := 1, roomFor(&victims[0])
	for ; n < min(len(victims), callKeys); n++ {
		bytes += roomFor(&victims[n])
		if bytes > callBytes {
			break
		}
	}
	return victims[:n]
}

// roomFor is enough for a victim's record, since Redis takes more for a key than its name and value.
func roomFor(v *keyspace.Victim) int64 { return store.HeaderBytes + v.Recorded() }

// plan gives each victim a place: the one that its value has already, or else one in a
// new batch. That is nil if none needs it.
func (s *Spiller) plan(disk *store.Store, victims []keyspace.Victim) (swaps []backend.Swap, batch *store.Batch, err error) {
	swaps = make([]backend.Swap, len(victims))
	rooms := make([]int64, 0, len(victims))
	for i := range victims {
		switch v, ref := &victims[i], store.Ref(victims[i].Note.Place); {
		case v.Outcome != keyspace.Skipped:
		case v.Note.Digest != 0 && disk.Lasts(ref):
			swaps[i] = backend.Swap{Place: v.Note.Place, Digest: v.Note.Digest, Longest: ref.Room()}
		default:
			swaps[i].Longest = roomFor(v) - store.HeaderBytes - int64(len(v.Key))
			rooms = append(rooms, roomFor(v))
		}
	}
	if len(rooms) == 0 {
		return swaps, nil, nil
	}
	batch, err = s.begin(disk, rooms)
	if err != nil {
		return nil, nil, err
	}
	refs := batch.Refs
	for i := range swaps {
		if isNew(&swaps[i]) {
			swaps[i].Place, refs = uint64(refs[0]), refs[1:]
		}
	}
	return swaps, batch, nil
}

func isNew(swap *backend.Swap) bool { return swap.Longest > 0 && swap.Digest == 0 }

// begin starts a batch. It waits a little for a disk that is behind.
func (s *Spiller) begin(disk *store.Store, rooms []int64) (*store.Batch, error) {
	began := time.Now()
	for {
		batch, err := disk.Begin(rooms)
		if !errors.Is(err, store.ErrBehind) || !s.delay.allows(began, time.Now()) {
			return batch, err
		}
		time.Sleep(holdPeriod)
	}
}

// seemsIdle reports a victim that no client of this ebb has used since it was chosen.
func (s *Spiller) seemsIdle(v *keyspace.Victim) bool {
	info, _ := s.opts.Keys.Lookup(v.DB, []byte(v.Key))
	return info.Idle >= v.Idle
}

// record puts the values that Redis has handed over into their batch, and completes the victims.
func (s *Spiller) record(victims []keyspace.Victim, swaps []backend.Swap, batch *store.Batch) {
	placed := 0
	for i := range victims {
		v, swap := &victims[i], &swaps[i]
		v.Note.Place, v.RedisLength = swap.Place, swap.Length
		if v.Outcome == keyspace.InUse && s.seemsIdle(v) {
			s.around.inUse.Add(1)
		}
		if isNew(swap) {
			if v.Outcome == keyspace.Spilled {
				batch.Put(placed, v.Key, swap.Value)
			}
			placed++
		}
	}
	if batch != nil {
		batch.Commit()
	}
}
