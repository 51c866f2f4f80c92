package reclaim

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/proxy"
)

const (
	// watchPeriod is how often the server is asked how it is doing.
	watchPeriod = 100 * time.Millisecond
	// surveyPeriod is how often its settings are read again, and ebb's rights
	// tried again while some are missing.
	surveyPeriod = 5 * time.Second
	// surveySpacing is the least time between surveys that a denial sets off.
	surveySpacing = time.Second
)

// A view is what was last heard from the server. It never changes.
type view struct {
	// info is the latest that the server gave, which is old if err is set.
	info backend.Info
	err  error
}

// up reports whether the server answers, if only to refuse.
func (v *view) up() bool {
	fault := backend.Classify(v.err)
	return fault != backend.Unreachable && fault != backend.TimedOut
}

func (v *view) loading() bool {
	return v.err == nil && v.info.Loading || backend.Classify(v.err) == backend.Loading
}

// manageable reports whether ebb may remove keys.
func (v *view) manageable() bool {
	return v.err == nil && !v.info.Loading && !v.info.Replica
}

// A watcher keeps a view of the server and a survey of it.
type watcher struct {
	client *backend.Client
	// found is told of each new server, and report of each new view. changed is
	// called once that view is the current one.
	found   func(proxy.Backend)
	report  func(*view)
	changed func()

	// view and surveyed are nil until there has been a first.
	view     atomic.Pointer[view]
	surveyed atomic.Pointer[checkup.Survey]
	// doubt is set when the survey may be out of date.
	doubt atomic.Bool

	// described is whether found knows the server with the given runID.
	described bool
	runID     string
	// limitsReplies is what found was told, and compared the last survey held against it.
	limitsReplies bool
	compared      *checkup.Survey
}

func (w *watcher) watch(ctx context.Context) {
	every(ctx, watchPeriod, func() {
		v := w.look(ctx)
		if ctx.Err() == nil {
			w.report(v)
			w.view.Store(v)
			w.changed()
		}
	})
}

func (w *watcher) look(ctx context.Context) *view {
	v := &view{}
	if v.info, v.err = w.client.Info(ctx); v.err != nil {
		if old := w.view.Load(); old != nil {
			v.info = old.info
		}
	}
	if s := w.surveyed.Load(); s != w.compared {
		w.compared, w.described = s, w.described && s.Config.LimitsReplies() == w.limitsReplies
	}
	switch fault := backend.Classify(v.err); {
	case fault == backend.Unreachable:
		// If INFO is denied there is no run ID, and this is the only sign of a restart.
		w.described = false
	case fault != backend.NoFault && fault != backend.Denied:
	case !w.described || v.info.RunID != w.runID:
		w.describe(ctx, v.info.RunID)
	}
	return v
}

// describe leaves a failure to the next look, which will meet it too or try again.
func (w *watcher) describe(ctx context.Context, runID string) {
	described, err := w.client.Describe(ctx)
	if err != nil {
		return
	}
	w.described, w.runID, w.limitsReplies = true, runID, described.LimitsReplies
	w.doubt.Store(true)
	if w.found != nil {
		w.found(described)
	}
}

// survey runs apart from watch, because trying a write waits out CLIENT PAUSE
// WRITE while INFO still answers.
func (w *watcher) survey(ctx context.Context) {
	var last time.Time
	var denials uint64
	every(ctx, watchPeriod, func() {
		v, old := w.view.Load(), w.surveyed.Load()
		if v == nil || v.loading() || v.err != nil && backend.Classify(v.err) != backend.Denied {
			return
		}
		// Trying the rights shows in Redis's statistics, so it takes a reason.
		due, lacking := time.Since(last) > surveyPeriod, old != nil && len(old.Denied) > 0
		surprised := w.client.Denials() != denials && time.Since(last) > surveySpacing
		switch {
		case w.doubt.Swap(false), old == nil, lacking && due, !lacking && surprised:
			survey, err := checkup.TakeSurvey(ctx, w.client)
			if err != nil {
				w.doubt.Store(true)
				return
			}
			w.surveyed.Store(&survey)
			last, denials = time.Now(), w.client.Denials()
		case due:
			if config, err := w.client.Config(ctx); err == nil {
				w.surveyed.Store(&checkup.Survey{User: old.User, Config: config})
			}
			last = time.Now()
		}
	})
}

// every calls step at once and then each period, until ctx ends.
func every(ctx context.Context, period time.Duration, step func()) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for ctx.Err() == nil {
		step()
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}
