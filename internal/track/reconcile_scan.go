package track

import (
	"context"
	"errors"
	"maps"
	"runtime"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/loop"
)

const (
	// scanCount keeps one SCAN to about half a millisecond of Redis's time.
	scanCount = 500
	// A scan lists scanRatePerKey keys a second for each key of the gap that it is
	// after, within these bounds. The first, and one that victims wait for, runs
	// one round trip at a time, unless it yields to clients.
	scanRatePerKey           = 100
	minScanRate, maxScanRate = 10_000, 200_000
	// replicaScanRate is the bound on a replica, where gaps never end.
	replicaScanRate = 50_000
	// maxLead is how many keys a scan may list ahead of the probes while victims are
	// short. A key is no victim until probed, so more would only slow those down.
	maxLead = 4096
)

// errScanVoid ends a scan whose server has gone or been replaced.
var errScanVoid = errors.New("the server changed during the scan")

// A pass is one scan of every database.
type pass struct {
	dataset uint64
	// gap is the widest that has been seen since it began.
	gap      int64
	changes  int
	throttle throttle
}

// scan lists every key of Redis, and then drops the entries that it did not see.
func (r *reconciler) scan(ctx context.Context) error {
	p := pass{dataset: r.t.dataset.Load(), gap: r.gap.keys()}
	r.searching.Store(r.gap.missing > 0)
	defer r.searching.Store(false)

	// The databases are listed after the start, so that a key in any other is newer
	// than the scan and is not dropped.
	began := r.t.keys.BeginScan()
	if err := r.compare(ctx); err != nil {
		return err
	}
	var denied []int
	for _, db := range r.databases() {
		err := r.scanDatabase(ctx, &p, db)
		switch {
		case errors.Is(err, errScanVoid):
			return nil
		case errors.Is(err, backend.ErrDatabaseDenied):
			// The other databases can still be managed.
			denied = append(denied, db)
		case err != nil:
			return err
		}
	}
	var cursor uint64
	for more := true; more && ctx.Err() == nil; more = cursor != 0 {
		var dropped int
		cursor, dropped = r.t.keys.DropUnseen(cursor, began, denied)
		p.changes += dropped
		runtime.Gosched()
	}

	r.rest = min(max(2*r.rest, minRest), maxRest)
	if p.changes > 0 || p.gap == 0 {
		r.rest = 0
	}
	r.scannedAt, r.keysOff, r.timesOff = time.Now(), 0, 0
	r.scannedDataset.Store(p.dataset)
	return nil
}

// databases lists those that have keys on either side.
func (r *reconciler) databases() []int {
	all := slices.AppendSeq(slices.Collect(maps.Keys(r.redis)), maps.Keys(r.table.Databases))
	slices.Sort(all)
	return slices.Compact(all)
}

func (r *reconciler) scanDatabase(ctx context.Context, p *pass, db int) error {
	for cursor := uint64(0); ; {
		v := r.t.view.Load()
		if v == nil || r.t.dataset.Load() != p.dataset || ctx.Err() != nil {
			return errScanVoid
		}
		asked := time.Now()
		names, next, err := r.t.client.Scan(ctx, db, cursor, scanCount)
		r.t.deniedDatabases.note(db, err)
		if err != nil {
			return err
		}
		p.changes += r.t.keys.Found(db, names, asked)
		r.listed.Add(uint64(len(names)))
		cursor = next
		if cursor == 0 {
			return nil
		}

		// A slow scan takes minutes, and must notice if it becomes pressing.
		if time.Since(r.compared) >= comparePeriod {
			if err := r.compare(ctx); err != nil {
				return err
			}
			p.gap = max(p.gap, r.gap.keys())
			r.searching.Store(r.searching.Load() || r.gap.missing > 0)
		}
		r.wakeup.Sleep(ctx, r.pause(p, v, asked))
		r.awaitProbes(ctx)
	}
}

// awaitProbes waits while the names already listed are more than are of use.
func (r *reconciler) awaitProbes(ctx context.Context) {
	for ctx.Err() == nil && r.t.view.Load() != nil && r.t.prober.failure.get() == nil {
		b := r.t.keys.Backlog()
		needsVictims := b.Awaited || r.t.urgent()
		tooFarAhead := needsVictims && b.Unmeasured > maxLead
		if !b.Crowded && !tooFarAhead {
			return
		}
		r.t.prober.wakeup.Signal()
		loop.Sleep(ctx, urgentPeriod/2)
	}
}

func (r *reconciler) pause(p *pass, v *backend.View, asked time.Time) time.Duration {
	if r.t.yields() {
		return time.Until(p.throttle.next(asked, scanCount, yieldingRate))
	}
	victimsWait := r.t.urgent() && r.searching.Load()
	if !r.complete() || victimsWait {
		return 0
	}
	rate := min(max(p.gap*scanRatePerKey, minScanRate), maxScanRate)
	if v.Info.Replica {
		rate = min(rate, replicaScanRate)
	}
	return time.Until(p.throttle.next(asked, scanCount, int(rate)))
}
