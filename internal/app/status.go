package app

import (
	"errors"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/printable"
	"example.com/ebb/policy"
)

var errDraining = errors.New("ebb is shutting down")

// Ready returns nil if commands can be forwarded, and else the reason.
func (a *App) Ready() error {
	if a.draining.Load() {
		return errDraining
	}
	if err := a.backendReady(); err != nil {
		return err
	}
	if a.config.Load().Backend.TLS {
		return a.forwarding.result()
	}
	return nil
}

// backendReady accepts a server that answers, even if ebb cannot manage it, unless it is too old.
func (a *App) backendReady() error {
	v := a.watcher.View()
	switch {
	case v == nil || a.config.Load().Manage && !a.manager.Started():
		return errors.New("the backend has not answered yet")
	case v.Loading():
		return errors.New("the backend is loading its dataset")
	case !v.Up(), backend.Classify(v.Err) == backend.TooOld:
		return errors.New(checkup.Trouble(a.backend.Address(), v.Err).Problem)
	}
	return nil
}

// Status gathers the figures of all parts.
func (a *App) Status() api.Status {
	c, keys, traffic, tracking := a.config.Load(), a.keys.Stats(), a.proxy.Stats(), a.tracker.State()
	s := api.Status{
		Version: a.opts.Version, Manage: c.Manage, Ready: true, Role: "unknown", Policy: keys.Policy, Paused: a.manager.Paused(), DryRun: c.DryRun,
		BudgetBytes: c.Budget.Bytes, TrackedKeys: keys.Keys, TrackedBytes: keys.Bytes,
		Commands: keys.Commands, Hits: keys.Hits, Misses: keys.Misses,
		EvictedKeys: keys.EvictedKeys, QuotaEvictedKeys: keys.QuotaEvictedKeys, EvictedBytes: keys.EvictedBytes,
		WouldEvictKeys: keys.WouldEvictKeys, ExpiredKeys: keys.ExpiredKeys,
		HeldWrites: traffic.HeldWrites, RejectedWrites: traffic.RefusedWrites, ResentWrites: traffic.ResentWrites,
		LRUAgeSeconds: secondsIfKnown(keys.LRUAge),
		Warnings:      []string{}, Quotas: []api.Quota{},
		Rebuild: a.rebuildStatus(c),
		Backend: api.Backend{
			Address: a.backend.Address(), Moves: a.watcher.Moves(), OOMReplies: traffic.OOMReplies, OOMPassed: traffic.OOMPassed,
			Stale: true,
		},
		Connections: api.Connections{
			Clients: traffic.Clients, SharedLinks: traffic.SharedLinks + traffic.SpareLinks, PrivateLinks: traffic.PrivateLinks,
			BufferedBytes: traffic.BufferedBytes, Accepted: traffic.Accepted, Dropped: traffic.Dropped,
		},
		Shield:     shieldStatus(traffic.Shield),
		Spill:      spillStatus(a.spiller.State(), &keys.Totals),
		DefaultTTL: a.defaultTTLStatus(c),
		Expiry: api.Expiry{
			Strategy: c.ExpireStrategy, Cycles: tracking.Expiry.Cycles, TimeCapped: tracking.Expiry.TimeCapped,
			StaleShare: tracking.Expiry.StaleShare, MeanTTLSeconds: tracking.Expiry.MeanTTL.Seconds(),
		},
		Tracking: api.Tracking{
			Scanned: tracking.Scanned, ScannedKeys: tracking.ScannedKeys, ProbedKeys: tracking.ProbedKeys, TableBytes: keys.TableBytes,
		},
	}
	s.Stopping = a.draining.Load()
	s.WouldEvictNow = describeChoice(a.keys.WouldEvictNow())
	if err := a.backendReady(); err != nil {
		s.Ready, s.NotReadyReason = false, err.Error()
	}
	for _, q := range keys.Quotas {
		s.Quotas = append(s.Quotas, api.Quota{
			Pattern: printable.Inert(q.Pattern), DB: q.DB, BudgetBytes: q.Limit, UsedBytes: q.Bytes, Keys: q.Keys,
			LRUAgeSeconds: secondsIfKnown(q.LRUAge),
		})
	}
	describeProtection(&s, a.protection(c))
	for _, f := range a.findings() {
		if f.Severity > checkup.Note {
			s.Warnings = append(s.Warnings, f.String())
			s.Findings = append(s.Findings, api.Finding{ID: f.ID, Severity: f.Severity.String(), Problem: f.Problem, Fix: f.Fix})
		}
	}
	if v := a.watcher.View(); v != nil {
		s.BudgetBytes = checkup.NewPlan(c).Budget(v.Info.Memory.Limit)
		describeServer(&s, v)
	}
	return s
}

