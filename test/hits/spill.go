package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/hits/live"
	"example.com/ebb/test/markdown"
)

const (
	// spillTotal is the resident memory of each cache at a scale of 1, and the spill files take diskTotals times that.
	spillTotal = 200 << 20
	diskTotals = 10
	// ebbShare is what ebb and its Redis are steered to, as a share of what Redis alone took.
	// Steering is not exact, and they must not end up with more.
	ebbShare = 0.98
	// filledReads is the warm-up of a cache that has been filled, in reads for each key.
	filledReads = 2
)

// A spillLoad is traffic that spill has a goal on.
type spillLoad struct {
	workload.Shape
	keys int
	// warmReads is the length of the warm-up, in reads for each key.
	warmReads int
	// tooSmall marks values that are not worth a stub, on which spill should change nothing.
	tooSmall bool
}

var spillLoads = []spillLoad{
	{Shape: workload.Shape{Name: "large", KeyBytes: 20, Smallest: 2000, Largest: 50_000, Logarithmic: true, Skew: 0.9}, keys: 100_000, warmReads: 10},
	{Shape: ownShapes[0], keys: 400_000, warmReads: 10},
	{Shape: ownShapes[1], keys: 600_000, warmReads: 10},
	{Shape: workload.Shape{Name: "small", KeyBytes: 20, Smallest: 100, Largest: 400, Skew: 0.9}, keys: 3_000_000, warmReads: 2, tooSmall: true},
}

// A spillTrial is a spillLoad at some scale.
type spillTrial struct {
	spillLoad
	load   *live.Load
	total  int64
	warmup live.Warmup
}

func newSpillTrial(name string, o options) (spillTrial, error) {
	i := slices.IndexFunc(spillLoads, func(l spillLoad) bool { return l.Name == name })
	if i < 0 {
		return spillTrial{}, fmt.Errorf("-loads: %q is not large, even, logarithmic or small", name)
	}
	l := spillLoads[i]
	keys := int(o.scale * float64(l.keys))
	if keys < 1 {
		return spillTrial{}, fmt.Errorf("-scale: %v leaves no keys", o.scale)
	}
	warmup := live.Warmup{Reads: l.warmReads * keys}
	if o.fill {
		warmup = live.Warmup{Fill: true, Reads: filledReads * keys}
	}
	return spillTrial{spillLoad: l, load: live.NewLoad(l.Shape, keys), total: int64(o.scale * spillTotal), warmup: warmup}, nil
}

// withEbb is a cache that takes no more memory than Redis alone did.
func (t spillTrial) withEbb(ebb string, redis live.LoadResult) live.Resident {
	total := int64(ebbShare * float64(redis.Total()))
	return live.Resident{Total: total, Ebb: ebb, Policy: "allkeys-adaptive", SpillBytes: diskTotals * t.total}
}

// warm returns a cache that has played the load, for the caller to close.
func (t spillTrial) warm(ctx context.Context, cache live.Resident) (*live.Steering, live.LoadResult, error) {
	s, err := cache.Start(ctx)
	if err != nil {
		return nil, live.LoadResult{}, err
	}
	result, err := s.Play(ctx, t.load, t.warmup)
	if err != nil {
		s.Close()
		return nil, live.LoadResult{}, fmt.Errorf("%s in %s: %w", t.Name, cacheName(cache), err)
	}
	return s, result, nil
}

func (t spillTrial) measure(ctx context.Context, cache live.Resident) (live.LoadResult, error) {
	s, result, err := t.warm(ctx, cache)
	if err == nil {
		s.Close()
	}
	return result, err
}

func cacheName(cache live.Resident) string {
	switch {
	case cache.Ebb == "":
		return "Redis, " + cache.Policy
	case cache.SpillBytes == 0:
		return "ebb"
	}
	return "ebb with spill"
}

// runSpill compares misses at equal resident memory.
func runSpill(ctx context.Context, o options, ebb string) error {
	printSpillHeader()
	var errs []error
	for _, name := range o.loads {
		trial, err := newSpillTrial(name, o)
		if err != nil {
			return err
		}
		errs = append(errs, trial.compare(ctx, o.rivals, ebb))
	}
	return errors.Join(errs...)
}

func (t spillTrial) compare(ctx context.Context, rivals []string, ebb string) error {
	var best live.LoadResult
	for i, policy := range rivals {
		cache := live.Resident{Total: t.total, Policy: policy}
		result, err := t.measure(ctx, cache)
		if err != nil {
			return err
		}
		t.printRow(cache, result, result)
		if i == 0 || result.Misses < best.Misses {
			best = result
		}
	}
	caches := []live.Resident{t.withEbb(ebb, best)}
	if t.tooSmall {
		plain := caches[0]
		plain.SpillBytes = 0
		caches = append(caches, plain)
	}
	var errs []error
	for _, cache := range caches {
		result, err := t.measure(ctx, cache)
		if err != nil {
			return err
		}
		t.printRow(cache, result, best)
		if over := result.Total() - best.Total(); over > 0 {
			errs = append(errs, fmt.Errorf("%s in %s: it took %s more than Redis alone", t.Name, cacheName(cache), units.Bytes(over)))
		}
	}
	return errors.Join(errs...)
}

func printSpillHeader() {
	markdown.Header("Load", "Cache", "`maxmemory`", "Redis resident", "ebb resident", "Page cache", "Total", "Misses", "First-time misses",
		"Of Redis's misses", "Reads from disk", "Written to disk for each byte", "The same, with the warm-up", "Redis alone needs at least")
}

func (t spillTrial) printRow(cache live.Resident, r, redis live.LoadResult) {
	var inEbb, ofRedis, cached, fromDisk, written, allWritten, needed string
	if cache.Ebb != "" {
		inEbb, ofRedis = units.Bytes(r.Ebb), ratio(r.Misses, redis.Misses)
	}
	if cache.SpillBytes > 0 {
		cached, fromDisk = units.Bytes(r.PageCache), share(r.DiskReads, r.Reads)
		written, allWritten = ratio(r.DiskBytes, r.WrittenBytes), ratio(r.AllDiskBytes, r.AllWrittenBytes)
	}
	if r.DiskReads > 0 {
		needed = units.Bytes(int64(t.load.FewestKeys(1-r.MissRatio())) * redis.Limit / redis.Keys)
	}
	markdown.Row(t.Name, cacheName(cache), units.Bytes(r.Limit), units.Bytes(r.Server), inEbb, cached, units.Bytes(r.Total()),
		share(r.Misses, r.Reads), share(r.FirstMisses, r.Reads), ofRedis, fromDisk, written, allWritten, needed)
}

// ratio is empty if there is none.
func ratio(a, b int64) string {
	if b == 0 {
		return ""
	}
	return fmt.Sprintf("%.2f", float64(a)/float64(b))
}

func share(part, whole int64) string { return percent(float64(part) / float64(whole)) }
