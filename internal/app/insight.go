package app

import (
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/insight"
	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/insight/waste"
)

func (a *App) assembleInsight(c *config.Config) {
	a.rebuilds = rebuild.New()
	a.configureRebuild(c)
	a.keys.Listen(a.rebuilds)
	var wasted *waste.Watcher
	if c.Manage {
		wasted = waste.New(waste.Options{Table: a.keys, IdleTimes: a.idleTimes})
		a.keys.Listen(wasted)
	}
	a.insight = insight.New(insight.Options{
		Table: a.keys, Rebuilds: a.rebuilds, Waste: wasted,
		HistorySize: c.HistorySize, Thresholds: thresholds(c), Shielded: a.shielded, Logger: a.log,
	})
	a.keys.Listen(a.insight)
}

func (a *App) configureInsight(c *config.Config) {
	a.configureRebuild(c)
	a.insight.SetThresholds(thresholds(c))
}

func thresholds(c *config.Config) insight.Thresholds {
	return insight.Thresholds{Rate: c.HotKeyRate, Share: c.HotKeyShare}
}
