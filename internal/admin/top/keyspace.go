package top

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

// BigKeysTable lays keys out under a heading, no wider than width unless that is 0.
func BigKeysTable(keys []api.BigKey, width int) []string {
	cells := func(cell func(api.BigKey) string) []string { return cellsOf(keys, cell) }
	return layOut([]column{
		{heading: "DB", spare: 1, cells: cells(func(k api.BigKey) string { return units.Count(k.DB) })},
		{heading: "KEY", text: true, name: true, cells: cells(func(k api.BigKey) string { return k.Label() })},
		{heading: "TYPE", cells: cells(func(k api.BigKey) string {
			if k.Spilled {
				return k.Type + ", on disk"
			}
			return k.Type
		})},
		{heading: "SIZE", cells: cells(func(k api.BigKey) string { return units.Bytes(k.Bytes) })},
	}, width)
}

// PrefixesTable lays out what each prefix holds, with its children beneath it.
func PrefixesTable(report api.Prefixes, width int) []string {
	other := report.Other
	rows := prefixRows(report, other.Keys > 0 || other.Misses+other.EvictedKeys+other.ExpiredKeys > 0)
	cells := func(cell func(api.Prefix) string) []string { return cellsOf(rows, cell) }
	held := []column{
		{heading: "PREFIX", text: true, name: true, cells: cells(func(p api.Prefix) string { return p.Prefix })},
		{heading: "KEYS", cells: cells(func(p api.Prefix) string { return units.Count(p.Keys) })},
		{heading: "MEMORY", cells: cells(func(p api.Prefix) string { return units.Bytes(p.Bytes) })},
	}
	if slices.ContainsFunc(rows, func(p api.Prefix) bool { return p.SpilledKeys > 0 }) {
		held = append(held,
			column{heading: "KEYS ON DISK", spare: 1, cells: cells(func(p api.Prefix) string { return units.Count(p.SpilledKeys) })},
			column{heading: "ON DISK", cells: cells(func(p api.Prefix) string { return units.Bytes(p.SpilledBytes) })},
		)
	}
	return layOut(slices.Concat(held, []column{
		{heading: "TYPES", text: true, spare: 3, cells: cells(func(p api.Prefix) string { return typeList(p.Types) })},
		{heading: "TTL", spare: 2, cells: cells(func(p api.Prefix) string { return orDash(p.Keys > 0, percent(p.TTLShare)) })},
		{heading: "PROTECTED", spare: 1, cells: cells(func(p api.Prefix) string { return units.Count(p.ProtectedKeys) })},
		{heading: "CACHE", spare: 2, cells: cells(func(p api.Prefix) string { return orDash(p.IsCache, "yes") })},
		{heading: "HITS", spare: 4, cells: cells(func(p api.Prefix) string {
			return orDash(p.HitRatio != nil, percent(float64(p.Hits)/float64(p.Hits+p.Misses)))
		})},
		{heading: "WRITES", spare: 7, cells: cells(func(p api.Prefix) string { return orDash(!p.SingleKey, units.Count(p.Writes)) })},
		{heading: "NEVER READ", spare: 4, cells: cells(func(p api.Prefix) string { return orDash(p.NeverReadBytes > 0, units.Bytes(p.NeverReadBytes)) })},
		{heading: "REBUILD", spare: 4, cells: cells(func(p api.Prefix) string { return shortTimeOrDash(p.RebuildSeconds) })},
		{heading: "TIME LOST", spare: 4, cells: cells(func(p api.Prefix) string { return orDash(p.MissSeconds > 0, shortTime(p.MissSeconds)) })},
		{heading: "EVICTED", spare: 5, cells: cells(func(p api.Prefix) string { return orDash(!p.SingleKey, units.Count(p.EvictedKeys)) })},
		{heading: "EXPIRED", spare: 6, cells: cells(func(p api.Prefix) string { return orDash(!p.SingleKey, units.Count(p.ExpiredKeys)) })},
	}), width)
}

// DryRunTable lays out what each prefix would lose if the dry run ended now.
func DryRunTable(report api.Prefixes, width int) []string {
	rows := prefixRows(report, report.Other.WouldEvictKeys > 0)
	cells := func(cell func(api.Prefix) string) []string { return cellsOf(rows, cell) }
	return layOut([]column{
		{heading: "PREFIX", text: true, name: true, cells: cells(func(p api.Prefix) string { return p.Prefix })},
		{heading: "WOULD EVICT", cells: cells(func(p api.Prefix) string { return units.Count(p.WouldEvictKeys) })},
		{heading: "MEMORY", spare: 1, cells: cells(func(p api.Prefix) string { return units.Bytes(p.WouldEvictBytes) })},
		{heading: "TYPES", text: true, cells: cells(func(p api.Prefix) string { return typeList(p.WouldEvictTypes) })},
		{heading: "IDLE", spare: 2, cells: cells(func(p api.Prefix) string { return shortTimeOrDash(p.WouldEvictIdleSeconds) })},
	}, width)
}

// prefixRows flattens a report, with each Prefix as it should be shown.
func prefixRows(report api.Prefixes, withOther bool) (rows []api.Prefix) {
	indent := ""
	if report.Under != nil {
		rows, indent = append(rows, *report.Under), "  "
		withOther = withOther && len(report.Prefixes) > 0
	}
	rows = appendPrefixRows(rows, indent, report.Prefixes)
	if withOther {
		rows = append(rows, api.Prefix{Prefix: indent + "(other)", Usage: report.Other})
	}
	return rows
}

func appendPrefixRows(rows []api.Prefix, indent string, prefixes []api.Prefix) []api.Prefix {
	for _, p := range prefixes {
		p.Prefix = indent + p.Prefix
		switch {
		case p.SingleKey:
			p.Prefix += " (one key)"
		case p.Deeper:
			p.Prefix += " (+)"
		}
		rows = appendPrefixRows(append(rows, p), indent+"  ", p.Children)
		if p.Other != nil {
			rows = append(rows, api.Prefix{Prefix: indent + "  (other)", Usage: *p.Other})
		}
	}
	return rows
}

// typeList names the types, commonest first.
func typeList(counts map[string]int64) string {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) })
	return orDash(len(names) > 0, strings.Join(names, ","))
}

func shortTime(seconds float64) string {
	switch {
	case seconds < 1:
		return fmt.Sprintf("%.1f ms", 1000*seconds)
	case seconds < time.Hour.Seconds():
		return fmt.Sprintf("%.1f s", seconds)
	default:
		return fmt.Sprintf("%.1f h", seconds/time.Hour.Seconds())
	}
}

func shortTimeOrDash(seconds *float64) string {
	if seconds == nil {
		return "-"
	}
	return shortTime(*seconds)
}

func orDash(known bool, text string) string {
	if known {
		return text
	}
	return "-"
}
