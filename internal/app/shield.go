package app

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/insight"
	"example.com/ebb/internal/loop"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// A shieldMode says how much of the shield's settings applies.
type shieldMode uint8

const (
	shieldOn shieldMode = iota
	// shieldWithoutCache lasts while a new process starts.
	shieldWithoutCache
	// shieldOff follows once that has taken over.
	shieldOff
)

// A shieldRunner keeps the proxy's shield in step with the settings and the
// backend, and feeds it Redis's invalidations.
type shieldRunner struct {
	proxy   *proxy.Server
	backend *backend.Client
	// restart asks run for a new connection, with the current prefixes.
	restart loop.Wakeup

	mu sync.Mutex
	// wanted is what the settings say, and applied what the proxy has.
	wanted, applied config.Shield
	mode            shieldMode
	// Nothing is cached until the server has answered, nor on a cluster.
	answered, cluster, down bool
	unshared                bool
	trackingErr             error
}

func newShieldRunner(server *proxy.Server, client *backend.Client, settings config.Shield) *shieldRunner {
	r := &shieldRunner{proxy: server, backend: client, restart: loop.NewWakeup()}
	r.configure(settings)
	return r
}

func (r *shieldRunner) configure(settings config.Shield) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.wanted = settings
	r.apply()
}

func (r *shieldRunner) setMode(mode shieldMode) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.mode = mode
	r.apply()
}

// see takes each View of the server.
func (r *shieldRunner) see(v *backend.View) {
	r.mu.Lock()
	defer r.mu.Unlock()
	down := !v.Up() || v.Loading()
	if down && !r.down {
		r.proxy.Invalidate(nil)
	}
	r.answered, r.cluster, r.down = r.answered || v.Up(), v.Info.Cluster, down
	r.apply()
}

// newServer empties the cache, and has invalidations come from where the address leads now.
func (r *shieldRunner) newServer() {
	r.proxy.Invalidate(nil)
	r.restart.Signal()
}

func (r *shieldRunner) describe(b proxy.Backend) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.unshared = b.LimitsReplies; r.answered {
		r.newServer()
	}
}

func (r *shieldRunner) apply() {
	s := r.wanted
	if !r.answered || r.cluster || r.mode == shieldWithoutCache {
		s.Cache = nil
	}
	if r.mode == shieldOff {
		s = config.Shield{}
	}
	if reflect.DeepEqual(s, r.applied) {
		return
	}
	r.applied, r.trackingErr = s, nil
	r.proxy.SetShield(proxy.Shield{
		MergeReads: s.MergeReads, Cached: matcher(s.Cache), CacheBytes: s.CacheBytes, MaxAge: s.MaxAge,
		Guarded: matcher(s.Guard), Wait: s.Wait,
	})
	r.newServer()
}

// matcher returns nil if there are no patterns.
func matcher(patterns []string) func(key []byte) bool {
	if len(patterns) == 0 {
		return nil
	}
	var globs []*policy.Glob
	for _, pattern := range patterns {
		globs = append(globs, policy.NewGlob(pattern))
	}
	return func(key []byte) bool {
		return slices.ContainsFunc(globs, func(g *policy.Glob) bool { return g.Match(key) })
	}
}

// shielded tells hot-key alerts what the settings do for a key, and what they could.
func (a *App) shielded(key []byte) insight.Shielding {
	c, state := a.config.Load(), a.shield.state()
	matches := func(patterns []string) bool { return len(patterns) > 0 && matcher(patterns)(key) }
	return insight.Shielding{
		Cached: matches(c.Shield.Cache), Guarded: matches(c.Shield.Guard),
		Cluster: state.Cluster, Unshared: state.Unshared || !c.ShareConnections,
	}
}

// prefixes returns the literal start of each pattern in force.
func (r *shieldRunner) prefixes() (prefixes []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, pattern := range slices.Concat(r.applied.Cache, r.applied.Guard) {
		prefixes = append(prefixes, pattern[:strings.IndexAny(pattern+"*", `*?[\`)])
	}
	return prefixes
}

// run listens for invalidations, while there are patterns, until ctx ends.
func (r *shieldRunner) run(ctx context.Context) {
	for ctx.Err() == nil {
		listening, stop := context.WithCancel(ctx)
		var listener sync.WaitGroup
		if prefixes := r.prefixes(); len(prefixes) > 0 {
			feed := &backend.Invalidations{Client: r.backend, Prefixes: prefixes, OnChange: r.proxy.Invalidate, OnState: r.tracking}
			listener.Go(func() { feed.Run(listening) })
		}
		select {
		case <-ctx.Done():
		case <-r.restart:
		}
		stop()
		listener.Wait()
	}
}

// tracking remembers a refusal. An absent server has a finding of its own.
func (r *shieldRunner) tracking(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil || errors.Is(err, backend.ErrTrackingRefused) {
		r.trackingErr = err
	}
}

func (r *shieldRunner) state() checkup.Shield {
	r.mu.Lock()
	defer r.mu.Unlock()
	return checkup.Shield{
		Caches: len(r.wanted.Cache) > 0, Guards: len(r.wanted.Guard) > 0, MaxAge: r.wanted.MaxAge,
		Cluster: r.cluster, Unshared: r.unshared, TrackingErr: r.trackingErr,
	}
}

func shieldStatus(s proxy.ShieldStats) api.Shield {
	return api.Shield{
		MergedReads: s.MergedReads, CacheHits: s.CacheHits, CacheBytes: s.CacheBytes,
		RebuildsSaved: s.RebuildsSaved, WaitingReaders: s.WaitingReaders,
	}
}
