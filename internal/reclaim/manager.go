// Package reclaim holds the loops that act on Redis: they keep it within its
// budget and quotas, reclaim expired keys, and keep the keyspace true to it.
//
// Whenever the Manager cannot do that, it lets every write through and says why
// in its Status.
package reclaim

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// Options configure a Manager. Keys and Backend are required.
type Options struct {
	Keys     *keyspace.Keyspace
	Backend  *backend.Client
	Settings Settings
	// OnBackend is told about the server each time one is found, the first time
	// before the Manager is ready.
	OnBackend func(proxy.Backend)
	// OnFailover is called when Sentinel has named another primary, and new
	// connections already go there. It should close the old ones.
	OnFailover func()
	Logger     zerolog.Logger
}

// Settings are the options that can change while the Manager runs.
type Settings struct {
	// Plan has the budget and the way to evict. Its Policy, Protects and Quotas
	// describe the keyspace's settings, and serve only the checkup.
	checkup.Plan
	// ExpireStrategy is "deadline", "sampled" or "lazy". Hz and Effort are
	// Redis's hz and active-expire-effort.
	ExpireStrategy string
	Hz, Effort     int
}

// A Manager looks after one Redis. Its methods are safe for concurrent use.
type Manager struct {
	opts    Options
	gate    *gate
	watcher *watcher
	keeper  *keeper
	tracker *tracker

	settings atomic.Pointer[Settings]
	paused   atomic.Bool
	// started is set once the budget has been looked at, so that the first
	// writes after readiness already meet the gate.
	started atomic.Bool

	// mu is held through each round of the keeper, so that a change of rules or
	// a pause never overtakes a batch of victims chosen before it.
	mu sync.Mutex
}

// New returns a Manager that does nothing until it is Run.
func New(opts Options) *Manager {
	m := &Manager{opts: opts, gate: newGate(opts.Keys)}
	m.settings.Store(&opts.Settings)
	m.tracker = newTracker(opts.Keys, opts.Backend, opts.Settings)
	m.watcher = &watcher{client: opts.Backend, found: opts.OnBackend, report: m.tracker.report, changed: m.gate.wake}
	m.keeper = &keeper{keys: opts.Keys, client: opts.Backend, gate: m.gate, scanner: m.tracker, shortages: map[int]*shortage{}}
	return m
}

// Gate is what the proxy asks before each write.
func (m *Manager) Gate() proxy.Gate { return m.gate }

// Run runs every loop until ctx ends. Closing the backend client then spares
// it waiting for a server that does not answer.
func (m *Manager) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { m.opts.Backend.Follow(ctx, m.failedOver) })
	loops.Go(func() { m.watcher.watch(ctx) })
	loops.Go(func() { m.watcher.survey(ctx) })
	loops.Go(func() { m.tracker.run(ctx) })
	loops.Go(func() { m.keep(ctx) })
	loops.Go(func() { m.journal(ctx) })
	loops.Wait()
}

func (m *Manager) failedOver() {
	if m.opts.OnFailover != nil {
		m.opts.OnFailover()
	}
}

// keep runs the keeper's rounds, each when the gate or the last round asks for it.
func (m *Manager) keep(ctx context.Context) {
	defer m.gate.open()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		pause := m.round(ctx)
		if pause == 0 {
			continue
		}
		timer.Reset(pause)
		select {
		case <-ctx.Done():
		case <-timer.C:
		case <-m.gate.wakeups:
		}
	}
}

func (m *Manager) round(ctx context.Context) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	v := m.watcher.view.Load()
	if v == nil {
		return idlePause
	}
	pause := m.keeper.round(ctx, orders{Settings: *m.settings.Load(), paused: m.paused.Load(), view: v})
	m.started.Store(true)
	return pause
}

// Ready returns nil if commands can be forwarded, and else the reason. A server
// that answers is ready even if ebb cannot manage it.
func (m *Manager) Ready() error {
	v := m.watcher.view.Load()
	switch {
	case v == nil || !m.started.Load():
		return errors.New("the backend has not answered yet")
	case v.loading():
		return errors.New("the backend is loading its dataset")
	case !v.up():
		return errors.New(checkup.Trouble(m.opts.Backend.Address(), v.err).Problem)
	}
	return nil
}

// Pause stops evicting, holding and refusing. Once it returns, no eviction is
// under way. Expired keys are still reclaimed.
func (m *Manager) Pause() {
	m.paused.Store(true)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.gate.open()
}

// Resume undoes Pause.
func (m *Manager) Resume() {
	m.paused.Store(false)
	m.gate.wake()
}

// Reconfigure replaces the settings. It first calls rules, if not nil, to
// reconfigure the keyspace at a moment when no eviction is under way. If that
// fails, nothing changes.
func (m *Manager) Reconfigure(settings Settings, rules func() error) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	defer m.gate.wake()
	// The accounts go by the quotas' places in the list, which may now change.
	m.gate.openQuotas()
	if rules != nil {
		if err := rules(); err != nil {
			return err
		}
	}
	if old := m.settings.Swap(&settings); old.DryRun && !settings.DryRun {
		m.opts.Keys.EndDryRun()
	}
	m.tracker.reconfigure(settings)
	m.gate.overall.refusal.Store(nil)
	m.keeper.forgetShortages()
	return nil
}
