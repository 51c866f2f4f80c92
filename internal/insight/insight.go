// Package insight explains what the cache is doing: which keys are hot or big,
// what each prefix holds, and why a key is gone.
//
// It listens to the keyspace on the data path, where it does a fixed, small
// amount of work for each key. All else happens in Run or on request. Its locks
// are taken under one of the keyspace's, so it never calls the keyspace with one held.
package insight

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/insight/waste"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
)

// Table is what Insight reads of a keyspace.Keyspace.
type Table interface {
	Lookup(db int, key []byte) (keyspace.Info, bool)
	Rule(db int, key []byte) string
	Walk(cursor uint64, visit func(*keyspace.Info)) (next uint64)
	Totals() keyspace.Totals
	Counts() keyspace.Counts
	Traffic() (added, freed int64)
}

// Options configure an Insight.
type Options struct {
	Table Table
	// Rebuilds, unless nil, says what each prefix's misses cost.
	Rebuilds *rebuild.Meter
	// Waste, unless nil, is run with the Insight. The caller adds it to the listeners.
	Waste *waste.Watcher
	// HistorySize is the number of evictions to remember, and of other removals.
	// Zero keeps none.
	HistorySize int
	Thresholds  Thresholds
	// Shielded, if set, keeps alerts from advising what is set already.
	Shielded Shielded
	// Logger gets one line when a key crosses a threshold.
	Logger zerolog.Logger
}

// An Insight is a keyspace.Listener that answers questions about keys. It is safe
// for concurrent use.
type Insight struct {
	table    Table
	rebuilds *rebuild.Meter
	waste    *waste.Watcher
	hot      *hotKeys
	alerts   alerts
	prefixes prefixTraffic
	series   prefixSeries
	walker   *walker
	history  *history
}

var _ keyspace.Listener = (*Insight)(nil)

// New returns an Insight, which the caller adds to the keyspace's listeners and runs.
func New(opts Options) *Insight {
	in := &Insight{
		table:    opts.Table,
		rebuilds: cmp.Or(opts.Rebuilds, rebuild.New()),
		waste:    opts.Waste,
		hot:      newHotKeys(time.Now()),
		alerts:   alerts{log: opts.Logger, shielded: opts.Shielded, thresholds: opts.Thresholds, active: make(map[uint64]*api.Alert)},
		history:  newHistory(opts.HistorySize),
	}
	in.walker = newWalker(opts.Table, in.prefixes.plant)
	return in
}

// Run raises alerts and walks the table until ctx ends.
func (in *Insight) Run(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { in.walker.run(ctx) })
	wg.Go(func() { in.walker.runFocused(ctx) })
	if in.waste != nil {
		wg.Go(func() { in.waste.Run(ctx) })
	}
	loop.Every(ctx, periodLength, func() { in.tick(time.Now()) })
}

func (in *Insight) tick(now time.Time) {
	in.prefixes.refill(periodLength)
	in.hot.maintain(now)
	for _, second := range in.hot.newSeconds() {
		in.alerts.check(second)
	}
}

// SetThresholds changes when a key raises an alert.
func (in *Insight) SetThresholds(t Thresholds) { in.alerts.setThresholds(t) }

// Accessed implements keyspace.Listener.
func (in *Insight) Accessed(now time.Time, batch []keyspace.Access) {
	in.hot.add(now, batch)
	in.prefixes.accessed(batch)
}

// Removed implements keyspace.Listener.
func (in *Insight) Removed(now time.Time, batch []keyspace.Removal) {
	in.history.add(now, batch)
	in.prefixes.removed(batch)
	in.walker.removals.Add(1)
}

// Flushed implements keyspace.Listener.
func (in *Insight) Flushed(now time.Time, db int) {
	in.history.flushed(now, db)
	in.walker.removals.Add(1)
}

// HotKeys returns the hottest keys of a window that ends now.
func (in *Insight) HotKeys(q api.HotKeysQuery) api.HotKeys { return in.hot.report(time.Now(), q) }

// Alerts returns the latest alerts, newest first.
func (in *Insight) Alerts(limit int) api.Alerts { return in.alerts.report(limit) }

// HotKeySummary sums up the hot keys and their alerts.
func (in *Insight) HotKeySummary() api.HotKeySummary { return in.alerts.summary() }

// BigKeys returns the largest keys. It may wait briefly for a walk of the table.
func (in *Insight) BigKeys(ctx context.Context, limit int) api.BigKeys {
	return in.walker.bigKeys(ctx, limit)
}

// Prefixes returns the largest prefixes. It may wait briefly for a walk of the table.
func (in *Insight) Prefixes(ctx context.Context, q api.PrefixesQuery) api.Prefixes {
	var result *walkResult
	var when api.WalkTime
	if q.Under == "" {
		result, when = in.walker.current(ctx)
	} else {
		result, when = in.walker.focus(ctx, q.Under)
	}
	report := in.prefixes.report(result.contents, q)
	in.rebuilds.Annotate(&report)
	report.WalkTime = when
	return report
}

// PrefixSeries returns the largest prefixes that anyone may see, as of the last walk.
func (in *Insight) PrefixSeries() []api.PrefixSeries {
	latest := in.walker.latest.Load()
	if latest.misleads(in.walker.version()) {
		in.walker.ask()
	}
	return in.series.report(latest, &in.prefixes)
}

// Waste returns what memory could be given back. It may wait briefly for a walk of the table.
func (in *Insight) Waste(ctx context.Context, limit int) api.Waste {
	if in.waste == nil {
		return api.Waste{Findings: []api.WasteFinding{}, Settings: []string{}, Notes: []string{}}
	}
	return in.waste.Report(ctx, limit)
}

// WasteSummary adds up the latest findings of waste, without waiting for new ones.
func (in *Insight) WasteSummary() api.WasteSummary {
	if in.waste == nil {
		return api.SummarizeWaste(nil)
	}
	return api.SummarizeWaste(in.waste.Latest())
}

// Evictions returns the latest evictions, newest first.
func (in *Insight) Evictions(limit int) api.Evictions { return in.history.evictions(limit) }
