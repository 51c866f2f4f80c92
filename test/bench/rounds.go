package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// A sample is what one load measured on one target.
type sample struct {
	perSecond float64
	// Times are in microseconds. cpu is the proxy's and redisCPU Redis's, per command.
	median, p99, cpu, redisCPU float64
	// missed is the share of reads that found nothing, in loads that count them.
	missed float64
}

// A load is something to measure against any target.
type load interface {
	title() string
	// run sends it once to a loopback port, and also returns how many commands that took.
	run(ctx context.Context, port int) (got sample, commands int, err error)
}

// choose returns the loads that -only asks for.
func choose[L load](s *settings, all []L) ([]L, error) {
	chosen := slices.DeleteFunc(all, func(l L) bool { return !strings.Contains(l.title(), s.only) })
	if len(chosen) == 0 {
		return nil, fmt.Errorf("%w %q", errNoLoad, s.only)
	}
	return chosen, nil
}

var errNoLoad = errors.New("no load's name contains")

// scaled shortens or lengthens a round as -scale asks.
func (s *settings) scaled(requests int) int { return max(1, int(float64(requests)*s.scale)) }

// interleave runs each load against each target in every round, and adds the
// samples to all. Round 0 warms up. Each round starts with another target, so
// that none always follows the same one.
func interleave[L load](ctx context.Context, s *settings, loads []L, targets []*target, all results) error {
	for round := range s.rounds + 1 {
		fmt.Fprintf(os.Stderr, "round %d of %d\n", round, s.rounds)
		for _, l := range loads {
			for i := range targets {
				t := targets[(i+round)%len(targets)]
				got, err := t.measure(ctx, l)
				if err != nil {
					return fmt.Errorf("%s against %s: %w", l.title(), t.name, err)
				}
				if round > 0 {
					all.add(l, t.name, got)
				}
			}
		}
	}
	return nil
}

// measure runs a load once, with the dashboard open, and notes the CPU time that it took.
func (t *target) measure(ctx context.Context, l load) (sample, error) {
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	if p, ok := l.(preparer); ok {
		if err := p.prepare(ctx, t.port); err != nil {
			return sample{}, err
		}
	}
	proxyBefore, redisBefore, beforeErr := t.cpuTimes()
	shutDashboard := t.dashboard.open(ctx)
	got, commands, err := l.run(ctx, t.port)
	err = errors.Join(err, shutDashboard())
	proxyAfter, redisAfter, afterErr := t.cpuTimes()
	got.cpu = float64((proxyAfter - proxyBefore).Microseconds()) / float64(commands)
	got.redisCPU = float64((redisAfter - redisBefore).Microseconds()) / float64(commands)
	return got, errors.Join(err, beforeErr, afterErr)
}

// A preparer is a load that has work to do before each round, which is not measured.
type preparer interface {
	prepare(ctx context.Context, port int) error
}
