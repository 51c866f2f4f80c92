package demo

import (
	"context"
	"fmt"
	"maps"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"example.com/ebb/internal/app"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/units"
)

const ebbPolicy = "allkeys-adaptive"

// A sidecar is an ebb that runs in this process.
type sidecar struct {
	*app.App
	// stop drains ebb and waits for it.
	stop func() error
}

// startSidecar starts an ebb with the demo's settings and more. It ignores the
// environment, whose settings are meant for a real Redis.
func startSidecar(ctx context.Context, version, backend string, more map[string][]string) (*sidecar, error) {
	flags := map[string][]string{
		"listen": {"127.0.0.1:0"}, "admin": {"127.0.0.1:0"}, "backend": {backend},
		"maxmemory": {units.Exact(budget)}, "maxmemory-policy": {ebbPolicy}, "protect": {jobPrefix + "*"},
		"stampede-guard": {stampedeKey}, "hotkey-alert-share": {"10%"}, "shutdown-timeout": {"1"},
	}
	maps.Copy(flags, more)
	c, err := config.Sources{Flags: flags}.Load()
	if err != nil {
		return nil, err
	}
	ebb, err := app.New(app.Options{Config: c, Version: version, Logger: zerolog.Nop()})
	if err != nil {
		return nil, err
	}
	running, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var run errgroup.Group
	run.Go(func() error { return ebb.Run(running) })
	stop := func() error {
		cancel()
		return run.Wait()
	}
	return &sidecar{ebb, stop}, nil
}

func (s *sidecar) awaitReady(ctx context.Context) error {
	for deadline := time.Now().Add(serverTimeout); ; time.Sleep(batchPeriod) {
		err := s.Ready()
		if err == nil {
			return nil
		}
		if ctx.Err() != nil || time.Now().After(deadline) {
			return fmt.Errorf("ebb did not get ready: %w", err)
		}
	}
}
