package app

import (
	"context"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/textfile"
)

// Files are polled, and compared by content. That follows a ConfigMap's swapped
// symlink, an editor's rename and a network file system alike.
const filePeriod = 500 * time.Millisecond

// watchFiles reloads the settings and the credentials until ctx ends.
func (a *App) watchFiles(ctx context.Context) {
	ticker := time.NewTicker(filePeriod)
	defer ticker.Stop()
	file := fileWatch{loaded: a.opts.Config.File}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if path := a.opts.Config.File.Path; path != "" && textfile.Rereadable(path) && file.settled(config.ReadFile(path)) {
				a.reload(file.loaded)
			}
		case <-a.opts.Reload:
			if path := a.opts.Config.File.Path; path != "" && textfile.Rereadable(path) {
				file.loaded = config.ReadFile(path)
				a.reload(file.loaded)
			} else {
				a.log.Info().Msg("there is no config file to reload")
			}
		}
		changed, invalid, err := a.credentials.refresh()
		a.setup.update(func(s *checkup.Setup) { s.CertErrs, s.FileErr = invalid, err })
		if changed {
			a.log.Info().Msg("certificates reloaded")
		}
	}
}

// A fileWatch tells when a file has changed and then stayed the same. A file caught
// half-written may be valid, and lack its protect rules.
type fileWatch struct {
	loaded, previous config.File
}

func (w *fileWatch) settled(now config.File) bool {
	atRest := now == w.previous
	w.previous = now
	if !atRest || now == w.loaded {
		return false
	}
	w.loaded = now
	return true
}

func (a *App) reload(file config.File) {
	next, err := a.opts.Sources.Reload(file)
	if err == nil {
		err = a.adopt(next)
	}
	a.setup.update(func(s *checkup.Setup) { s.ReloadErr = err })
}

func (a *App) adopt(next *config.Config) error {
	c, changed, waiting := a.config.Load().Reloaded(next)
	if len(changed) > 0 {
		if err := a.apply(c); err != nil {
			return err
		}
	}
	a.setConfig(c)
	a.setup.update(func(s *checkup.Setup) { s.ReloadErr, s.Notices, s.NeedRestart = nil, c.Notices, waiting })
	a.log.Info().Strs("changed", changed).Func(describeBudget(c)).Msg("settings reloaded")
	return nil
}

func (a *App) apply(c *config.Config) error {
	settings, err := keyspaceSettings(c)
	if err != nil {
		return err
	}
	if err := a.manager.Reconfigure(checkup.NewPlan(c).Settings, func() error { return a.keys.Reconfigure(settings) }); err != nil {
		return err
	}
	if err := a.spiller.Configure(spillSettings(c)); err != nil {
		return err
	}
	if err := a.configureDefaultTTL(c); err != nil {
		return err
	}
	a.tracker.Reconfigure(expiry(c))
	a.shield.configure(c.Shield)
	a.configureInsight(c)
	a.latency.SetThreshold(c.SlowThreshold)
	zerolog.SetGlobalLevel(c.LogLevel)
	return nil
}

func (a *App) setConfig(c *config.Config) {
	a.self.Store(asPeer(c))
	a.config.Store(c)
}
