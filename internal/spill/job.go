package spill

import (
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/spill/store"
)

const (
	// maxTurns bounds the calls to Redis for one job. It takes more than two only if the
	// stub keeps being replaced meanwhile.
	maxTurns = 6
	// maxPause is how long a write waits for its key while Redis does not answer, as during a pause of writes.
	maxPause = time.Minute
	// maxAbsence is how long a request waits while Redis is down, loading or busy. It then goes to get
	// that error itself. Were it to go at once, it could find Redis back and the stub still there.
	maxAbsence = time.Second
)

// A job makes sure that one key is not a stub, or for the janitor, not a useless one:
//
//	look at it, unless its place is known → read the disk → restore it, or remove it
//
// The Spiller's lock guards it, but for the StubCall while a lane has it.
type job struct {
	backend.StubCall
	hash uint64
	// wanted is set once a request needs the value, and keep for a key that may not be evicted.
	wanted, keep bool
	waiters      []waiter
	// finished, unless nil, tells the janitor of the job's end.
	finished func()
	began    time.Time
	turns    int

	// read is set while the job awaits the disk.
	read *read
	// held is the memory that it has taken for its value, and unreadable reports that it cannot be brought back.
	held       int64
	unreadable bool
}

// A waiter is a request that waits for a job.
type waiter struct {
	ready func()
	write bool
}

func newJob(db int, key string, hash uint64) *job {
	j := &job{hash: hash, began: time.Now()}
	j.DB, j.Key = db, key
	return j
}

// advance starts a job's next step. It never finishes one. The lock must be held.
func (s *Spiller) advance(j *job) {
	switch {
	case j.Place == 0:
		j.Action = backend.Look
		s.looks.add(j)
	case j.wanted || j.keep:
		s.reader.add(j)
	default:
		j.unreadable = s.covers(j.DB, []byte(j.Key)) // If not, the settings have changed.
		s.remove(j)
	}
}

func (s *Spiller) remove(j *job) {
	j.Action, j.Value = backend.Remove, nil
	s.changes.add(j)
}

// answered takes jobs back from a lane, whose call has failed if err is not nil.
func (s *Spiller) answered(jobs []*job, err error) {
	stubs := make([]keyspace.Stub, len(jobs))
	for i, j := range jobs {
		stubs[i] = j.Stub
	}
	s.opts.Keys.LearnStubs(stubs)

	var isUseless stubTest // Only the janitor's jobs need it.
	needsChange := func(j *job) bool {
		if j.wanted || j.keep {
			return true
		}
		if isUseless == nil {
			isUseless = s.janitor.newStubTest()
		}
		return isUseless(j.DB, []byte(j.Key), j.Place)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	for _, j := range jobs {
		if j.Fate == keyspace.Unanswered && s.retries(j, err) {
			s.laneFor(j).add(j)
			continue
		}
		s.reader.free(j)
		j.turns++
		switch {
		case j.Fate == keyspace.Restored && j.wanted:
			s.hits.Add(1)
			s.pin(j)
		case j.Fate == keyspace.Lost && j.unreadable:
			s.lost.Add(1)
		case j.Fate == keyspace.IsStub && j.turns < maxTurns && needsChange(j):
			s.advance(j)
			continue
		}
		s.finish(j)
	}
}

func (s *Spiller) laneFor(j *job) *lane {
	if j.Action == backend.Look {
		return &s.looks
	}
	return &s.changes
}

// isAway reports a failure that a client's own command would meet too, and that may end at any moment.
func isAway(err error) bool {
	fault := backend.Classify(err)
	return fault == backend.Unreachable || fault == backend.Loading || fault == backend.Busy
}

// retries reports whether to try again for a job that Redis has not answered. If it is
// a change that has timed out, its reads go on without it, since Redis may well answer those.
func (s *Spiller) retries(j *job, err error) bool {
	switch {
	case isAway(err):
		return len(j.waiters) > 0 && time.Since(j.began) < maxAbsence
	case backend.Classify(err) != backend.TimedOut || time.Since(j.began) > maxPause:
		return false
	case j.Action == backend.Look:
		return len(j.waiters) > 0
	}
	j.waiters = slices.DeleteFunc(j.waiters, func(w waiter) bool {
		if !w.write {
			w.ready()
		}
		return !w.write
	})
	return len(j.waiters) > 0
}

// finish lets a job's requests go. The lock must be held.
func (s *Spiller) finish(j *job) {
	c := s.claims[j.hash]
	c.job = nil
	s.setClaim(j.hash, c)
	for _, w := range j.waiters {
		w.ready()
	}
	if j.finished != nil {
		j.finished()
	}
}

func (j *job) ref() store.Ref { return store.Ref(j.Place) }
