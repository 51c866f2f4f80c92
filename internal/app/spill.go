package app

import (
	"cmp"
	"context"
	"fmt"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/spill"
	"example.com/ebb/proxy"
)

func (a *App) assembleSpill(c *config.Config) error {
	a.spiller = spill.New(spill.Options{
		Keys: a.keys, Backend: a.backend, Company: a.peers.Company, Scanned: a.tracker.Scanned, Follower: !c.Manage,
		Admit:  func(w *proxy.Write) proxy.Verdict { return a.manager.Gate().Admit(w) },
		Settle: func(tickets []uint64) { a.manager.Gate().Settle(tickets) },
	})
	if err := a.spiller.Configure(spillSettings(c)); err != nil {
		return SettingsError{err}
	}
	return nil
}

func spillSettings(c *config.Config) spill.Settings {
	var quotas int64
	for _, quota := range c.Quotas {
		quotas += quota.Bytes
	}
	budget := checkup.NewPlan(c).Settings
	return spill.Settings{
		Patterns: c.SpillPatterns(), Dir: c.SpillDir, Bytes: c.SpillBytes,
		Budget: func(limit int64) int64 { return cmp.Or(budget.Budget(limit), quotas) },
	}
}

func spillStatus(s spill.State, keys *keyspace.Totals) api.Spill {
	return api.Spill{
		On: s.On, Spilling: s.Spilling, Keys: keys.Stubs, Bytes: keys.SpilledBytes,
		Hits: s.Hits, LostKeys: s.LostKeys, SpilledKeys: keys.SpilledKeys,
		DiskBytes: s.DiskBytes, SizeBytes: s.MaxDiskBytes, WrittenBytes: s.WrittenBytes,
	}
}

// Unspill removes every stub from the settings' backend, and returns its address and how many there were.
func Unspill(ctx context.Context, c *config.Config) (address string, removed int64, err error) {
	client, err := Connect(c)
	if err != nil {
		return "", 0, err
	}
	defer client.Close()
	if removed, err = spill.RemoveStubs(ctx, client); err != nil {
		err = fmt.Errorf("%s: %w", client.Address(), err)
	}
	return client.Address(), removed, err
}
