package app

import (
	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/defaultttl"
	"example.com/ebb/internal/keyspace"
)

func (a *App) assembleDefaultTTL(c *config.Config) error {
	a.ttlGiver = defaultttl.New(defaultttl.Options{Keys: a.keys, Backend: a.backend, MayWrite: a.mayWrite})
	return a.configureDefaultTTL(c)
}

func (a *App) configureDefaultTTL(c *config.Config) error {
	var rules []keyspace.DefaultTTL
	for _, rule := range c.DefaultTTLs {
		rules = append(rules, keyspace.DefaultTTL(rule))
	}
	return a.ttlGiver.Configure(rules)
}

// mayWrite reports whether ebb may change keys now.
func (a *App) mayWrite() bool {
	view := a.watcher.View()
	return view != nil && view.Manageable() && !a.config.Load().DryRun && !a.manager.Paused()
}

func (a *App) defaultTTLStatus(c *config.Config) api.DefaultTTL {
	state := a.ttlGiver.State()
	return api.DefaultTTL{On: len(c.DefaultTTLs) > 0, GivenKeys: state.GivenKeys, PendingKeys: state.PendingKeys}
}
