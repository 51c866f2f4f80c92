package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

const million = 1_000_000

// A keyset is keys named as redis-benchmark's __rand_int__ names them.
type keyset struct {
	prefix      string
	keys, bytes int
}

var (
	smallValues = keyset{"session:", million, 64} // 20-byte names
	largeValues = keyset{"page:", 2000, 16 << 10}
)

// A load is one run of redis-benchmark.
type load struct {
	name, command               string
	clients, pipeline, requests int
	values                      keyset
}

func loads(only string) []load {
	var all []load
	for _, l := range []load{
		{name: "50 clients", clients: 50, pipeline: 1, requests: 60_000, values: smallValues},
		{name: "500 clients", clients: 500, pipeline: 1, requests: 100_000, values: smallValues},
		{name: "50 clients, pipeline 16", clients: 50, pipeline: 16, requests: 400_000, values: smallValues},
		{name: "50 clients, 16 KiB values", clients: 50, pipeline: 1, requests: 30_000, values: largeValues},
		{name: "one client", clients: 1, pipeline: 1, requests: 8000, values: smallValues},
	} {
		for _, l.command = range []string{"GET", "SET"} {
			if strings.Contains(l.title(), only) {
				all = append(all, l)
			}
		}
	}
	return all
}

func (l load) title() string { return l.name + ": " + l.command }

// A sample is what one load measured on one target.
type sample struct {
	perSecond float64
	// Times are in microseconds. cpu is the proxy's own, per command.
	median, p99, cpu float64
}

func measureSpeed(ctx context.Context, s *settings) error {
	chosen := loads(s.only)
	if len(chosen) == 0 {
		return fmt.Errorf("no load's name contains %q", s.only)
	}
	// The budget is far away, but every write still passes ebb's gate.
	redis, err := startRedis(ctx, "--maxmemory", "8gb")
	if err != nil {
		return err
	}
	defer redis.Close()
	for _, set := range []keyset{smallValues, largeValues} {
		if err := set.write(redis.Addr(), 0); err != nil {
			return err
		}
	}
	targets := []*target{{name: "direct", port: redis.Port()}}
	for _, name := range append(slices.Clone(s.peers), "ebb") {
		t, err := startProxy(ctx, s, name, redis.Addr())
		if err != nil {
			return err
		}
		defer t.process.Kill()
		targets = append(targets, t)
	}
	if _, err := targets[len(targets)-1].awaitTracking(ctx, smallValues.keys+largeValues.keys); err != nil {
		return err
	}

	// Round 0 warms up. Each round starts with another target, so that none
	// always follows the same one.
	all := results{}
	for round := range s.rounds + 1 {
		fmt.Fprintf(os.Stderr, "round %d of %d\n", round, s.rounds)
		for _, l := range chosen {
			for i := range targets {
				t := targets[(i+round)%len(targets)]
				got, err := l.run(ctx, t)
				if err != nil {
					return fmt.Errorf("%s against %s: %w", l.title(), t.name, err)
				}
				if round > 0 {
					all.add(l, t.name, got)
				}
			}
		}
	}
	all.print(os.Stdout, chosen, targets)
	return nil
}

func (l load) run(ctx context.Context, t *target) (sample, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	args := strings.Fields(fmt.Sprintf("-h 127.0.0.1 -p %d -c %d -P %d -n %d -r %d --csv %s %s__rand_int__",
		t.port, l.clients, l.pipeline, l.requests, l.values.keys, l.command, l.values.prefix))
	if l.command == "SET" {
		args = append(args, l.values.value())
	}
	var before, after time.Duration
	var beforeErr, afterErr error
	if t.process != nil {
		before, beforeErr = cpuTime(t.process.PID())
	}
	shutDashboard := t.dashboard.open(ctx)
	output, err := exec.CommandContext(ctx, "redis-benchmark", args...).Output()
	err = errors.Join(err, shutDashboard())
	if t.process != nil {
		after, afterErr = cpuTime(t.process.PID())
	}
	if err := errors.Join(err, beforeErr, afterErr); err != nil {
		return sample{}, err
	}
	got, err := parseSample(string(output))
	got.cpu = float64((after - before).Microseconds()) / float64(l.requests)
	return got, err
}

func parseSample(output string) (sample, error) {
	const microsPerMilli = 1000
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	if err != nil || len(rows) != 2 {
		return sample{}, fmt.Errorf("redis-benchmark printed %.200q", output)
	}
	column := func(name string) float64 {
		i := slices.Index(rows[0], name)
		if i < 0 {
			err = fmt.Errorf("redis-benchmark printed no %s", name)
			return 0
		}
		value, parseErr := strconv.ParseFloat(rows[1][i], 64)
		err = errors.Join(err, parseErr)
		return value
	}
	got := sample{perSecond: column("rps"), median: column("p50_latency_ms") * microsPerMilli, p99: column("p99_latency_ms") * microsPerMilli}
	return got, err
}
