package top

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

// quotasShown is how many of the fullest quotas are named.
const quotasShown = 3

// limitLines shows each node's quotas, its dry run and Redis's own evictions, where it has them.
func limitLines(nodes []node) (lines []line) {
	for _, n := range nodes {
		add := func(label, text string) {
			if len(nodes) > 1 {
				text = n.Address + ": " + text
			}
			lines = append(lines, line{text: fmt.Sprintf("%-8s %s", label, text)})
		}
		s := &n.Reply
		if len(s.Quotas) > 0 {
			add("Quotas", fullestQuotas(s.Quotas))
		}
		if s.DryRun {
			add("Dry run", describeChoice(s.WouldEvictNow))
		}
		if s.Backend.EvictedKeys > 0 {
			add("Redis", fmt.Sprintf("%s evicted/s by itself  %s in all", known(rate, n.redisEvicted), units.Count(s.Backend.EvictedKeys)))
		}
	}
	return lines
}

func describeChoice(c api.DryRunChoice) string {
	text := fmt.Sprintf("%s in %s would go now", units.Bytes(c.Bytes), plural(c.Keys, "key"))
	if c.LeastIdleSeconds != nil {
		text += ", the youngest idle for " + shortTime(*c.LeastIdleSeconds)
	}
	return text
}

func fullestQuotas(quotas []api.Quota) string {
	sorted := slices.SortedStableFunc(slices.Values(quotas), func(a, b api.Quota) int { return cmp.Compare(b.Fullness(), a.Fullness()) })
	parts := cellsOf(sorted[:min(len(sorted), quotasShown)], func(q api.Quota) string {
		return fmt.Sprintf("%s %.0f%%", q.Pattern, 100*q.Fullness())
	})
	if more := len(sorted) - len(parts); more > 0 {
		parts = append(parts, fmt.Sprintf("and %d no fuller", more))
	}
	return strings.Join(parts, "  ")
}
