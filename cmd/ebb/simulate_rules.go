package main

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/pflag"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/sim/trace"
	"example.com/ebb/policy"
)

// simulateRules are the options of `ebb simulate` that treat keys differently by name.
// They are spelt as for `ebb serve`.
type simulateRules struct {
	protect, cache, evictLast, spill, rebuildTimes []string
	minimize, spillSize                            string
	// unmatched has the glob of each rule, by its flag and text, until it has matched a key.
	unmatched map[string]*policy.Glob
}

func (r *simulateRules) register(set *pflag.FlagSet) {
	set.StringArrayVar(&r.protect, "protect", nil, "never evict keys that match this `glob`, such as 'queue:*'; repeat for more")
	set.StringArrayVar(&r.evictLast, "evict-last", nil, "evict keys that match this `glob` after all others; repeat for more")
	set.StringArrayVar(&r.cache, "cache", nil, "take keys that match this `glob` for cache, with no need of proof; repeat for more")
	set.StringVar(&r.spillSize, "spill-size", "", "also simulate spill, to a disk of this `size`, such as 10gb")
	set.StringArrayVar(&r.spill, "spill", nil, "with --spill-size, spill only keys that match this `glob`; repeat for more (default all)")
	set.StringVar(&r.minimize, "minimize", config.MinimizeMisses, "`what` the adaptive policies keep low: misses, or time, which needs --rebuild-time")
	set.StringArrayVar(&r.rebuildTimes, "rebuild-time", nil, "what a miss costs, as `GLOB=DURATION`, such as 'report:*=250ms'; repeat for more")
}

func (r *simulateRules) apply(to *sim.Config) error {
	settings, err := r.parse()
	if err != nil {
		return err
	}
	eviction, err := settings.Eviction()
	if err != nil {
		return err
	}
	to.Rules = eviction.Rules
	if to.Disk, err = simulatedDisk(r.spillSize, settings); err != nil {
		return err
	}
	var times []rebuild.Rule
	for _, text := range r.rebuildTimes {
		rule, err := config.ParseRebuildTime(text)
		if err != nil {
			return usageErrorf("--rebuild-time %q: %w", text, err)
		}
		times = append(times, rule)
	}
	given := rebuild.NewGiven(times)
	if len(times) > 0 {
		to.RebuildSeconds = given.Seconds
	}
	minimize, err := config.ParseMinimize(r.minimize)
	switch {
	case err != nil:
		return usageErrorf("--minimize %q: %w", r.minimize, err)
	case minimize == config.MinimizeTime && len(times) == 0:
		return usageErrorf("--minimize time needs to know what a miss costs: give --rebuild-time, such as 'report:*=250ms'")
	case minimize == config.MinimizeTime:
		to.MissCost = given.Cost
	}
	return nil
}

func (r *simulateRules) parse() (*config.Config, error) {
	var settings config.Config
	r.unmatched = map[string]*policy.Glob{}
	for _, flag := range []struct {
		name  string
		texts []string
		rules *[]config.Rule
	}{
		{"protect", r.protect, &settings.Protect}, {"evict-last", r.evictLast, &settings.EvictLast},
		{"cache", r.cache, &settings.Cache}, {"spill", r.spill, &settings.Spill},
	} {
		for _, text := range flag.texts {
			given := fmt.Sprintf("--%s %q", flag.name, text)
			rule, err := config.ParsePattern(text)
			if err != nil {
				return nil, usageErrorf("%s: %w", given, err)
			}
			*flag.rules = append(*flag.rules, rule)
			r.unmatched[given] = policy.NewGlob(rule.Pattern)
		}
	}
	return &settings, nil
}

// see notes which rules some requests match.
func (r *simulateRules) see(requests []trace.Request) {
	maps.DeleteFunc(r.unmatched, func(_ string, glob *policy.Glob) bool {
		return slices.ContainsFunc(requests, func(q trace.Request) bool { return glob.Match(q.Key) })
	})
}

// warn points out the options that had no effect.
func (r *simulateRules) warn(stderr io.Writer, results []simulateResult) {
	for _, given := range slices.Sorted(maps.Keys(r.unmatched)) {
		fmt.Fprintf(stderr, "ebb: %s matches no key of the trace; repeat the flag for several globs\n", given)
	}
	if slices.ContainsFunc(results, func(r simulateResult) bool { return r.Policy.Adaptive() }) {
		return
	}
	if len(r.cache) > 0 {
		fmt.Fprintln(stderr, "ebb: --cache changes only the adaptive policies, and none was simulated")
	}
	if r.minimize == config.MinimizeTime {
		fmt.Fprintln(stderr, "ebb: --minimize time changes only the adaptive policies, and none was simulated")
	}
}
