// Package budget keeps Redis within its budget, its quotas and its own limit, by
// evicting keys and by holding or refusing writes at a gate.
//
// It works in rounds. The runner takes a reading of Redis's memory; the controller,
// a state machine without I/O, turns it into a plan; the runner publishes the plan
// to the gate as credit for writers, and evicts. Whenever that cannot be done, the
// gate lets every write through and the Manager's State says why.
//
// An ebb that leaves eviction to another has the same gate. Its plans come from a
// follower in place of the controller, and it evicts nothing.
package budget

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// Keys is what a Manager needs of a keyspace.Keyspace.
type Keys interface {
	ruleSet
	Totals() keyspace.Totals
	Quota(index int) (keyspace.Quota, bool)
	QuotasAbove(dst []int, percent float64) []int
	Victims(spare []keyspace.Victim, quota int, bytes int64, maxKeys int) []keyspace.Victim
	EndDryRun()
	StringSize(name int, value int64) int64
}

// Backend is what a Manager needs of a backend.Client.
type Backend interface {
	Measure(ctx context.Context, q backend.Query) (backend.Reading, error)
	Rehashing(ctx context.Context) (int64, error)
	AskForRoom(ctx context.Context, bytes int64) error
}

// An Evictor takes victims out of Redis's memory, as a backend.Client does, and then
// tells the keyspace of their outcomes.
type Evictor interface {
	Evict(ctx context.Context, e backend.Eviction) error
	Settle(victims []keyspace.Victim)
}

// A Scanner finds the keys that the keyspace lacks.
type Scanner interface {
	// Hurry asks for victims to be found at full speed.
	Hurry()
	// Scanned reports whether this server has been scanned to the end once.
	Scanned() bool
	// Verify asks for a round of probes at full speed.
	Verify()
}

// State is what the latest round has to warn of.
type State struct {
	// Err is why the gate is open.
	Err error
	// Refusing names the limits at which writes are refused, and Open those that
	// are passed with nothing to evict and nothing refused.
	Refusing, Open []string
}

// Options configure a Manager. All are required.
type Options struct {
	Keys    Keys
	Backend Backend
	Evictor Evictor
	// View returns the latest view of the server, or nil before the first.
	View func() *backend.View
	// Unshared reports that no other ebb evicts from the server, and that it would
	// refuse an eviction as a replica.
	Unshared func() bool
	Scanner  Scanner
	Settings Settings
}

// Settings are the options that can change while the Manager runs.
type Settings struct {
	// MaxMemory is the budget in bytes, unless MaxMemoryPercent gives it as a
	// share of the backend's limit.
	MaxMemory        int64
	MaxMemoryPercent float64
	// Policy is the name of the eviction policy.
	Policy string
	// Quotas reports whether there are such rules.
	Quotas bool
	// Blocking means evicting with DEL, and Notify publishing evictions.
	Blocking, Notify bool
	// DryRun picks and reports victims, but evicts, holds and refuses nothing.
	DryRun bool
}

// Budget is the budget in bytes, given the backend's own limit. Zero is none.
func (s Settings) Budget(limit int64) int64 {
	if s.MaxMemoryPercent > 0 {
		return int64(float64(limit) * s.MaxMemoryPercent / 100)
	}
	return s.MaxMemory
}

func (s Settings) limitsMemory() bool { return s.MaxMemory > 0 || s.MaxMemoryPercent > 0 || s.Quotas }

// A Manager looks after one Redis. Its methods are safe for concurrent use.
type Manager struct {
	opts Options
	gate *gate

	settings atomic.Pointer[Settings]
	paused   atomic.Bool
	state    atomic.Pointer[State]
	// started is set once the budget has been looked at, so that the first
	// writes after readiness already meet the gate.
	started atomic.Bool

	// mu is held through each round, so that a change of rules or
	// a pause never overtakes a batch of victims chosen before it.
	mu     sync.Mutex
	runner runner
	// following is set once eviction is left to another ebb, for good.
	following bool
}

// New returns a Manager that does nothing until Run or Follow is called.
func New(opts Options) *Manager {
	m := &Manager{opts: opts, gate: newGate(opts.Keys)}
	m.settings.Store(&opts.Settings)
	m.runner = runner{Options: opts, gate: m.gate}
	return m
}

// Gate is what the proxy asks before each write.
func (m *Manager) Gate() proxy.Gate { return m.gate }

// Run manages Redis's memory until ctx ends. From then on the gate leaves eviction
// to another ebb, which may have taken over.
func (m *Manager) Run(ctx context.Context) {
	m.repeat(ctx, m.round)
	m.startFollowing()
}

// repeat runs rounds until ctx ends, each when the gate or the last round asks for it.
func (m *Manager) repeat(ctx context.Context, round func(context.Context) time.Duration) {
	for ctx.Err() == nil {
		if pause := round(ctx); pause != 0 {
			m.gate.wakeups.Sleep(ctx, pause)
		}
	}
}

func (m *Manager) round(ctx context.Context) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	v := m.opts.View()
	if v == nil {
		return idlePause
	}
	pause, state := m.runner.round(ctx, &input{Settings: *m.settings.Load(), paused: m.paused.Load()}, v)
	if state != nil {
		m.state.Store(state)
	}
	m.started.Store(true)
	return pause
}

// Started reports whether the budget has been looked at once.
func (m *Manager) Started() bool { return m.started.Load() }

// State returns what the latest round has to warn of.
func (m *Manager) State() State {
	if s := m.state.Load(); s != nil {
		return *s
	}
	return State{}
}

// Paused reports whether Pause is in force.
func (m *Manager) Paused() bool { return m.paused.Load() }

// Pause stops evicting, holding and refusing. Once it returns, no eviction is
// under way. Expired keys are still reclaimed.
func (m *Manager) Pause() {
	m.paused.Store(true)
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.following {
		m.gate.terms.Store(nil)
	}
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
	m.gate.forgetRules()
	if rules != nil {
		if err := rules(); err != nil {
			return err
		}
	}
	old := m.settings.Swap(&settings)
	stillChooses := settings.DryRun && settings.limitsMemory()
	if old.DryRun && !stillChooses {
		m.opts.Keys.EndDryRun()
	}
	m.runner.controller.forgetRules()
	return nil
}
