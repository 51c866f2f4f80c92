// Package demo shows what ebb does. It sends the same cache traffic to two Redis
// servers behind ebb, of which one spills, and to three that evict by themselves, all
// with the same memory, and reports what it measures. Before that, each meets a stampede.
//
// Redis's LRU clock ticks once a second, which handicaps it in so short a run.
// Its LFU has no such handicap, and so runs beside it. So does volatile-lru, which
// keeps the jobs as ebb does, since only the pages have a TTL.
package demo

import (
	"context"
	"errors"
	"io"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

const (
	budget = 8 * units.MiB
	// spillBytes is the default of spill-size, spelt out to tell the user.
	spillBytes = 10 * budget
	// hotKeyAfter is when one key turns hot, or a third into a shorter run.
	hotKeyAfter = 4 * time.Second
	// The pauses between two reports.
	terminalPeriod, pipedPeriod = 250 * time.Millisecond, time.Second
)

// Options configure a demo.
type Options struct {
	// Duration is how long traffic flows. Zero means until the context ends.
	Duration time.Duration
	Out      io.Writer
	// Terminal redraws the figures in place, instead of adding lines.
	Terminal bool
	Version  string
}

// Run runs the demo until its time is up or ctx ends, and leaves nothing behind.
func Run(ctx context.Context, opts Options) (err error) {
	servers := new(servers)
	screen := &screen{out: opts.Out, terminal: opts.Terminal}
	defer func() {
		if err = errors.Join(err, servers.close()); err == nil {
			screen.goodbye()
		}
	}()
	if err := servers.open(ctx, opts.Version); err != nil {
		return unlessEnded(ctx, err)
	}
	screen.introduce(servers.shown().Addr(), servers.shown().AdminAddr(), opts.Duration)

	started := time.Now()
	err = play(ctx, servers, screen, opts)
	// The closing figures are due even after Ctrl-C.
	last, lastErr := servers.measure(context.WithoutCancel(ctx), time.Since(started))
	if lastErr == nil {
		screen.conclude(last)
	}
	return errors.Join(err, lastErr)
}

func play(ctx context.Context, servers *servers, screen *screen, opts Options) error {
	hotAfter, period := hotKeyAfter, pipedPeriod
	if opts.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, opts.Duration)
		defer cancel()
		hotAfter = min(hotAfter, opts.Duration/3)
	}
	if opts.Terminal {
		period = terminalPeriod
	}

	started, traffic := time.Now(), newTraffic()
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error {
		return repeat(running, batchPeriod, func(ctx context.Context) error {
			return servers.send(ctx, traffic.next(), time.Since(started) >= hotAfter)
		})
	})
	group.Go(func() error {
		return repeat(running, period, func(ctx context.Context) error {
			frame, err := servers.measure(ctx, time.Since(started))
			if err != nil {
				return err
			}
			return screen.show(frame)
		})
	})
	return group.Wait()
}

// repeat takes a step each period until ctx ends. A step that has begun is
// finished, so that every server gets exactly the same traffic.
func repeat(ctx context.Context, period time.Duration, step func(context.Context) error) error {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			if err := step(context.WithoutCancel(ctx)); err != nil {
				return err
			}
		}
	}
}

func unlessEnded(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// A frame is the figures of one moment.
type frame struct {
	elapsed time.Duration
	// sides has the ebbs' first.
	sides []figures
	// hottest is the key that ebb sees most of, if there has been traffic.
	hottest *api.HotKey
}

type figures struct {
	name                 string
	reads, hits          int64
	jobs, evicted, bytes int64
	rebuilds             int64
	spill                api.Spill
}
