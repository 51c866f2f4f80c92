package advise

import (
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/units"
)

func TestStepsNeverLeaveRedisFullWithNobodyToEvict(t *testing.T) {
	const dryRun, serve, noEviction = "ebb serve --config ebb.yaml --dry-run", "ebb serve --config ebb.yaml", "maxmemory-policy noeviction"
	for _, c := range []struct {
		budget string
		limit  int64
		want   []string
	}{
		{"", 100 * units.MiB, []string{dryRun, serve, noEviction}},
		{"100mb", 100 * units.MiB, []string{"maxmemory 125mb", dryRun, serve, noEviction}},
		{"", 0, []string{dryRun, serve, noEviction, "maxmemory 80mb"}},
		{"50%", 0, []string{noEviction, "maxmemory 128mb", dryRun, serve}},
		{"0", 100 * units.MiB, []string{dryRun}},
	} {
		sources := config.Sources{Environ: []string{"EBB_MAXMEMORY=" + c.budget}}
		settings, err := sources.Load()
		if err != nil {
			t.Fatal(err)
		}
		srv := server{
			Info: backend.Info{Memory: backend.Memory{Allocated: 40 * units.MiB, Limit: c.limit, Policy: "allkeys-lru"}},
			settings: map[string]string{
				"lazyfree-lazy-expire": "yes", "activedefrag": "yes",
				"active-defrag-ignore-bytes": "2097152", "active-defrag-threshold-lower": "3", "active-defrag-cycle-min": "5",
			},
		}
		steps := newPlan(Options{Config: settings, Given: sources.Given(settings)}, srv, &summary{total: Usage{Keys: 1, TTLKeys: 1}}).steps()
		var got []string
		for _, step := range steps[:len(steps)-1] {
			for _, command := range step.Commands {
				got = append(got, strings.TrimPrefix(command, "CONFIG SET "))
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("budget %q under a limit of %d: %q, want %q", c.budget, c.limit, got, c.want)
		}
	}
}

func TestTheStepOnDefragmentationHasTheWordsOfTheFinding(t *testing.T) {
	settings, err := config.Sources{}.Load()
	if err != nil {
		t.Fatal(err)
	}
	for _, srv := range []server{
		{Info: backend.Info{Memory: backend.Memory{Allocator: "libc"}}},
		{Info: backend.Info{Memory: backend.Memory{Allocator: "jemalloc-5.3.0"}}},
		{settings: backend.Config{"activedefrag": "yes", "active-defrag-ignore-bytes": "2097152"}},
	} {
		srv.Memory.Allocated, srv.Memory.Fragmented = 100*units.MiB, 50*units.MiB
		findings := checkup.Examine(checkup.Plan{}, &srv.Info, backend.Survey{Config: srv.settings})
		fix := findings[slices.IndexFunc(findings, func(f checkup.Finding) bool { return f.ID == "fragmented" })].Fix
		steps := newPlan(Options{Config: settings}, srv, &summary{total: Usage{Keys: 1, TTLKeys: 1}}).steps()
		if !slices.ContainsFunc(steps, func(s Step) bool { return strings.HasSuffix(s.Text, sentence(fix)) }) {
			t.Errorf("no step says %q: %q", fix, steps)
		}
	}
}
