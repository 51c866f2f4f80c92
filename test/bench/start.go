package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/units"
	"example.com/ebb/test/markdown"
)

const (
	// startRounds bounds the rounds, each of which starts a new ebb.
	startRounds     = 5
	startValueBytes = 64
)

// A startRun is a Redis that was filled before any proxy stood in front of it.
type startRun struct {
	*settings

	backend string
	count   int
}

// measureStart times what follows a start of ebb on a Redis with many keys.
func measureStart(ctx context.Context, s *settings) error {
	matched := false
	for _, keys := range s.keys {
		if !strings.Contains(startTitle(keys), s.only) {
			continue
		}
		matched = true
		if err := measureStartOn(ctx, s, keys); err != nil {
			return fmt.Errorf("%s: %w", startTitle(keys), err)
		}
	}
	if !matched {
		return fmt.Errorf("%w %q", errNoLoad, s.only)
	}
	return nil
}

func startTitle(keys int) string { return "A start on " + units.Count(int64(keys)) + " keys" }

func measureStartOn(ctx context.Context, s *settings, keys int) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	redis, err := startRedis(ctx, "--maxmemory", "16gb", "--enable-debug-command", "local")
	if err != nil {
		return err
	}
	defer redis.Close()
	c, err := dial(ctx, redis.Port())
	if err != nil {
		return err
	}
	c.queue("DEBUG", "POPULATE", strconv.Itoa(keys), "key", strconv.Itoa(startValueBytes))
	if err := c.await(1); err != nil {
		return err
	}
	r := startRun{settings: s, backend: redis.Addr(), count: keys}
	if err := r.compareClients(ctx); err != nil {
		return err
	}
	return r.timeQuietStart(ctx)
}

// loads last for some seconds, since a first scan goes on for minutes under them.
func (r startRun) loads() []keyedLoad {
	key := func() string { return "key:" + strconv.Itoa(rand.IntN(r.count)) }
	value := strings.Repeat("v", startValueBytes)
	return []keyedLoad{
		{"50 clients: GET and SET", 1, r.scaled(150_000), 0.5, key, value},
		{"50 clients, pipeline 16: GET and SET", 16, r.scaled(1_200_000), 0.5, key, value},
	}
}

// compareClients runs each load through HAProxy, and through an ebb that has only just
// started. No ebb runs during HAProxy's turn, since its scan would slow that too.
func (r startRun) compareClients(ctx context.Context) error {
	loads := r.loads()
	names := []string{"haproxy", "ebb"}
	all := results{}
	probeRates := map[string][]float64{}
	for round := range min(r.rounds, startRounds) {
		for _, l := range loads {
			for i := range names {
				name := names[(i+round)%len(names)]
				got, probeRate, err := r.measureFresh(ctx, name, l)
				if err != nil {
					return fmt.Errorf("%s against %s: %w", l.title(), name, err)
				}
				all.add(l, name, got)
				if name == "ebb" {
					probeRates[l.title()] = append(probeRates[l.title()], probeRate)
				}
			}
		}
	}
	heading(startTitle(r.count)+": clients during the first scan", "Load", "Of HAProxy", "haproxy", "ebb", "Keys probed meanwhile")
	for _, l := range loads {
		markdown.Row(append(describeClients(all, l), fmt.Sprintf("%.0fk a second", median(probeRates[l.title()])/1000))...)
	}
	return nil
}

// measureFresh runs a load through a new proxy. For ebb it also returns the keys probed in a second.
func (r startRun) measureFresh(ctx context.Context, name string, l load) (got sample, probeRate float64, err error) {
	t, err := startProxy(ctx, r.settings, name, r.backend)
	if err != nil {
		return got, 0, err
	}
	defer t.process.Kill()
	if t.admin == nil {
		got, err = t.measure(ctx, l)
		return got, 0, err
	}
	before, err := t.awaitTracking(ctx, 1)
	if err != nil {
		return got, 0, err
	}
	began := time.Now()
	got, err = t.measure(ctx, l)
	after, statusErr := t.admin.Status(ctx)
	probed := after.Tracking.ProbedKeys
	if probed >= uint64(r.count) {
		err = errors.Join(err, errors.New("the first scan ended before the load did: lower -scale"))
	}
	return got, float64(probed-before.Tracking.ProbedKeys) / time.Since(began).Seconds(), errors.Join(err, statusErr)
}

// timeQuietStart times a start without clients, and then the routes and commands.
func (r startRun) timeQuietStart(ctx context.Context) error {
	// The dashboard has the address of the routes.
	withDashboard := *r.settings
	withDashboard.dashboard = true
	began := time.Now()
	ebb, err := startProxy(ctx, &withDashboard, "ebb", r.backend)
	if err != nil {
		return err
	}
	defer ebb.process.Kill()
	c, err := dial(ctx, ebb.port)
	if err != nil {
		return err
	}
	c.queue("GET", "key:0")
	if err := c.await(1); err != nil {
		return err
	}
	cells := []string{secondsSince(began)}
	most := int64(r.count) * 99 / 100
	for _, keys := range []int64{0, most} {
		if _, err := ebb.awaitTracking(ctx, int(keys)); err != nil {
			return err
		}
		cells = append(cells, secondsSince(began))
	}
	err = ebb.await(ctx, func() bool {
		status, _ := ebb.admin.Status(ctx)
		return int64(status.Tracking.ProbedKeys) >= most
	})
	if err != nil {
		return err
	}
	heading(startTitle(r.count)+", without clients: seconds until ebb, looked at every 0.1 s", "Forwards", "Is ready", "Tracks 99%", "Has probed 99%")
	markdown.Row(append(cells, secondsSince(began))...)
	if err := r.timeQuestions(ctx, ebb); err != nil {
		return err
	}
	return r.compareSettled(ctx, ebb)
}

// compareSettled runs the same loads once the scan is over, which shows how much of a gap is the scan's.
func (r startRun) compareSettled(ctx context.Context, ebb *target) error {
	haproxy, err := startProxy(ctx, r.settings, "haproxy", r.backend)
	if err != nil {
		return err
	}
	defer haproxy.process.Kill()
	few := *r.settings
	few.rounds = min(few.rounds, startRounds)
	all, loads := results{}, r.loads()
	if err := interleave(ctx, &few, loads, []*target{haproxy, ebb}, all); err != nil {
		return err
	}
	heading(startTitle(r.count)+": clients afterwards", "Load", "Of HAProxy", "haproxy", "ebb")
	for _, l := range loads {
		markdown.Row(describeClients(all, l)...)
	}
	return nil
}

func describeClients(all results, l load) []string {
	cells := []string{l.title(), all.ratio(l, "haproxy", perSecond)}
	for _, name := range []string{"haproxy", "ebb"} {
		cells = append(cells, fmt.Sprintf("%.0fk a second, p99 %.1f ms", all.median(l, name, perSecond)/1000, all.median(l, name, p99)/1000))
	}
	return cells
}

func secondsSince(began time.Time) string { return fmt.Sprintf("%.2f", time.Since(began).Seconds()) }
