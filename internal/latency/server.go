package latency

import (
	"sync"
	"time"

	"example.com/ebb/internal/backend"
)

const (
	// maxForks bounds the forks that wait for a round.
	maxForks = 16
	// leastWorkSpan is the shortest time over which Redis's use of the processor means anything.
	leastWorkSpan = int64(200 * time.Millisecond)
)

// serverState is what INFO has told.
type serverState struct {
	runID string
	// seenAt is when it last did, or zero.
	seenAt int64
	// forks are those since the last round.
	forks []*blocker
	// load is the share of the time that Redis's main thread has lately worked, if loadKnown.
	load      float64
	loadKnown bool
}

type serverWatch struct {
	mu        sync.Mutex
	state     serverState
	forkCount int64
	// worked is Redis's processor time as of workedAt.
	worked   time.Duration
	workedAt int64
}

func (w *serverWatch) see(info *backend.Info, now int64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := &w.state
	if s.seenAt == 0 || info.RunID != s.runID {
		*s = serverState{runID: info.RunID}
		w.forkCount, w.worked, w.workedAt = info.Forks, info.Worked, now
	}
	if info.Forks > w.forkCount && len(s.forks) < maxForks {
		s.forks = append(s.forks, &blocker{kind: forked, from: s.seenAt, to: now, took: info.LatestFork})
	}
	if span := now - w.workedAt; span >= leastWorkSpan {
		s.load, s.loadKnown = min(float64(info.Worked-w.worked)/float64(span), 1), info.Worked > 0
		w.worked, w.workedAt = info.Worked, now
	}
	w.forkCount, s.seenAt = info.Forks, now
}

func (w *serverWatch) take() serverState {
	w.mu.Lock()
	defer w.mu.Unlock()
	state := w.state
	w.state.forks = nil
	return state
}
