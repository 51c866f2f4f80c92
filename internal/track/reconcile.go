package track

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/policy"
)

const (
	// comparePeriod is how often the key counts are compared. A gap is acted on
	// once it has been seen lastingGap times running, or lastingGapLazy times.
	comparePeriod  = 500 * time.Millisecond
	lastingGap     = 2
	lastingGapLazy = 8
	// routinePeriod is the time between scans while the counts agree.
	routinePeriod = 10 * time.Minute
	// A scan that changes nothing is followed by a rest, which doubles each time.
	minRest, maxRest = 250 * time.Millisecond, 30 * time.Second

	// auditKeys random keys are checked at each comparison, and auditMismatches
	// among them put the whole table in doubt.
	auditKeys, auditMismatches = 4, 2
	// refreshRate bounds the keys a second, over time, that are probed because the
	// whole table was put in doubt. urgentRefreshRate does when victims are short.
	refreshRate, urgentRefreshRate = 1000, 20_000
)

// A reconciler notices what happened around ebb. Comparing key counts shows keys
// that came or went, and a scan then finds them. Counts of TTLs and spot checks
// show keys that changed, and the prober then asks about every key.
type reconciler struct {
	t       *Tracker
	wakeup  loop.Wakeup
	failure failure
	// scannedDataset is the dataset of the last complete scan.
	scannedDataset atomic.Uint64
	// searching is set during a scan for keys that the table is known to lack.
	searching atomic.Bool
	listed    atomic.Uint64

	// Of the last comparison:
	redis    map[int]backend.Database
	table    keyspace.Counts
	gap      gap
	compared time.Time
	// keysOff and timesOff count the comparisons running that found such a gap.
	keysOff, timesOff int

	scannedAt, refreshedAt time.Time
	rest                   time.Duration
	// auditFailed is set once a spot check has failed, until the next refresh.
	auditFailed bool
}

func (r *reconciler) complete() bool { return r.scannedDataset.Load() == r.t.dataset.Load() }

func (r *reconciler) run(ctx context.Context) {
	for ctx.Err() == nil {
		var err error
		if v := r.t.view.Load(); v != nil {
			err = r.step(ctx, v)
		}
		r.failure.set(err)
		if r.t.urgent() && err == nil {
			r.wakeup.Sleep(ctx, trackPeriod)
		} else {
			r.wakeup.Sleep(ctx, comparePeriod)
		}
	}
}

func (r *reconciler) step(ctx context.Context, v *backend.View) error {
	if err := r.compare(ctx); err != nil {
		return err
	}
	if r.scanDue() {
		return r.scan(ctx)
	}
	if !r.t.lazy() {
		questions := r.t.keys.Audit(nil, auditKeys)
		if !r.t.querier.sizes.allows(false) {
			questions = withoutSizes(questions)
		}
		mismatches, err := r.t.querier.ask(ctx, v, questions)
		if err != nil {
			return err
		}
		// Keys that are simply gone will show in the counts.
		if mismatches >= auditMismatches && r.keysOff == 0 {
			r.auditFailed = true
		}
	}
	if r.refreshDue() {
		r.refresh(ctx)
	}
	return nil
}

func (r *reconciler) compare(ctx context.Context) error {
	redis, err := r.t.client.KeyCounts(ctx)
	table := r.t.keys.Counts()
	if backend.Classify(err) == backend.Denied {
		// There is nothing to compare with, so scans are only routine.
		r.redis, r.table, r.gap, r.compared = map[int]backend.Database{0: {}}, table, gap{}, time.Now()
		r.keysOff, r.timesOff = 0, 0
		return nil
	} else if err != nil {
		return err
	}

	if r.t.urgent() && table.HasRoom {
		table.Full = false // The keys that it lacks may be the only victims.
	}
	l := tolerance{lingering: r.t.expiry.Load().Strategy != policy.Deadline}
	if elapsed := time.Since(r.compared); !r.t.urgent() {
		l.churn = int64(float64(table.Churn-r.table.Churn) / max(elapsed, comparePeriod).Seconds())
	}
	r.redis, r.table, r.gap, r.compared = redis, table, measureGap(redis, table, l), time.Now()
	r.keysOff, r.timesOff = streak(r.keysOff, r.gap.keys() > 0), streak(r.timesOff, r.gap.retimed > 0)
	return nil
}

func streak(n int, goesOn bool) int {
	if goesOn {
		return n + 1
	}
	return 0
}

// lasted reports whether a gap has been seen often enough to act on.
func (r *reconciler) lasted(times int) bool {
	switch {
	case r.t.urgent():
		return times > 0
	case r.t.lazy():
		return times >= lastingGapLazy
	default:
		return times >= lastingGap
	}
}

func (r *reconciler) scanDue() bool {
	since := time.Since(r.scannedAt)
	forGap := r.lasted(r.keysOff) && since >= r.rest
	routine := since >= routinePeriod && !r.t.lazy()
	return !r.complete() || forGap || routine
}

func (r *reconciler) refreshDue() bool {
	rate := refreshRate
	if r.t.urgent() {
		rate = urgentRefreshRate
	}
	var keys int64
	for _, db := range r.table.Databases {
		keys += db.Keys
	}
	needed := r.auditFailed || r.lasted(r.timesOff) || r.t.querier.rightGranted.Load()
	return needed && time.Since(r.refreshedAt) >= timeFor(int(keys), rate)
}

// refresh puts every key in doubt.
func (r *reconciler) refresh(ctx context.Context) {
	r.t.querier.rightGranted.Store(false)
	r.auditFailed, r.timesOff, r.refreshedAt = false, 0, time.Now()
	for cursor := r.t.keys.Doubt(0); cursor != 0 && ctx.Err() == nil; cursor = r.t.keys.Doubt(cursor) {
		runtime.Gosched()
	}
}
