package app

import (
	"context"
	"errors"
	"net"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/ebb/internal/app/handover"
)

// Run serves until ctx ends or a new process has taken over, and then drains. It
// returns an error if it cannot begin, or if a listener fails.
func (a *App) Run(ctx context.Context) error {
	// The parts outlive ctx: the budget must hold, and /readyz answer, during the drain.
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	// leading ends earlier, when a new process takes over.
	leading, stopLeading := context.WithCancel(running)
	var parts sync.WaitGroup
	start := func(ctx context.Context, loops ...func(context.Context)) {
		for _, loop := range loops {
			parts.Go(func() { loop(ctx) })
		}
	}
	start(running, a.followSentinels, a.watcher.Run, a.shield.run, a.watchFiles, a.serveOlder, a.spiller.Serve)
	start(leading, a.insight.Run, a.rebuilds.Run, a.latency.Run, a.logFindings, a.watchForwarding, a.peers.Run)
	if a.config.Load().Manage {
		start(leading, a.tracker.Run, a.takeCensus, a.spiller.Manage, a.ttlGiver.Run)
		parts.Go(func() {
			a.manager.Run(leading)
			a.manager.Follow(running)
		})
	} else {
		start(running, a.manager.Follow)
	}
	if a.sizer != nil {
		start(leading, a.sizer.Run)
	}

	err := a.takeOver(ctx)
	if err == nil {
		err = a.serve(ctx, running, leading, stopLeading)
	} else {
		a.older.Release() // They stay with the old process.
		a.closeListeners()
		a.drain()
	}
	stopLeading()
	stop()
	_ = a.backend.Close() // This spares the loops waiting for a frozen server.
	parts.Wait()
	a.older.Close()
	a.keys.Close()
	removePID(a.config.Load().PIDFile)
	a.log.Info().Msg("stopped")
	return err
}

func (a *App) followSentinels(ctx context.Context) {
	a.backend.Follow(ctx, func() { a.proxy.DisconnectBefore(time.Now()) })
}

// serveOlder carries the commands of older processes, until the proxy shuts down.
func (a *App) serveOlder(context.Context) {
	err := a.proxy.ServePredecessors(a.older.Listener())
	if err != nil {
		a.log.Error().Err(err).Msg("cannot serve older processes")
	}
}

// serve accepts connections, and returns once the last of them is closed.
func (a *App) serve(ctx, running, leading context.Context, stopLeading func()) error {
	c := a.config.Load()
	a.log.Info().Str("version", a.opts.Version).Str("listen", a.Addr()).Str("admin", a.AdminAddr()).
		Str("backend", a.backend.Address()).Bool("tls", c.TLS.CertFile != "").Func(describeBudget(c)).
		Str("seed", strconv.FormatUint(a.seed, 10)).Msg("listening")

	servers, stopping := errgroup.WithContext(ctx)
	servers.Go(func() error { return a.admin.Serve(leading, a.adminListener) })
	for _, listener := range a.listeners {
		servers.Go(func() error { return a.proxy.Serve(listener) })
	}
	if next := a.awaitUpgrade(stopping); next != nil {
		stopLeading()
		a.keys.StopTracking()
		a.closeListeners()
		err := servers.Wait() // so that every accepted client is counted
		a.serveReplaced(ctx, running, next)
		a.drain()
		if errors.Is(err, net.ErrClosed) {
			return nil
		}
		return err
	}

	c = a.config.Load()
	a.draining.Store(true)
	a.log.Info().Stringer("shutdown_delay", c.ShutdownDelay).Stringer("shutdown_timeout", c.ShutdownTimeout).Msg("draining")
	time.Sleep(c.ShutdownDelay)
	a.drain()
	stopLeading()
	return servers.Wait()
}

// awaitUpgrade returns the new process that took over, or nil once ctx ends.
func (a *App) awaitUpgrade(ctx context.Context) *handover.Successor {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-a.opts.Upgrade:
			if next := a.upgrade(ctx); next != nil {
				return next
			}
		}
	}
}

func (a *App) drain() {
	timeout := a.config.Load().ShutdownTimeout
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	a.dismissOlder(ctx, timeout/2)
	if err := a.proxy.Shutdown(ctx); errors.Is(err, context.DeadlineExceeded) {
		a.log.Warn().Msg("shutdown-timeout has passed; closing the clients that still wait for a reply")
	} else if err != nil {
		a.log.Warn().Err(err).Msg("the drain did not finish")
	}
}
