package app

import (
	"cmp"
	"context"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/printable"
	"example.com/ebb/shadow"
)

// These are the shares of a core that the census takes.
const (
	// scanningShare applies while the first scan of Redis has yet to list all keys.
	scanningShare = 1.0 / 30
	// firstShare applies until the census has been through all keys under the present settings.
	firstShare = 0.1
	laterShare = 0.01
)

// passPause lies between two passes of the census.
const passPause = 500 * time.Millisecond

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
		w := censusWalk{App: a, settings: c, Census: census, share: firstShare}
		w.pace = keyspace.ShareOfCore(w.presentShare)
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
	pace     keyspace.Pace
	share    float64
	// unprobed reports a key in this pass whose type is not known yet.
	unprobed bool
}

// pass counts every key, unless ctx ends or the settings change first.
func (w *censusWalk) pass(ctx context.Context) {
	scanned := w.tracker.State().Scanned
	w.unprobed = false
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	finished := keyspace.WalkCopies(ctx, w.keys.Walk, w.pace, w.canJudge, func(keys []keyspace.Info) {
		w.count(keys)
		if w.config.Load() != w.settings {
			cancel()
		}
	})
	if !finished {
		return
	}
	sightings, matched := w.keys.TakeEvidence()
	w.Sighted(sightings, time.Now())
	w.Matched(matched)
	if scanned {
		w.share = laterShare
	}
	complete := scanned && !w.keys.Totals().Full && (!w.unprobed || w.protection(w.settings).Complete)
	w.census.Store(&censusResult{w.settings, w.Finish(time.Now(), complete, w.budget())})
}

func (w *censusWalk) presentShare() float64 {
	if w.tracker.State().Scanned {
		return w.share
	}
	return min(w.share, scanningShare)
}

// budget is in bytes, or 0 while it is a share of a limit that is not known.
func (w *censusWalk) budget() int64 {
	var limit int64
	if view := w.watcher.View(); view != nil {
		limit = view.Info.Memory.Limit
	}
	return checkup.NewPlan(w.settings).Budget(limit)
}

func (w *censusWalk) canJudge(key *keyspace.Info) bool {
	if key.Type == shadow.TypeUnknown && key.Stale && !key.Protected {
		w.unprobed = true
		return false
	}
	return true
}

func (w *censusWalk) count(keys []keyspace.Info) {
	for i := range keys {
		key := &keys[i]
		counted := preset.Key{DB: key.DB, Name: key.Key, Type: key.Type, Bytes: key.Size, HasTTL: key.Deadline != 0}
		if key.SpilledBytes > 0 {
			counted.Bytes, counted.StubBytes = key.SpilledBytes, key.Size
		}
		w.Add(counted)
	}
}

// sleep reports whether the walk is still wanted afterwards.
func (w *censusWalk) sleep(ctx context.Context, d time.Duration) bool {
	return loop.Sleep(ctx, d) && w.config.Load() == w.settings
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
