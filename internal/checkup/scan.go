package checkup

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/scan"
)

// A check looks at up to scanKeys keys, and for up to scanTime.
const (
	scanKeys = 100_000
	scanTime = 5 * time.Second
)

// Scan judges the rules by the keys that one bounded scan of the backend finds, and
// by whether the backend would keep them over a restart. It also reports stubs that
// the settings know nothing of.
func (c *Census) Scan(ctx context.Context, client *backend.Client, plan Plan) []Finding {
	info, err := client.Info(ctx)
	scanner := scan.Scanner{Client: client, Info: &info, Ask: scan.EssentialFacts | backend.FactSize, Spill: len(c.config.Spill) > 0}
	complete := err == nil && c.scan(ctx, &scanner)
	strays := StrayStubs(c.config, scanner.Stubs.Keys, complete)
	hasRules := plan.Protects || plan.limitsMemory() || len(c.config.DefaultTTLs) > 0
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
	findings := slices.Concat(starved, strays, p.Findings(plan), p.scanFindings(plan))
	if plan.Protects {
		settings, _ := client.Config(ctx) // Unknown settings only drop a finding.
		findings = append(findings, Persistence(settings)...)
	}
	return findings
}

// errEnough ends a scan that has reached its bounds.
var errEnough = errors.New("enough keys were looked at")

// scan reports whether it saw every key. Why it could not is for other findings to say.
func (c *Census) scan(ctx context.Context, scanner *scan.Scanner) (complete bool) {
	deadline := time.Now().Add(scanTime)
	err := scanner.Run(ctx, func(_ int, keys []scan.Key) error {
		if c.keys >= scanKeys || time.Now().After(deadline) || scanner.Denied&scan.EssentialFacts != 0 {
			return errEnough
		}
		for _, key := range keys {
			if key.HasEssentials() {
				c.Add(key.Key)
			}
		}
		return nil
	})
	return err == nil
}