func describeChoice(c keyspace.Choice) api.DryRunChoice {
	if c.Keys == 0 {
		return api.DryRunChoice{}
	}
	return api.DryRunChoice{
		Keys: c.Keys, Bytes: c.Bytes, LeastIdleSeconds: new(c.LeastIdle.Seconds()), MedianIdleSeconds: new(c.MedianIdle.Seconds()),
	}
}

func secondsIfKnown(d time.Duration) *float64 {
	if d == 0 {
		return nil
	}
	return new(d.Seconds())
}

func describeServer(s *api.Status, v *backend.View) {
	memory := v.Info.Memory
	s.UsedBytes = memory.Used()
	s.Backend.Up, s.Backend.Loading = v.Up(), v.Loading()
	s.Backend.Version, s.Backend.Keys = v.Info.Version, v.Info.Total().Keys
	s.Backend.UsedMemoryBytes, s.Backend.MaxMemoryBytes, s.Backend.Policy = memory.Allocated, memory.Limit, memory.Policy
	s.Backend.ResidentBytes, s.Backend.FragmentedBytes = memory.Resident, memory.Fragmented
	s.Backend.EvictedKeys, s.Backend.Evicting = v.Evictions.Keys, v.Evictions.Recent(time.Now())
	if !v.HeardAt.IsZero() {
		s.Backend.AgeSeconds = new(time.Since(v.HeardAt).Round(time.Millisecond).Seconds())
	}
	s.Backend.Stale = v.Err != nil
	if v.Err != nil {
		return
	}
	s.Role = "master"
	if v.Info.Replica {
		s.Role = "replica"
	}
	s.Tracking.Coverage = 1
	if s.TrackedKeys < s.Backend.Keys {
		s.Tracking.Coverage = float64(s.TrackedKeys) / float64(s.Backend.Keys)
	}
}

// sizingView is the App as a sizing.Keyspace.
type sizingView struct{ *App }

func (a sizingView) State() sizing.CacheState {
	c, keys := a.config.Load(), a.keys.Stats()
	state := sizing.CacheState{
		Policy: keys.Policy, Budget: c.Budget.Bytes,
		Keys: keys.Keys, KeyBytes: keys.Bytes, EvictableBytes: keys.EvictableBytes + keys.WrittenOffBytes,
		Enforced: !c.DryRun && !a.manager.Paused(), RefusedKeyBytes: a.manager.RefusedKeyBytes(),
	}
	state.Spill = sizing.SpillState{
		Patterns: c.SpillPatterns(), SizeBytes: c.SpillBytes, HeldBytes: keys.SpilledBytes,
		InUse: keys.Stubs > 0 || state.Enforced && a.spiller.State().Spilling,
	}
	// A reload gives the settings and the keyspace their quotas one after the other.
	for i, q := range keys.Quotas[:min(len(keys.Quotas), len(c.Quotas))] {
		state.Quotas = append(state.Quotas, sizing.QuotaState{
			QuotaRule: sizing.QuotaRule{Pattern: q.Pattern, Policy: c.Quotas[i].Policy, Limit: q.Limit},
			Bytes:     q.Bytes, ProtectedBytes: q.ProtectedBytes, EvictableBytes: q.EvictableBytes + q.WouldEvictBytes,
		})
	}
	if v := a.watcher.View(); v != nil && v.Err == nil {
		memory := v.Info.Memory
		state.Budget, state.Used, state.Idle = checkup.NewPlan(c).Budget(memory.Limit), memory.Used(), memory.Startup
	}
	return state
}

func (a sizingView) Match(db int, key []byte) policy.Match { return a.keys.Match(db, key) }
