package app

import (
	"cmp"
	"context"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/shadow"
)

// The census walks the table in bursts, and rests a multiple of each. Until it has
// been through all keys under the present settings it takes a tenth of a core, and
// then a hundredth. It takes a thirtieth while the first scan has yet to list all keys.
const (
	censusBurst              = 5 * time.Millisecond
	firstRest, laterRest     = 9, 99
	scanningRest             = 29
	maxCensusRest, passPause = 500 * time.Millisecond, 500 * time.Millisecond
)

// A censusResult is the latest pass, and the settings that it was made under.
type censusResult struct {
	config *config.Config
	checkup.Protection
}

// protection returns what is known of the present rules.
func (a *App) protection(c *config.Config) checkup.Protection {
	if result := a.census.Load(); result != nil && result.config == c {
		return result.Protection
	}
	return checkup.Uncounted(c)
}

// takeCensus counts what the rules protect and what they leave at risk, until ctx ends.
func (a *App) takeCensus(ctx context.Context) {
	for ctx.Err() == nil {
		c := a.config.Load()
		census, err := checkup.NewCensus(c)
		wanted := err == nil && (len(c.Protect) > 0 || c.LimitsMemory() || len(c.DefaultTTLs) > 0)
		w := censusWalk{App: a, settings: c, Census: census, rest: firstRest}
		for ok := true; ok; ok = w.sleep(ctx, passPause) {
			if wanted {
				w.pass(ctx)
			}
		}
	}
}

type censusWalk struct {
	*App
	*checkup.Census
	settings *config.Config
	rest     int64

	// batch is one slice of the table, copied out so that the table is not locked while it is judged.
	batch []preset.Key
	names []byte
	// unprobed reports a key in this pass whose type is not known yet.
	unprobed bool
}

func (w *censusWalk) pass(ctx context.Context) {
	scanned := w.tracker.State().Scanned
	w.unprobed = false
	for cursor, start := w.slice(0), time.Now(); cursor != 0; cursor = w.slice(cursor) {
		if took := time.Since(start); took >= censusBurst {
			if !w.sleep(ctx, min(took*time.Duration(w.restFactor()), maxCensusRest)) {
				return
			}
			start = time.Now()
		}
	}
	sightings, matched := w.keys.TakeEvidence()
	w.Sighted(sightings, time.Now())
	w.Matched(matched)
	if scanned {
		w.rest = laterRest
	}
	complete := scanned && !w.keys.Totals().Full && (!w.unprobed || w.protection(w.settings).Complete)
	w.census.Store(&censusResult{w.settings, w.Finish(time.Now(), complete, w.budget())})
}

func (w *censusWalk) restFactor() int64 {
	if w.tracker.State().Scanned {
		return w.rest
	}
	return max(w.rest, scanningRest)
}

// budget is in bytes, or 0 while it is a share of a limit that is not known.
func (w *censusWalk) budget() int64 {
	var limit int64
	if view := w.watcher.View(); view != nil {
		limit = view.Info.Memory.Limit
	}
	return plan(w.settings).Budget(limit)
}

func (w *censusWalk) slice(cursor uint64) (next uint64) {
	w.batch, w.names = w.batch[:0], w.names[:0]
	next = w.keys.Walk(cursor, func(key *keyspace.Info) {
		if key.Type == shadow.TypeUnknown && key.Stale && !key.Protected {
			w.unprobed = true
			return
		}
		w.names = append(w.names, key.Key...)
		name := w.names[len(w.names)-len(key.Key):]
		counted := preset.Key{DB: key.DB, Name: name, Type: key.Type, Bytes: key.Size, HasTTL: key.Deadline != 0}
		if key.SpilledBytes > 0 {
			counted.Bytes, counted.StubBytes = key.SpilledBytes, key.Size
		}
		w.batch = append(w.batch, counted)
	})
	for _, key := range w.batch {
		w.Add(key)
	}
	return next
}

// sleep reports whether the walk is still wanted afterwards.
func (w *censusWalk) sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return w.config.Load() == w.settings
	}
}

func describeProtection(s *api.Status, p checkup.Protection) {
	for _, use := range p.Rules {
		rule := api.ProtectRule{
			Pattern: printable.Escape(cmp.Or(use.Preset, use.Pattern)), Preset: use.Preset != "", Type: use.Type, Keys: use.Keys, Bytes: use.Bytes,
		}
		if use.DB != config.AnyDB {
			rule.DB = new(use.DB)
		}
		s.Protect = append(s.Protect, rule)
	}
	for _, r := range p.Risks {
		s.AtRisk = append(s.AtRisk, api.Risk{Kind: string(r.Kind), What: printable.Inert(r.What()), Keys: r.Keys, Fix: printable.Inert(r.Fix())})
	}
}
