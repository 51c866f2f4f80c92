package top

import (
	"fmt"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// WasteTable lays findings out one to a line, no wider than width unless that is 0.
func WasteTable(findings []api.WasteFinding, width int) []string {
	cells := func(cell func(api.WasteFinding) string) []string { return cellsOf(findings, cell) }
	return layOut([]column{
		{heading: "PREFIX", text: true, name: true, cells: cells(func(f api.WasteFinding) string { return f.Prefix })},
		{heading: "WASTED", cells: cells(func(f api.WasteFinding) string { return units.Bytes(f.Bytes) })},
		{heading: "OF", spare: 3, cells: cells(func(f api.WasteFinding) string { return units.Bytes(f.PrefixBytes) })},
		{heading: "KEYS", spare: 4, cells: cells(func(f api.WasteFinding) string { return units.Count(f.Keys) })},
		{heading: "WHY", text: true, cells: cells(func(f api.WasteFinding) string { return wasteKind(f.Kind) })},
		{heading: "WATCHED", spare: 1, cells: cells(watchedFor)},
		{heading: "HITS LOST", spare: 2, cells: cells(hitsLost)},
	}, width)
}

// WasteDetails gives a finding's evidence and fix. No line is cut, since the fix is to be pasted.
func WasteDetails(f api.WasteFinding) []string {
	return []string{
		printable.Inert(f.Prefix + "  " + f.Evidence),
		"    " + printable.Inert(f.Fix),
		"  " + printable.Inert(f.Advice),
	}
}

func wasteKind(kind api.WasteKind) string {
	switch kind {
	case api.NeverRead:
		return "never read"
	case api.Growing:
		return "no TTL, growing"
	case api.LongTTL:
		return "TTL too long"
	}
	return string(kind)
}

func watchedFor(f api.WasteFinding) string {
	text := shortTime(f.WatchedSeconds)
	if f.WatchedSeconds < time.Hour.Seconds() {
		text = (time.Duration(f.WatchedSeconds) * time.Second).String()
	}
	if f.Early {
		text += ", early"
	}
	return text
}

func hitsLost(f api.WasteFinding) string {
	if f.LostHits == 0 {
		return "none"
	}
	return fmt.Sprintf("%.3f points", max(100*f.HitRatioCost, 0.001))
}
