package checkup

import (
	"net"
	"slices"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/budget"
	"example.com/ebb/internal/config"
)

// A Plan is what ebb has been asked to do.
type Plan struct {
	budget.Settings
	// Protects reports whether there are protect rules, and ProtectsTypes whether any names a type.
	Protects, ProtectsTypes bool
	// Follower reports an ebb with manage no, which leaves the keys and the memory to another.
	Follower bool
	// Ports are the TCP ports that ebb listens on for clients.
	Ports []string
	// MemoryLimit is that of the backend's container, if ebb has been told it, and else 0.
	MemoryLimit int64
}

// NewPlan returns the Plan of a set of settings.
func NewPlan(c *config.Config) Plan {
	p := Plan{
		Settings: budget.Settings{
			MaxMemory: c.Budget.Bytes, MaxMemoryPercent: 100 * c.Budget.Share, Policy: c.Policy,
			Quotas: len(c.Quotas) > 0, Blocking: !c.Unlink, Notify: c.NotifyEvictions, DryRun: c.DryRun,
		},
		Protects:      len(c.Protect) > 0,
		ProtectsTypes: slices.ContainsFunc(c.Protect, func(rule config.Rule) bool { return rule.Type != "" }),
		Follower:      !c.Manage,
		MemoryLimit:   c.BackendResidentLimit,
	}
	for _, address := range c.Listen {
		if _, port, err := net.SplitHostPort(address.Addr); err == nil {
			p.Ports = append(p.Ports, port)
		}
	}
	return p
}

func (p Plan) limitsMemory() bool {
	return p.MaxMemory > 0 || p.MaxMemoryPercent > 0 || p.Quotas
}

// stopEvicting advises noeviction for the backend, which is safe only once ebb evicts in its place.
func (p Plan) stopEvicting() string {
	if p.DryRun {
		return "leave the backend's policy as it is during the dry run, when only the backend evicts; check again once that has ended"
	}
	if !p.limitsMemory() {
		return "give ebb a budget, and once it holds that, set maxmemory-policy noeviction on the backend"
	}
	return LeaveEvictionToEbb("", 0).Text
}

// doesWithoutInfo reports whether ebb can do its job though INFO has failed with err.
func (p Plan) doesWithoutInfo(err error) bool { return p.Follower && backend.Unavailable(err) }

// when begins a problem that a dry run puts off.
func (p Plan) when() string {
	if p.DryRun {
		return "after the dry run, "
	}
	return ""
}
