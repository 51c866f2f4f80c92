package top

import (
	"cmp"
	"slices"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

// SlowTable lays slow commands out under a heading, with times in the local zone. It is no
// wider than width unless that is 0.
func SlowTable(commands []api.SlowCommand, width int) []string {
	cells := func(cell func(api.SlowCommand) string) []string { return cellsOf(commands, cell) }
	layout := time.TimeOnly
	if slices.ContainsFunc(commands, func(c api.SlowCommand) bool { return time.Since(c.At) > 12*time.Hour }) {
		layout = time.DateTime
	}
	return layOut([]column{
		{heading: "AT", spare: 1, cells: cells(func(c api.SlowCommand) string { return c.At.Local().Format(layout) })},
		{heading: "TOOK", cells: cells(func(c api.SlowCommand) string { return shortTime(c.Seconds) })},
		{heading: "CLIENT", text: true, cells: cells(sendersOf)},
		{heading: "COMMAND", text: true, cells: cells(func(c api.SlowCommand) string { return c.Command })},
		{heading: "KEY", text: true, cells: cells(func(c api.SlowCommand) string { return cmp.Or(c.Key, "-") })},
		{heading: "COUNT", spare: 2, cells: cells(func(c api.SlowCommand) string { return units.Count(c.Count) })},
		{heading: "CAUSE", text: true, cells: cells(causeOf)},
	}, width)
}

func sendersOf(c api.SlowCommand) string {
	if c.Connections > 1 {
		return c.Client + " +" + units.Count(c.Connections-1)
	}
	return markDirect(c.Client, c.Direct)
}

func causeOf(c api.SlowCommand) string {
	cause := string(c.Cause)
	switch {
	case c.Cause == api.CauseBehind && c.Behind != nil && c.Detail == api.DetailFlood:
		return cause + " " + c.Behind.Client + "'s flood"
	case c.Cause == api.CauseBehind && c.Behind != nil:
		return cause + " " + c.Behind.Client + "'s " + c.Behind.Command
	case c.Detail != api.DetailExecution && c.Detail != api.DetailSpill && c.Detail != api.DetailUnknown:
		cause += ": " + string(c.Detail)
	}
	if c.Delayed > 0 {
		cause += ", delayed " + units.Count(c.Delayed)
	}
	return cause
}

func markDirect(name string, direct bool) string {
	if direct {
		return name + " (direct)"
	}
	return name
}

// ClientsTable is SlowTable for clients, with the sum of the others last.
func ClientsTable(report api.Clients, width int) []string {
	rows := slices.Clone(report.Clients)
	if report.Other != nil {
		rows = append(rows, *report.Other)
	}
	cells := func(cell func(api.ClientUsage) string) []string { return cellsOf(rows, cell) }
	// Of a client that goes around ebb, only the slow commands are known.
	seen := func(cell func(api.ClientUsage) string) []string {
		return cells(func(c api.ClientUsage) string { return orDash(!c.Direct, cell(c)) })
	}
	return layOut([]column{
		{heading: "CLIENT", text: true, name: true, cells: cells(func(c api.ClientUsage) string { return markDirect(c.Name, c.Direct) })},
		{heading: "CONNS", spare: 2, cells: seen(func(c api.ClientUsage) string { return units.Count(c.Connections) })},
		{heading: "OPS/S", cells: seen(func(c api.ClientUsage) string { return rate(c.OpsPerSecond) })},
		{heading: "BYTES/S", spare: 1, cells: seen(func(c api.ClientUsage) string { return units.Bytes(int64(c.BytesPerSecond)) })},
		{heading: "P50", spare: 4, cells: cells(func(c api.ClientUsage) string { return LatencyText(c.P50Seconds) })},
		{heading: "P99", cells: cells(func(c api.ClientUsage) string { return LatencyText(c.P99Seconds) })},
		{heading: "SLOW", spare: 3, cells: cells(func(c api.ClientUsage) string { return orDash(c.SlowCommands > 0, units.Count(c.SlowCommands)) })},
		{heading: "REDIS TIME", cells: cells(func(c api.ClientUsage) string { return LatencyText(c.SlowSeconds) })},
	}, width)
}

// LatencyText writes a time that may be far under a millisecond, and a dash for none.
func LatencyText(seconds float64) string {
	if seconds > 0 && seconds < time.Millisecond.Seconds() {
		return units.Count(int64(1e6*seconds+0.5)) + " µs"
	}
	return orDash(seconds > 0, shortTime(seconds))
}
