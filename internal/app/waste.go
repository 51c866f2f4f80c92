package app

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/insight/waste"
)

// idleTimes is the waste.IdleTimes of the backend.
func (a *App) idleTimes(ctx context.Context, db int, names []string) ([]time.Duration, error) {
	if err := whyNoIdleTimes(a.watcher.View()); err != nil {
		return nil, err
	}
	probes := make([]backend.Probe, len(names))
	for i, name := range names {
		probes[i] = backend.Probe{Key: name, Ask: backend.FactIdle}
	}
	denied, err := a.backend.Probe(ctx, db, probes, false)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: %w", waste.ErrNotNow, err)
	case denied != 0:
		return nil, errors.New("the backend denies OBJECT IDLETIME; allow ebb's user +object|idletime")
	}
	idle := make([]time.Duration, len(probes))
	for i, p := range probes {
		switch {
		case p.Got&backend.FactIdle != 0:
			idle[i] = time.Duration(p.IdleSeconds) * time.Second
		case p.Gone || p.Moved:
			idle[i] = -1
		default:
			return nil, errors.New("the backend refuses OBJECT IDLETIME")
		}
	}
	return idle, nil
}

// whyNoIdleTimes returns nil if the server's idle times show every read.
func whyNoIdleTimes(v *backend.View) error {
	switch {
	case v == nil || v.Err != nil || v.Loading():
		return waste.ErrNotNow
	case v.Info.Replica:
		return errors.New("this Redis is a replica, and does not see the reads on its primary")
	case v.Info.Memory.LFU() || strings.HasSuffix(v.Info.Memory.Policy, "-lrm"):
		return fmt.Errorf("under %s Redis does not record when a key was read; give it noeviction or an LRU policy", v.Info.Memory.Policy)
	case v.Info.Forked:
		return fmt.Errorf("%w, while it has a child process", waste.ErrNotNow)
	}
	return nil
}
