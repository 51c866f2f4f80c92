package main

import (
	"context"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/sim/trace"
	"example.com/ebb/internal/units"
	"example.com/ebb/policy"
)

// simulateFlags are the options of `ebb simulate`.
type simulateFlags struct {
	budgets, policies []string
	overhead, columns string
	json              bool
	rules             simulateRules
	config            sim.Config
}

func newSimulateCommand() *cobra.Command {
	flags := simulateFlags{config: sim.NewConfig("", 0)}
	cmd := &cobra.Command{
		Use:   "simulate --maxmemory SIZE TRACE",
		Short: "Replay a trace against eviction policies and budgets",
		Long: "Replays a trace through the code that evicts in production, with no Redis, and counts\n" +
			"the misses of each policy at each budget.\n\n" +
			"TRACE is a file, or - for standard input, plain or gzipped. It holds lines of KEY SIZE,\n" +
			"Twitter's or Meta's CSV, or the output of `redis-cli MONITOR`. For other columns, or times\n" +
			"that are not in seconds, give --columns. A trace that is cut short is read up to the cut.",
		Example: "  ebb simulate --maxmemory 64mb,128mb monitor.log\n" +
			"  ebb simulate --maxmemory 10% --maxmemory-policy allkeys-adaptive --json trace.txt.gz\n" +
			"  ebb simulate --maxmemory 64mb --columns time:ms,key,size trace.txt\n" +
			"  ebb simulate --maxmemory 1gb --spill-size 10gb --spill 'page:*' monitor.log\n" +
			"  ebb simulate --maxmemory 64mb --minimize time --rebuild-time 'report:*=250ms' --rebuild-time '*=2ms' monitor.log",
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error { return flags.run(cmd, args[0]) },
	}
	set := cmd.Flags()
	set.StringSliceVar(&flags.budgets, "maxmemory", nil,
		"budgets for the keys, each a `size` (64mb) or a share of all the trace's keys (10%); required")
	set.StringSliceVar(&flags.policies, "maxmemory-policy", []string{"allkeys-adaptive", "allkeys-lru", "allkeys-lfu"},
		"`policies` to compare")
	set.StringVar(&flags.columns, "columns", "", "`names` of the trace's columns, in order: "+trace.LayoutSyntax)
	flags.rules.register(set)
	set.StringVar(&flags.overhead, "key-overhead", strconv.Itoa(sim.DefaultKeyOverhead), "`bytes` that a key costs beside its value")
	set.Float64Var(&flags.config.Rate, "rate", flags.config.Rate, "`requests` a second, for a trace without times")
	set.DurationVar(&flags.config.TTL, "ttl", 0, "TTL for keys that the trace gives none, such as 10m")
	set.IntVar(&flags.config.Samples, "maxmemory-samples", 0, "keys sampled for each eviction (default 5; 32 for adaptive)")
	set.IntVar(&flags.config.LFULogFactor, "lfu-log-factor", flags.config.LFULogFactor, "how slowly the LFU counter grows")
	set.IntVar(&flags.config.LFUDecayMinutes, "lfu-decay-time", flags.config.LFUDecayMinutes, "`minutes` for the LFU counter to lose one, or 0 for never")
	set.BoolVar(&flags.config.RedisClock, "redis-clock", false, "give LRU Redis's one-second clock, to stand for Redis evicting by itself")
	set.Uint64Var(&flags.config.Seed, "seed", flags.config.Seed, "seed for the policies' sampling")
	set.BoolVar(&flags.json, "json", false, "print JSON")
	return cmd
}

func (f *simulateFlags) run(cmd *cobra.Command, path string) error {
	budgets, err := f.check()
	if err != nil {
		return err
	}
	source := traceSource{path: path, stdin: cmd.InOrStdin(), stderr: cmd.ErrOrStderr()}
	if f.columns != "" {
		if source.layout, err = trace.ParseLayout(f.columns); err != nil {
			return usageErrorf("--columns %q: %w", f.columns, err)
		}
	}
	sizes, err := f.resolve(cmd.Context(), budgets, source)
	if err != nil {
		return err
	}
	var simulations sim.Set
	defer func() { simulations.Close() }()
	for _, config := range f.configs(sizes) {
		s, err := sim.New(config)
		if err != nil {
			return usageError{err}
		}
		simulations = append(simulations, s)
	}
	summary, err := source.read(cmd.Context(), "simulating", func(requests []trace.Request) {
		f.rules.see(requests)
		simulations.Replay(requests)
	})
	if err != nil {
		return err
	}
	report := newSimulateReport(summary, simulations.Results())
	report.warn(cmd.ErrOrStderr())
	f.rules.warn(cmd.ErrOrStderr(), report.Results)
	if f.json {
		return report.printJSON(cmd.OutOrStdout())
	}
	return report.printTable(cmd.OutOrStdout())
}

