package app

import (
	"context"
	"sync/atomic"

	"example.com/ebb/internal/app/handover"
	"example.com/ebb/proxy"
)

// A process that has been replaced has no table, so it can neither hold a quota
// nor keep a cache coherent. It sends its clients' commands to the newest
// process, which can, and it stops when that one does.

// serveReplaced serves the present clients until they have left, upgrade-timeout
// has passed, the newest process has stopped, or ctx ends. New connections to
// the newest process can be made until running ends, since the drain needs them.
func (a *App) serveReplaced(ctx, running context.Context, next *handover.Successor) {
	var orphaned atomic.Bool
	go func() { orphaned.Store(a.followNewest(running, next)) }()

	ctx, cancel := context.WithTimeout(ctx, a.config.Load().UpgradeTimeout)
	defer cancel()
	poll(ctx, func() bool {
		// A service manager does not notice a crash, and starts no other ebb, while
		// this process is the parent.
		select {
		case err := <-next.Exited:
			if err != nil {
				a.log.Error().Err(err).Msg("the new process has crashed; stopping, so that ebb can be restarted")
				return true
			}
		default:
		}
		if orphaned.Load() {
			a.log.Info().Msg("the newest process is stopping or gone, so this one stops too")
			return true
		}
		// Older processes stay with this one if the new one has not invited them.
		return a.proxy.Stats().Clients == 0 && a.older.Len() == 0
	})
}

// followNewest points the proxy at each process that takes over. Once no further
// one can, it reports whether there was any.
func (a *App) followNewest(ctx context.Context, next *handover.Successor) (handedOver bool) {
	next.Follow(ctx, func(route *handover.Route) {
		handedOver = true
		a.older.Release()
		a.proxy.HandOver(proxy.Successor{
			Dial: route.DialOrNewer,
			// An id means something only to the process that gave it out.
			Unblock: func(ctx context.Context, id int64) error { return a.backend.UnblockThrough(ctx, route.Dial, id) },
		})
		a.log.Info().Msg("the clients' commands now go through the newest process")
	})
	if !handedOver && ctx.Err() == nil {
		a.log.Warn().Msg("the new process has another backend or is an earlier version, " +
			"so the present clients' commands go straight to Redis, with no quotas and no local cache")
	}
	return handedOver
}
