package backend

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/loop"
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

// A View is what was last heard from the server. It never changes.
type View struct {
	// Info is the latest that the server gave, which is old if Err is set.
	Info Info
	Err  error
	// HeardAt is when Info came, or zero if none has.
	HeardAt time.Time
	// Evictions are the server's own.
	Evictions Evictions
}

// Up reports whether the server answers, if only to refuse.
func (v *View) Up() bool {
	fault := Classify(v.Err)
	return fault != Unreachable && fault != TimedOut
}

// Loading reports whether the server is reading its dataset.
func (v *View) Loading() bool {
	return v.Err == nil && v.Info.Loading || Classify(v.Err) == Loading
}

// Manageable reports whether ebb may remove keys.
func (v *View) Manageable() bool {
	return v.Err == nil && !v.Info.Loading && !v.Info.Replica && !v.Info.Importing
}

// A Watcher publishes the one View of the server, and a Survey of it. Set its
// fields before Run; only Client is required.
type Watcher struct {
	Client *Client
	// OnServer is told of each new server, before the first View of it.
	OnServer func(proxy.Backend)
	// OnView is told of each View, from one goroutine, before it is published.
	OnView func(*View)
	// OnMove is told when the address leads to another server. If it is nil, or under
	// Sentinel, the address is not checked for that.
	OnMove func(Move)
	// Arrivals counts the clients so far. Each would have dialled the address itself.
	Arrivals func() uint64
	// Period is the time between Views. Zero means a tenth of a second.
	Period time.Duration

	// view and surveyed are nil until there has been a first.
	view     atomic.Pointer[View]
	surveyed atomic.Pointer[Survey]
	// surveyStale is set when the survey may be out of date.
	surveyStale atomic.Bool

	moves moves

	// described is whether OnServer knows the server with the given runID.
	described bool
	runID     string
	// limitsReplies is what OnServer was told, and compared the last survey held against it.
	limitsReplies bool
	compared      *Survey
}

// View returns the latest View, or nil before the first.
func (w *Watcher) View() *View { return w.view.Load() }

// Survey returns the latest Survey, which is empty before the first.
func (w *Watcher) Survey() Survey {
	if s := w.surveyed.Load(); s != nil {
		return *s
	}
	return Survey{}
}

// Run watches the server until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	var loops sync.WaitGroup
	defer loops.Wait()
	loops.Go(func() { w.survey(ctx) })
	if w.OnMove != nil && len(w.Client.opts.Sentinels) == 0 {
		w.moves.fresh = make(chan Info)
		w.moves.replicas, _ = simplelru.NewLRU[string, struct{}](knownReplicas, nil) // fails only for a size below 1
		loops.Go(func() { w.dialAfresh(ctx) })
	}
	ticker := time.NewTicker(cmp.Or(w.Period, watchPeriod))
	defer ticker.Stop()
	for fresh := (*Info)(nil); ; {
		v := w.look(ctx, fresh)
		if ctx.Err() != nil {
			return
		}
		if w.OnView != nil {
			w.OnView(v)
		}
		w.view.Store(v)
		select {
		case <-ctx.Done():
			return
		case info := <-w.moves.fresh:
			fresh = &info
		case <-ticker.C:
			fresh = nil
		}
	}
}

func (w *Watcher) ask(ctx context.Context) *View {
	info, err := w.Client.infoOver(ctx, w.Client.single(watchConnection))
	old := cmp.Or(w.view.Load(), &View{})
	if err != nil {
		return &View{Info: old.Info, Err: err, HeardAt: old.HeardAt, Evictions: old.Evictions}
	}
	now := time.Now()
	return &View{Info: info, HeardAt: now, Evictions: old.evictionsAfter(&info, now)}
}

func (w *Watcher) look(ctx context.Context, fresh *Info) *View {
	v := w.ask(ctx)
	if w.moves.fresh != nil && w.follow(w.View(), v, fresh) {
		v = w.ask(ctx)
	}
	if s := w.surveyed.Load(); s != w.compared {
		w.compared, w.described = s, w.described && s.Config.LimitsReplies() == w.limitsReplies
	}
	switch fault := Classify(v.Err); {
	case fault == Unreachable:
		// If INFO is denied there is no run ID, and this is the only sign of a restart.
		w.described = false
	case fault != NoFault && !Unavailable(v.Err):
	case !w.described || v.Info.RunID != w.runID:
		w.describe(ctx, v.Info.RunID)
	}
	return v
}

// describe leaves a failure to the next look, which will meet it too or try again.
func (w *Watcher) describe(ctx context.Context, runID string) {
	described, err := w.Client.Describe(ctx)
	if err != nil {
		return
	}
	w.described, w.runID, w.limitsReplies = true, runID, described.LimitsReplies
	w.surveyStale.Store(true)
	if w.OnServer != nil {
		w.OnServer(described)
	}
}

// survey runs apart from watch, because trying a write waits out CLIENT PAUSE
// WRITE while INFO still answers.
func (w *Watcher) survey(ctx context.Context) {
	var last time.Time
	var denials uint64
	loop.Every(ctx, cmp.Or(w.Period, watchPeriod), func() {
		v, old := w.view.Load(), w.surveyed.Load()
		if v == nil || v.Loading() || v.Err != nil && !Unavailable(v.Err) {
			return
		}
		// Trying the rights shows in Redis's statistics, so it is done only when they may have changed.
		due, lacking := time.Since(last) > surveyPeriod, old != nil && len(old.Denied) > 0
		newlyDenied := w.Client.Denials() != denials && time.Since(last) > surveySpacing
		switch {
		case w.surveyStale.Swap(false), old == nil, lacking && due, !lacking && newlyDenied:
			survey, err := w.Client.Survey(ctx)
			if err != nil {
				w.surveyStale.Store(true)
				return
			}
			w.surveyed.Store(&survey)
			last, denials = time.Now(), w.Client.Denials()
		case due:
			w.surveyed.Store(w.Client.refresh(ctx, *old, &v.Info))
			last = time.Now()
		}
	})
}

func readInfo(ctx context.Context, client *redis.Client) (Info, error) {
	text, err := client.Info(ctx).Result()
	if err != nil {
		return Info{}, fmt.Errorf("INFO: %w", err)
	}
	return parseInfo(text)
}
