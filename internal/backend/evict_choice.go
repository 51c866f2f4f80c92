package backend

import (
	"sync/atomic"
	"time"
)

const (
	// scriptRetry is how long WATCH takes the script's place before the script is tried again.
	scriptRetry = time.Minute
	// maxScriptFailures is how many batches in a row the script may fail for a passing
	// reason, such as a SCRIPT FLUSH, before WATCH takes its place.
	maxScriptFailures = 3
)

// A scriptChoice decides whether to evict by the script or by WATCH. It is safe for concurrent use.
type scriptChoice struct {
	// avoidUntil is in Unix nanoseconds.
	avoidUntil atomic.Int64
	failures   atomic.Int64
}

func (s *scriptChoice) avoidsScript(now time.Time) bool { return now.UnixNano() < s.avoidUntil.Load() }

func (s *scriptChoice) scriptWorked() {
	s.avoidUntil.Store(0)
	s.failures.Store(0)
}

// scriptFailed is for a batch that WATCH has then evicted.
func (s *scriptChoice) scriptFailed(err error, now time.Time) {
	failures := s.failures.Add(1)
	if classifyTrial(err) == Denied || failures >= maxScriptFailures {
		s.avoidUntil.Store(now.Add(scriptRetry).UnixNano())
	}
}
