// Package track keeps the keyspace true to Redis where the traffic cannot: it
// scans for keys, probes those in doubt, and reclaims expired ones.
package track

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/loop"
	"example.com/ebb/policy"
)

const (
	// trackPeriod is how often a loop that waits for something looks again.
	trackPeriod = 100 * time.Millisecond
	// idlePeriod bounds the sleep of the loops that each view of the server wakes.
	// Waking the process is most of what it costs when idle, so they share that
	// moment instead of keeping time themselves.
	idlePeriod = time.Second
	// urgentLength is how long one call of Hurry lasts.
	urgentLength = time.Second
	// failurePause is how long a loop waits after Redis has failed it.
	failurePause = 500 * time.Millisecond
)

// A Tracker has three loops: the sweeper reclaims expired keys, the reconciler
// finds the keys that the table lacks or has lost, and the prober settles doubts.
type Tracker struct {
	keys   Table
	client *backend.Client

	expiry atomic.Pointer[policy.Expiry]
	// view is nil while the server cannot be asked about keys.
	view atomic.Pointer[backend.View]
	// dataset numbers the server's contents. It goes up at a restart, a load or a
	// promotion, which cancels any scan under way.
	dataset atomic.Uint64
	// urgentUntil is the time from created to the end of the last Hurry.
	urgentUntil atomic.Int64
	created     time.Time

	// last is the latest view that the server answered, and measuredDataset the latest
	// dataset whose keys were all found and probed once. Only Report uses them.
	last            *backend.View
	measuredDataset uint64

	// deniedDatabases has the numbers of those that ebb was last refused.
	deniedDatabases databaseSet

	clients    clientMeter
	upkeep     loop.Wakeup
	querier    querier
	sweeper    sweeper
	reconciler reconciler
	prober     prober
}

// New returns a Tracker that does nothing until it is Run and has had a Report.
func New(keys Table, client *backend.Client, expiry policy.Expiry) *Tracker {
	t := &Tracker{keys: keys, client: client, created: time.Now()}
	t.dataset.Store(1)
	t.querier.t, t.sweeper.t, t.reconciler.t, t.prober.t = t, t, t, t
	t.upkeep, t.reconciler.wakeup, t.prober.wakeup = loop.NewWakeup(), loop.NewWakeup(), loop.NewWakeup()
	t.prober.quotaFields = fieldWatch{underQuota: true, rate: quotaHashRate}
	t.prober.allFields = fieldWatch{rate: refreshRate}
	t.Reconfigure(expiry)
	return t
}

// Reconfigure takes the expiry settings, with Redis's defaults for those left out.
func (t *Tracker) Reconfigure(expiry policy.Expiry) {
	const defaultHz, defaultEffort = 10, 1
	t.expiry.Store(&policy.Expiry{
		Strategy: cmp.Or(expiry.Strategy, policy.Deadline),
		Hz:       cmp.Or(expiry.Hz, defaultHz),
		Effort:   cmp.Or(expiry.Effort, defaultEffort),
	})
}

// Run runs the loops until ctx ends.
func (t *Tracker) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { t.sweeper.run(ctx) })
	loops.Go(func() { t.reconciler.run(ctx) })
	loops.Go(func() { t.prober.run(ctx) })
	for ctx.Err() == nil {
		if t.keys.Maintain() {
			runtime.Gosched()
		} else {
			t.upkeep.Sleep(ctx, idlePeriod)
		}
	}
	loops.Wait()
}

// Report takes each new view of the server, from one goroutine. It empties the
// table when the server's keys can no longer be the ones in it.
func (t *Tracker) Report(v *backend.View) {
	serving := v.Err == nil && !v.Info.Loading
	usable := serving || backend.Classify(v.Err) == backend.Denied
	if usable {
		if t.last != nil && datasetReplaced(t.last, v) {
			t.keys.Reset()
			t.dataset.Add(1)
		}
		if t.last == nil || t.last.Info.RunID != v.Info.RunID {
			t.keys.SetServer(layoutOf(&v.Info))
		}
		t.keys.SetIdleTimes(v.Info.IdleTimes())
		t.keys.SetPartial(t.partial(v))
	}
	if usable || v.Loading() {
		t.last = v
	}
	if !usable {
		t.view.Store(nil)
	} else if t.view.Swap(v) == nil {
		t.reconciler.wakeup.Signal()
	}
	t.upkeep.Signal()
	t.prober.wakeup.Signal()
}

// partial reports whether the first scan is still supplying the table with keys.
func (t *Tracker) partial(v *backend.View) bool {
	if dataset := t.dataset.Load(); t.measuredDataset != dataset {
		if v.Info.Total().Keys > 0 && (!t.reconciler.complete() || t.keys.Backlog().Unmeasured > 0) {
			return t.reconciler.failure.get() == nil && t.prober.failure.get() == nil
		}
		t.measuredDataset = dataset
	}
	return false
}

// datasetReplaced reports a restart, a load or a promotion. What a replica was told by
// its primary did not pass through ebb.
func datasetReplaced(v, next *backend.View) bool {
	restarted := v.Info.RunID != "" && v.Info.RunID != next.Info.RunID
	promoted := v.Info.Replica && !next.Info.Replica
	return restarted || v.Loading() || promoted
}

// Hurry asks for a scan at full speed. It does not block.
func (t *Tracker) Hurry() {
	now := time.Since(t.created)
	if t.urgentUntil.Swap(int64(now+urgentLength)) < int64(now) {
		t.reconciler.wakeup.Signal()
		t.prober.wakeup.Signal()
	}
}

// Verify asks for the sizes of the keys whose growth is unverified. It does not block.
func (t *Tracker) Verify() {
	t.prober.awaited.Store(true)
	t.prober.wakeup.Signal()
}

func (t *Tracker) urgent() bool { return int64(time.Since(t.created)) < t.urgentUntil.Load() }

// lazy reports whether to avoid what would make Redis reclaim expired keys.
func (t *Tracker) lazy() bool { return t.expiry.Load().Strategy == policy.Lazy && !t.urgent() }

// Scanned reports whether this server has been scanned to the end. It is false again while a scan is after keys that
// the table is known to lack, and until the keys it found have been probed.
func (t *Tracker) Scanned() bool {
	return t.reconciler.complete() && !t.reconciler.searching.Load() && t.keys.Backlog().Unmeasured == 0
}

// State is what a Tracker has done, and what fails it now.
type State struct {
	Expiry policy.CycleStats
	// Scanned reports whether this server has been scanned to the end once.
	Scanned                 bool
	ScannedKeys, ProbedKeys uint64
	// These are each loop's latest error, and nil while the server is away.
	ScanErr, ProbeErr, SweepErr error
	// DeniedDatabases lists, in order, those with keys that ebb may not select.
	DeniedDatabases []int
}

// State returns the current figures.
func (t *Tracker) State() State {
	s := State{Scanned: t.reconciler.complete(), ScannedKeys: t.reconciler.listed.Load(), ProbedKeys: t.querier.asked.Load()}
	if cycle := t.sweeper.stats.Load(); cycle != nil {
		s.Expiry = *cycle
	}
	if v := t.view.Load(); v != nil {
		s.DeniedDatabases = t.deniedDatabases.among(v.Info.Databases)
		s.ScanErr, s.ProbeErr, s.SweepErr = t.reconciler.failure.get(), t.prober.failure.get(), t.sweeper.failure.get()
	}
	return s
}
