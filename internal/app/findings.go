package app

import (
	"context"
	"sync"
	"time"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/loop"
)

// findingsPeriod is how often changes in the findings are logged.
const findingsPeriod = 500 * time.Millisecond

// findings asks checkup what is wrong, given the state of every part.
func (a *App) findings() []checkup.Finding {
	c := a.config.Load()
	findings := checkup.Running{
		Address: a.backend.Address(), View: a.watcher.View(), Survey: a.watcher.Survey(),
		Budget: a.manager.State(), Tracking: a.tracker.State(), TableFull: c.Manage && a.keys.Totals().Full, Setup: a.setup.get(),
		Shield: a.shield.state(), Spill: a.spiller.State(), Protection: a.protection(c),
		Self: a.self.Load().Peer, Peers: a.peers.Others(), RecentOOM: a.oom.recent(a.proxy.Stats().OOMPassed, time.Now()),
	}.Findings(checkup.NewPlan(c))
	findings = append(findings, checkup.DefaultTTL(a.ttlGiver.State().Err, a.backend.Username())...)
	return append(findings, a.configSets.Findings(c, time.Now())...)
}

// logFindings is the one place where findings are logged.
func (a *App) logFindings(ctx context.Context) {
	log := checkup.NewLog(a.log)
	loop.Every(ctx, findingsPeriod, func() { log.Record(a.findings()) })
}

// setupState is what the App's own loops have found.
type setupState struct {
	mu    sync.Mutex
	setup checkup.Setup
}

func (s *setupState) update(change func(*checkup.Setup)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.setup)
}

func (s *setupState) get() checkup.Setup {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.setup
}

// oomWarningTime is how long /status warns after an OOM error has reached a client.
const oomWarningTime = time.Minute

// A lastRise remembers when a counter last rose.
type lastRise struct {
	mu    sync.Mutex
	count uint64
	at    time.Time
}

// recent takes the counter's value, and reports whether it rose within oomWarningTime.
func (r *lastRise) recent(count uint64, now time.Time) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if count > r.count {
		r.count, r.at = count, now
	}
	return now.Sub(r.at) < oomWarningTime
}