// configs lists each policy at each size without a disk, and then with one if there is one.
func (f *simulateFlags) configs(sizes []int64) (configs []sim.Config) {
	for _, size := range sizes {
		for _, name := range f.policies {
			config := f.config
			config.Policy, config.Budget, config.Disk = policy.Policy(name), size, sim.Disk{}
			configs = append(configs, config)
			if f.config.Disk.Bytes > 0 {
				config.Disk = f.config.Disk
				configs = append(configs, config)
			}
		}
	}
	return configs
}

// A simulateBudget is a size, or if percent is not 0 a share of the trace's keys.
type simulateBudget struct {
	bytes   int64
	percent float64
}

// check finds every bad option before any of the trace is read.
func (f *simulateFlags) check() (budgets []simulateBudget, err error) {
	const slowestRate = 0.001
	if f.config.KeyOverhead, err = units.ParseSize(f.overhead); err != nil || f.config.KeyOverhead > units.MiB {
		return nil, usageErrorf("--key-overhead %q: want a number of bytes, up to 1mb", f.overhead)
	}
	switch rate := f.config.Rate; {
	case !(rate >= slowestRate) || math.IsInf(rate, 0):
		return nil, usageErrorf("--rate %v: want %v or more requests a second", rate, slowestRate)
	case f.config.TTL != 0 && f.config.TTL < time.Millisecond:
		return nil, usageErrorf("--ttl %v: want 1ms or more", f.config.TTL)
	case len(f.budgets) == 0:
		return nil, usageErrorf("--maxmemory is required: give %s, or a share of the trace's keys such as 10%%", units.SizeSyntax)
	case len(f.policies) == 0:
		return nil, usageErrorf("--maxmemory-policy is empty: name a policy, such as allkeys-adaptive")
	}
	if err := f.rules.apply(&f.config); err != nil {
		return nil, err
	}
	for i, name := range f.policies {
		config := f.config.Config
		if config.Policy, err = policy.Parse(strings.TrimSpace(name)); err != nil {
			return nil, usageErrorf("--maxmemory-policy: %w", err)
		}
		if err := config.Validate(); err != nil {
			return nil, usageError{err}
		}
		f.policies[i] = config.Policy.String()
	}
	for _, text := range f.budgets {
		budget, ok := parseSimulateBudget(strings.TrimSpace(text))
		if !ok {
			return nil, usageErrorf("--maxmemory %q: want %s, or a share of the trace's keys such as 10%%, above zero", text, units.SizeSyntax)
		}
		budgets = append(budgets, budget)
	}
	return budgets, nil
}

func parseSimulateBudget(text string) (simulateBudget, bool) {
	if number, ok := strings.CutSuffix(text, "%"); ok {
		percent, err := strconv.ParseFloat(number, 64)
		return simulateBudget{percent: percent}, err == nil && percent > 0 && percent <= 100
	}
	bytes, err := units.ParseSize(text)
	return simulateBudget{bytes: bytes}, err == nil && bytes > 0
}

// resolve turns budgets into bytes, reading the trace once if any is a share.
func (f *simulateFlags) resolve(ctx context.Context, budgets []simulateBudget, source traceSource) ([]int64, error) {
	var footprint *sim.Footprint
	sizes := make([]int64, len(budgets))
	for i, budget := range budgets {
		if sizes[i] = budget.bytes; budget.percent == 0 {
			continue
		}
		if footprint == nil {
			if source.isStream() {
				return nil, usageErrorf("--maxmemory %v%% needs a file, which can be read twice; give a size for a pipe", budget.percent)
			}
			footprint = &sim.Footprint{KeyOverhead: f.config.KeyOverhead}
			if _, err := source.read(ctx, "counting keys", footprint.Add); err != nil {
				return nil, err
			}
		}
		sizes[i] = footprint.Share(budget.percent)
	}
	return sizes, nil
}
