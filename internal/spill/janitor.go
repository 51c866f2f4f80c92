package spill

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/internal/spill/store"
)

const (
	// sampledSets are looked at by an ebb without spill, to learn whether an earlier one has left stubs.
	sampledSets = 256
	// passPeriod is the longest time between two passes while there are stubs. Between
	// two, the janitor rests for restFactor times as long as the first took.
	passPeriod, restFactor = time.Minute, 9
)

// The janitor walks the table, and looks after the stubs that no client asks for. It finds out which
// small sets are stubs, removes those whose value is gone or that the settings no longer
// name, and restores those that may not be evicted, since the disk would lose them in time.
type janitor struct {
	s      *Spiller
	wakeup loop.Wakeup
	// due asks for a pass once the table has all keys, and unsampled for a sample while spill is off.
	due, unsampled atomic.Bool

	// These belong to see.
	server  string
	replica bool
	dropped int64
	dueAt   time.Time
}

func (j *janitor) init(s *Spiller) { j.s, j.wakeup = s, loop.NewWakeup() }

// see takes each View, and wakes the janitor if it has work.
func (j *janitor) see(v *backend.View) {
	if v.Err != nil {
		return
	}
	if j.server != v.Info.RunID || j.replica != v.Info.Replica {
		j.server, j.replica = v.Info.RunID, v.Info.Replica
		j.unsampled.Store(true)
		j.due.Store(true)
	}
	if j.s.Active() {
		var dropped int64
		if files, _ := j.s.disk.current(); files != nil {
			dropped = files.Stats().DroppedFiles
		}
		if dropped != j.dropped || time.Since(j.dueAt) > passPeriod || !j.s.opts.Scanned() {
			j.dropped, j.dueAt = dropped, time.Now()
			j.due.Store(true)
		}
	}
	if j.due.Load() && v.Manageable() {
		j.wakeup.Signal()
	}
}

func (j *janitor) run(ctx context.Context) {
	s := j.s
	for j.wakeup.Await(ctx) {
		if !s.opts.Scanned() || !j.due.Swap(false) {
			continue
		}
		if j.unsampled.Swap(false) && !s.Active() && j.findsStubs(ctx) {
			s.active.Store(true)
		}
		if !s.Active() {
			continue
		}
		began := time.Now()
		j.pass(ctx)
		j.retire()
		loop.Sleep(ctx, min(restFactor*time.Since(began), passPeriod))
	}
}

// retire lets the data path forget about stubs once spill is off and the last is gone.
func (j *janitor) retire() {
	s := j.s
	if s.rules.Load().on() {
		return
	}
	if s.opts.Keys.Totals().Stubs > 0 {
		j.due.Store(true)
		return
	}
	s.active.Store(false)
	if s.rules.Load().on() { // It has been turned on again meanwhile.
		s.active.Store(true)
	}
}

// findsStubs looks at a sample of the keys that look like stubs.
func (j *janitor) findsStubs(ctx context.Context) bool {
	var sample []*backend.StubCall
	met := 0
	j.walk(ctx, func(stubs []keyspace.Stub) {
		for _, stub := range stubs {
			met++
			if len(sample) < sampledSets {
				sample = append(sample, &backend.StubCall{Stub: stub, Action: backend.Look})
			} else if i := rand.IntN(met); i < sampledSets {
				sample[i].Stub = stub
			}
		}
	})
	if len(sample) == 0 {
		return false
	}
	if err := j.s.opts.Backend.Stubs(ctx, sample, j.s.onCluster()); err != nil && !backend.Unavailable(err) {
		j.unsampled.Store(true)
		j.due.Store(true)
	}
	for _, call := range sample {
		if call.Fate == keyspace.IsStub {
			return true
		}
	}
	return false
}

// walk hands over, a slice of the table at a time, the keys that need a job.
func (j *janitor) walk(ctx context.Context, visit func([]keyspace.Stub)) {
	isUseless := j.newStubTest()
	needsJob := func(db int, key []byte, place uint64, evictable bool) bool {
		return place == 0 || !evictable || isUseless(db, key, place)
	}
	var stubs []keyspace.Stub
	var cursor uint64
	for more := true; more && ctx.Err() == nil; more = cursor != 0 {
		stubs, cursor = j.s.opts.Keys.Stubs(stubs[:0], cursor, needsJob)
		visit(stubs)
	}
}

func (j *janitor) pass(ctx context.Context) {
	j.walk(ctx, func(stubs []keyspace.Stub) {
		if len(stubs) == 0 {
			return
		}
		done := make(chan struct{})
		j.start(stubs, func() { close(done) })
		select {
		case <-done:
		case <-ctx.Done():
		}
	})
}

// start begins a job for each key that has none, and calls done when all are over.
func (j *janitor) start(stubs []keyspace.Stub, done func()) {
	s := j.s
	var jobs sync.WaitGroup
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, stub := range stubs {
		hash := s.opts.Keys.Hash(stub.DB, []byte(stub.Key))
		c := s.claims[hash]
		if c.job != nil || c.swap != nil {
			continue
		}
		c.job = newJob(stub.DB, stub.Key, hash)
		c.job.Place, c.job.keep = stub.Place, !stub.Evictable
		c.job.finished = jobs.Done
		jobs.Add(1)
		s.claims[hash] = c
		s.advance(c.job)
	}
	go func() {
		jobs.Wait()
		done()
	}()
}

// A stubTest reports whether a stub is useless: no ebb will ever restore its value.
type stubTest func(db int, key []byte, place uint64) bool

// newStubTest returns the test as things stand now. No stub is useless while another ebb
// may restore it, and no value counts as gone while this one has no access to its folder.
func (j *janitor) newStubTest() stubTest {
	s := j.s
	files, _ := s.disk.current()
	company := s.opts.Company()
	alone := company != backend.IdleCompany && company != backend.EvictingCompany
	knowsFiles := files != nil && !errors.Is(files.Err(), store.ErrNotWriting)
	return func(db int, key []byte, place uint64) bool {
		if !alone {
			return false
		}
		if !s.covers(db, key) {
			return true
		}
		return knowsFiles && !files.Holds(store.Ref(place))
	}
}
