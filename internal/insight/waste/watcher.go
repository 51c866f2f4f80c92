// Package waste finds memory that could be given back, and says how.
//
// It works in rounds, each a walk of the table or a few. A walk groups a sample of the
// keys by their names without ids, and proposes a glob for each group that looks dead: a
// candidate. From then on the evidence is gathered for that very glob, so that it covers
// all that a fix would touch. Walks count its keys by age, and the traffic shows at what
// age they are read. A candidate becomes a finding only once Redis's idle times have
// confirmed that nobody uses its keys around ebb.
//
// Whatever is in doubt is left out. One key that may be a session, a queue or a lock, is
// protected, or was used unseen, excludes its whole candidate.
package waste

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
)

const (
	// The pause between rounds is at least so long for each key. It is shorter while
	// requests ask for rounds. Otherwise it grows with the time watched, up to longestPause.
	shortestPause, pausePerKey           = 10 * time.Second, 100 * time.Microsecond
	shortestPauseAsked, pausePerKeyAsked = 5 * time.Second, 10 * time.Microsecond
	longestPause, pauseShare             = 5 * time.Minute, 20
	// roundTimeout is how long a request waits for a new round before it uses the last.
	roundTimeout = 3 * time.Second
	tickPeriod   = time.Second
)

// Table is what a Watcher reads of a keyspace.Keyspace.
type Table interface {
	Walk(cursor uint64, visit func(*keyspace.Info)) (next uint64)
	Lookup(db int, key []byte) (keyspace.Info, bool)
	Totals() keyspace.Totals
	Stamp() keyspace.Stamp
}

// IdleTimes asks Redis how long ago some keys were last used by anyone. The time of a key
// that it does not have is negative. An error says, for the user, why Redis cannot tell.
type IdleTimes func(ctx context.Context, db int, names []string) ([]time.Duration, error)

// ErrNotNow is the error of IdleTimes for a cause that soon passes. What was confirmed before stands.
var ErrNotNow = errors.New("Redis cannot give idle times just now") //nolint:staticcheck // Redis is a name.

// Options configure a Watcher.
type Options struct {
	Table     Table
	IdleTimes IdleTimes
	// Now reads the clock. Nil means time.Now.
	Now func() time.Time
}

// A Watcher is a keyspace.Listener that finds waste. It is safe for concurrent use.
type Watcher struct {
	opts   Options
	asked  loop.Wakeup
	latest atomic.Pointer[result]

	// mu is taken on the data path, under a lock of the keyspace's.
	mu sync.Mutex
	// began is when the table was last empty.
	began    time.Time
	timeline timeline
	// candidates is replaced and never changed, and only by a round.
	candidates []*candidate
	sampler    sampler
}

// A result is what one round found. It never changes.
type result struct {
	report api.Waste
	// ended is zero if the round could not walk, and keys is how many it walked.
	ended      time.Time
	keys       int64
	superseded chan struct{}
}

// New returns a Watcher, which the caller adds to the keyspace's listeners and runs.
func New(opts Options) *Watcher {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	w := &Watcher{opts: opts, asked: loop.NewWakeup(), began: opts.Now()}
	w.latest.Store(&result{superseded: make(chan struct{})})
	w.tick()
	return w
}

// Run watches until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	var rounds sync.WaitGroup
	defer rounds.Wait()
	rounds.Go(func() { w.runRounds(ctx) })
	for loop.Sleep(ctx, tickPeriod) {
		w.tick()
	}
}

func (w *Watcher) tick() {
	stamp := w.opts.Table.Stamp()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timeline.note(w.opts.Now(), stamp)
	w.sampler.adapt()
}

func (w *Watcher) runRounds(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-w.asked:
			if w.latest.Load().due(w.opts.Now(), shortestPauseAsked, pausePerKeyAsked) {
				w.round(ctx)
			}
		case <-time.After(shortestPause):
			if w.latest.Load().due(w.opts.Now(), min(w.watched()/pauseShare, longestPause), pausePerKey) {
				w.round(ctx)
			}
		}
	}
}

func (r *result) due(now time.Time, pause, perKey time.Duration) bool {
	return now.Sub(r.ended) >= max(pause, time.Duration(r.keys)*perKey)
}

func (w *Watcher) watched() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.opts.Now().Sub(w.began)
}

func (w *Watcher) publish(next *result) {
	next.superseded = make(chan struct{})
	close(w.latest.Swap(next).superseded)
}

// Latest returns the findings of the last round, which the caller must not change. It does not wait.
func (w *Watcher) Latest() []api.WasteFinding { return w.latest.Load().report.Findings }

// Report returns the largest findings. It may wait briefly for a round.
func (w *Watcher) Report(ctx context.Context, limit int) api.Waste {
	if last := w.latest.Load(); last.due(w.opts.Now(), shortestPauseAsked, pausePerKeyAsked) {
		w.asked.Signal()
		select {
		case <-last.superseded:
		case <-ctx.Done():
		case <-time.After(roundTimeout):
		}
	}
	report, watched := w.latest.Load().report, w.watched()
	report.WatchedSeconds, report.Early = watched.Round(time.Second).Seconds(), watched < settledAfter
	report.Findings = append([]api.WasteFinding{}, report.Findings[:min(limit, len(report.Findings))]...)
	report.Settings = joinSettings(report.Findings)
	report.Notes = append([]string{}, report.Notes...)
	if watched < leastWatch {
		report.Notes = append(report.Notes, "The first findings come once ebb has watched for "+spell(leastWatch)+".")
	}
	return report
}
