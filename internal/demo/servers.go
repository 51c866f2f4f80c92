package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/app"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/redisproc"
	"example.com/ebb/internal/units"
)

const ebbPolicy = "allkeys-adaptive"

// servers are the Redis servers and the ebb of one demo.
type servers struct {
	// sides has ebb's first.
	sides []*side
	ebb   *app.App
	admin *adminclient.Client
	// stopEbb drains ebb and waits for it.
	stopEbb func() error
}

// open starts everything. Whether or not it succeeds, close must follow.
func (s *servers) open(ctx context.Context, version string) error {
	for _, contender := range []struct {
		name, policy string
		limit        int64
	}{
		{"ebb", "noeviction", 8 * budget}, // This limit is only a backstop.
		{"allkeys-lru", "allkeys-lru", budget},
		{"allkeys-lfu", "allkeys-lfu", budget},
		{"volatile-lru", "volatile-lru", budget},
	} {
		server, err := redisproc.Start(ctx, redisproc.Options{Args: []string{
			"--maxmemory", units.Exact(contender.limit), "--maxmemory-policy", contender.policy, "--lazyfree-lazy-expire", "yes",
		}})
		if err != nil {
			return err
		}
		s.sides = append(s.sides, &side{name: contender.name, server: server})
	}
	if err := s.startEbb(ctx, version); err != nil {
		return err
	}
	errs := []error{s.sides[0].connect(ctx, s.ebb.Addr())}
	for _, plain := range s.sides[1:] {
		errs = append(errs, plain.connect(ctx, plain.server.Addr()))
	}
	return errors.Join(errs...)
}

// startEbb ignores the environment, whose settings are meant for a real Redis.
func (s *servers) startEbb(ctx context.Context, version string) error {
	c, err := config.Sources{Flags: map[string][]string{
		"listen": {"127.0.0.1:0"}, "admin": {"127.0.0.1:0"}, "backend": {s.sides[0].server.Addr()},
		"maxmemory": {units.Exact(budget)}, "maxmemory-policy": {ebbPolicy}, "protect": {jobPrefix + "*"},
		"stampede-guard": {stampedeKey}, "hotkey-alert-share": {"10%"}, "shutdown-timeout": {"1"},
	}}.Load()
	if err != nil {
		return err
	}
	if s.ebb, err = app.New(app.Options{Config: c, Version: version, Logger: zerolog.Nop()}); err != nil {
		return err
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var ebb errgroup.Group
	ebb.Go(func() error { return s.ebb.Run(running) })
	s.stopEbb = func() error {
		stop()
		return ebb.Wait()
	}

	for deadline := time.Now().Add(serverTimeout); ; time.Sleep(batchPeriod) {
		if err = s.ebb.Ready(); err == nil {
			break
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return fmt.Errorf("ebb did not get ready: %w", err)
		}
	}
	s.admin, err = adminclient.New(s.ebb.AdminAddr(), "")
	return err
}

// send gives every side the same batch, and waits for all.
func (s *servers) send(ctx context.Context, batch []item, withHotKey bool) error {
	var hot []item
	if withHotKey {
		hot = slices.Repeat([]item{{key: hotKey, bytes: smallestItem}}, hotReads)
	}
	var group errgroup.Group
	for _, side := range s.sides {
		group.Go(func() error { return side.send(ctx, batch, hot) })
	}
	return group.Wait()
}

func (s *servers) measure(ctx context.Context, elapsed time.Duration) (frame, error) {
	f := frame{elapsed: elapsed}
	for _, side := range s.sides {
		figures, err := side.measure(ctx)
		if err != nil {
			return f, err
		}
		f.sides = append(f.sides, figures)
	}
	// Redis takes ebb's evictions for deletions.
	f.sides[0].evicted += int64(s.ebb.Status().EvictedKeys)

	hot, err := s.admin.HotKeys(ctx, api.HotKeysQuery{Limit: 1, Window: time.Second, By: api.ByOps, DB: api.AllDatabases})
	if len(hot.Keys) > 0 {
		f.hottest = &hot.Keys[0]
	}
	return f, err
}

func (s *servers) close() (err error) {
	for _, side := range s.sides {
		side.disconnect()
	}
	if s.stopEbb != nil {
		err = s.stopEbb()
	}
	for _, side := range s.sides {
		err = errors.Join(err, side.server.Close())
	}
	return err
}
