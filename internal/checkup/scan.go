package checkup

import (
	"context"
	"maps"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/preset"
	"example.com/ebb/shadow"
)

// A check looks at up to scanKeys keys, and for up to scanTime. Redis serves other
// clients between its batches.
const (
	scanKeys  = 100_000
	scanTime  = 5 * time.Second
	scanBatch = 500
)

// Scan judges the rules by the keys that one bounded scan of the backend finds, and
// by whether the backend would keep them over a restart. It also reports stubs that
// the settings know nothing of.
func (c *Census) Scan(ctx context.Context, client *backend.Client, plan Plan) []Finding {
	info, err := client.Info(ctx)
	stubs := StubFinder{Client: client, Cluster: info.Cluster, Expected: len(c.config.Spill) > 0}
	complete := err == nil && c.scan(ctx, client, &info, &stubs)
	strays := stubs.Findings(c.config, complete)
	hasRules := plan.Protects || plan.limitsMemory()
	if plan.Follower || !hasRules {
		return strays
	}
	budget := plan.Budget(info.Memory.Limit)
	if total := info.Total().Keys; !complete && c.keys < total {
		// The keys that were looked at have only their share of the budget.
		budget = int64(float64(budget) * float64(c.keys) / float64(total))
	}
	starved := Starved(c.config, &c.sample, &c.recognizer, budget)
	p := c.Finish(time.Now(), complete, budget)
	settings, _ := client.Config(ctx) // Unknown settings only drop a finding.
	return slices.Concat(starved, strays, p.Findings(plan), p.scanFindings(plan), persistenceFindings(plan, settings))
}

// scan takes a batch from each database in turn, so that a large one does not hide
// the others. It reports whether it saw every key. Why it could not is for other
// findings to say.
func (c *Census) scan(ctx context.Context, client *backend.Client, info *backend.Info, stubs *StubFinder) (complete bool) {
	complete = true
	deadline, cursors := time.Now().Add(scanTime), map[int]uint64{}
	for open := slices.Sorted(maps.Keys(info.Databases)); len(open) > 0; open = open[1:] {
		if c.keys >= scanKeys || time.Now().After(deadline) {
			return false
		}
		db := open[0]
		names, next, err := client.Scan(ctx, db, cursors[db], scanBatch)
		if err != nil || !c.probe(ctx, client, db, names, info.Cluster && info.Replica, stubs) {
			complete = false
		} else if cursors[db] = next; next != 0 {
			open = append(open, db)
		}
	}
	return complete
}

// probe adds the named keys, and reports whether Redis told enough about them.
func (c *Census) probe(ctx context.Context, client *backend.Client, db int, names []string, readOnly bool, stubs *StubFinder) bool {
	const essential = backend.FactType | backend.FactTTL
	probes := make([]backend.Probe, len(names))
	for i, name := range names {
		probes[i] = backend.Probe{Key: name, Ask: essential | backend.FactSize}
	}
	if denied, err := client.Probe(ctx, db, probes, readOnly); err != nil || denied&essential != 0 {
		return false
	}
	stubBytes := stubs.Resolve(ctx, db, probes)
	for i := range probes {
		if p := &probes[i]; !p.Gone && p.Got&essential == essential {
			c.Add(preset.Key{
				DB: db, Name: []byte(p.Key), Type: shadow.ParseType(p.Type), HasTTL: p.TTLMilliseconds >= 0,
				Bytes: p.Size, StubBytes: stubBytes[p.Key],
			})
		}
	}
	return true
}
