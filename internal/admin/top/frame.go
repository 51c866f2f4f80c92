package top

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// A frame is one reading of every ebb.
type frame struct {
	at    time.Time
	query api.HotKeysQuery
	nodes []node
	// Of hot and listings, the view has one. It is nil if no ebb answered.
	hot      *api.HotKeys
	listings []adminclient.Answer[listing]
	// culprit is a lone ebb's latest command that was slow by itself, or nil.
	culprit *api.SlowCommand
}

// A node is one ebb, with its rates since the frame before.
type node struct {
	adminclient.Answer[api.Status]
	rates
}

// rates are per second, and NaN until there are two readings.
type rates struct {
	commands, hits, misses, evicted, expired, merged, cached float64
	spilled, diskHits, writtenBytes, redisEvicted            float64
}

func unknownRates() rates {
	unknown := math.NaN()
	return rates{unknown, unknown, unknown, unknown, unknown, unknown, unknown, unknown, unknown, unknown, unknown}
}

func read(ctx context.Context, clients []*adminclient.Client, view View, query api.HotKeysQuery, before *frame) *frame {
	f := &frame{at: time.Now(), query: query}
	var answering []*adminclient.Client
	for i, answer := range adminclient.AskAll(clients, func(c *adminclient.Client) (api.Status, error) { return c.Status(ctx) }) {
		n := node{answer, unknownRates()}
		if answer.Err == nil {
			answering = append(answering, clients[i])
			// An uptime that has not grown means a restart, and new counters.
			if before != nil && before.nodes[i].Err == nil && answer.Reply.UptimeSeconds > before.nodes[i].Reply.UptimeSeconds {
				n.rates = ratesBetween(&before.nodes[i].Reply, &answer.Reply)
			}
		}
		f.nodes = append(f.nodes, n)
	}
	if len(clients) == 1 && len(answering) == 1 {
		f.culprit = readCulprit(ctx, clients[0])
	}
	if view == HotKeysView {
		f.hot, _ = adminclient.MergedHotKeys(ctx, answering, query) // An ebb that has just gone shows in the next frame.
	} else {
		f.listings = adminclient.AskAll(answering, func(c *adminclient.Client) (listing, error) { return view.read(ctx, c, query.Limit) })
	}
	return f
}

func ratesBetween(then, now *api.Status) rates {
	per := func(from, to uint64) float64 {
		return max(float64(to)-float64(from), 0) / (now.UptimeSeconds - then.UptimeSeconds)
	}
	evicted := per(then.EvictedKeys, now.EvictedKeys)
	if now.DryRun {
		evicted = per(then.WouldEvictKeys, now.WouldEvictKeys)
	}
	return rates{
		commands: per(then.Commands, now.Commands),
		hits:     per(then.Hits, now.Hits),
		misses:   per(then.Misses, now.Misses),
		evicted:  evicted,
		expired:  per(then.ExpiredKeys, now.ExpiredKeys),
		merged:   per(then.Shield.MergedReads, now.Shield.MergedReads),
		cached:   per(then.Shield.CacheHits, now.Shield.CacheHits),

		spilled:      per(then.Spill.SpilledKeys, now.Spill.SpilledKeys),
		diskHits:     per(then.Spill.Hits, now.Spill.Hits),
		writtenBytes: per(uint64(then.Spill.WrittenBytes), uint64(now.Spill.WrittenBytes)),
		redisEvicted: per(then.Backend.EvictedKeys, now.Backend.EvictedKeys),
	}
}

// failure returns the errors of the nodes that did not answer.
func (f *frame) failure() error {
	answers := make([]adminclient.Answer[api.Status], len(f.nodes))
	for i, n := range f.nodes {
		answers[i] = n.Answer
	}
	_, err := adminclient.Replies(answers)
	return err
}

// A line is text in one style.
type line struct {
	text  string
	style style
}

// lines draws the frame within width and height, where 0 means any.
func (f *frame) lines(width, height int) []line {
	lines := slices.Concat(f.summary(width), limitLines(f.nodes), spillLines(f.nodes), shieldLines(f.nodes))
	if len(f.nodes) > 1 {
		lines = append(lines, line{})
		lines = append(lines, styledTable(nodesTable(f.nodes, width))...)
	}
	notices := f.notices()
	if room := max(height/4, 1); height > 0 && len(notices) > room {
		more := fmt.Sprintf("and %d more: see /status or ebb check", len(notices)-room+1)
		notices = append(notices[:room-1], line{more, warning})
	}
	lines = append(lines, notices...)

	if f.hot != nil {
		title := fmt.Sprintf("Hot keys by %s, last %s", f.query.By, api.FormatDuration(f.query.Window))
		lines = append(lines, line{}, line{title, bold})
		keys := f.hot.Keys
		if height > 0 {
			keys = keys[:min(len(keys), max(height-len(lines)-1, 1))]
		}
		if len(keys) == 0 {
			lines = append(lines, line{"No traffic in this window.", faint})
		} else {
			lines = append(lines, styledTable(HotKeysTable(keys, width))...)
		}
	}
	if height > 0 {
		lines = append(lines, listingLines(f.listings, width, max(height-len(lines), 1))...)
		lines = lines[:min(len(lines), height)]
	} else {
		lines = append(lines, listingLines(f.listings, width, 0)...)
	}
	for i := range lines {
		lines[i].text = cut(printable.Inert(lines[i].text), width)
	}
	return lines
}

func styledTable(table []string) []line {
	lines := make([]line, len(table))
	for i, text := range table {
		lines[i].text = text
	}
	lines[0].style = inverse
	return lines
}

func (f *frame) summary(width int) []line {
	clock := f.at.Format(time.TimeOnly)
	if len(f.nodes) > 1 {
		return []line{{fmt.Sprintf("ebb  %d instances  %s", len(f.nodes), clock), bold}, {text: trafficLine(f.nodes)}}
	}
	n := f.nodes[0]
	if n.Err != nil {
		return []line{{fmt.Sprintf("ebb  %s  %s", n.Address, clock), bold}}
	}
	s := &n.Reply
	uptime := api.FormatDuration(time.Duration(s.UptimeSeconds) * time.Second)
	lines := []line{
		{fmt.Sprintf("ebb  %s  %s  %s  up %s  %s", n.Address, n.state(), s.Policy, uptime, clock), bold},
		{text: "Memory   " + gauge(s, width) + n.memory()},
		{text: trafficLine(f.nodes)},
		{text: n.keysLine()},
	}
	return append(lines, speedAndWasteLines(s, f.culprit)...)
}

func (n node) keysLine() string {
	s := &n.Reply
	// The two counts overlap, so the larger is the least that clients have had.
	refused := plural(max(s.RejectedWrites, s.Backend.OOMPassed), "write") + " refused"
	if !s.Manage {
		return "Keys     not tracked under --manage no  " + refused
	}
	return fmt.Sprintf("Keys     %s tracked  %s %s/s  %s expired/s  %s",
		units.Count(s.TrackedKeys), known(rate, n.evicted), evictedWord(s), known(rate, n.expired), refused)
}

func evictedWord(s *api.Status) string {
	if s.DryRun {
		return "would evict"
	}
	return "evicted"
}

// trafficLine adds up the nodes. Their memory is not added, since several may
// stand before one Redis.
func trafficLine(nodes []node) string {
	var sum rates
	var clients int64
	measured := false
	for _, n := range nodes {
		clients += n.Reply.Connections.Clients
		if !math.IsNaN(n.commands) {
			sum.commands, sum.hits, sum.misses, measured = sum.commands+n.commands, sum.hits+n.hits, sum.misses+n.misses, true
		}
	}
	if !measured {
		sum.commands = math.NaN()
	}
	return fmt.Sprintf("Traffic  %s commands/s  %s hits  %s", known(rate, sum.commands), sum.hitRatio(), plural(clients, "client"))
}

func (r rates) hitRatio() string { return known(percent, r.hits/(r.hits+r.misses)) }

func known(format func(float64) string, value float64) string {
	if math.IsNaN(value) {
		return "-"
	}
	return format(value)
}

func gauge(s *api.Status, width int) string {
	const maxCells, otherCells = 40, 42
	cells := min(width-otherCells, maxCells)
	if s.BudgetBytes <= 0 || s.Backend.Stale || cells < 1 {
		return ""
	}
	full := int(math.Round(float64(cells) * min(max(float64(s.UsedBytes)/float64(s.BudgetBytes), 0), 1)))
	return "[" + strings.Repeat("|", full) + strings.Repeat(" ", cells-full) + "] "
}

func (n node) memory() string {
	switch s := &n.Reply; {
	case !s.Backend.Up, s.Backend.Stale && s.Backend.AgeSeconds == nil:
		return "-"
	case s.Backend.Stale:
		return fmt.Sprintf("%s (old: %s ago)", units.Bytes(s.UsedBytes), api.FormatDuration(time.Duration(*s.Backend.AgeSeconds)*time.Second))
	case s.BudgetBytes == 0 && len(s.Quotas) > 0:
		return units.Bytes(s.UsedBytes) + ", limited only by " + plural(int64(len(s.Quotas)), "quota")
	case s.BudgetBytes == 0:
		return units.Bytes(s.UsedBytes) + ", no budget"
	default:
		return fmt.Sprintf("%s of %s (%.0f%%)", units.Bytes(s.UsedBytes), units.Bytes(s.BudgetBytes), 100*float64(s.UsedBytes)/float64(s.BudgetBytes))
	}
}

func (n node) state() string {
	switch s := &n.Reply; {
	case n.Err != nil:
		return "no answer"
	case s.Stopping:
		return "stopping"
	case !s.Ready:
		return "not ready"
	case !s.Manage:
		return "not managing"
	case s.Paused:
		return "paused"
	case s.DryRun:
		return "dry run"
	default:
		return s.Role
	}
}

func nodesTable(nodes []node, width int) []string {
	cells := func(cell func(node) string) []string {
		return cellsOf(nodes, func(n node) string {
			if n.Err != nil {
				return "-"
			}
			return cell(n)
		})
	}
	return layOut([]column{
		{heading: "EBB", text: true, cells: cellsOf(nodes, func(n node) string { return n.Address })},
		{heading: "STATE", text: true, cells: cellsOf(nodes, node.state)},
		{heading: "MEMORY", cells: cells(node.memory)},
		{heading: "KEYS", spare: 4, cells: cells(func(n node) string { return orDash(n.Reply.Manage, units.Count(n.Reply.TrackedKeys)) })},
		{heading: "CMD/S", spare: 1, cells: cells(func(n node) string { return known(rate, n.commands) })},
		{heading: "HITS", spare: 2, cells: cells(node.hitRatio)},
		{heading: "P99", spare: 5, cells: cells(func(n node) string { return LatencyText(n.Reply.Latency.P99Seconds) })},
		{heading: "EVICTED/S", spare: 3, cells: cells(func(n node) string { return known(rate, n.evicted) })},
	}, width)
}

func (f *frame) notices() []line {
	var faults, warnings []line
	for _, n := range f.nodes {
		who := ""
		if len(f.nodes) > 1 {
			who = n.Address + ": "
		}
		switch {
		case n.Err != nil:
			faults = append(faults, line{"! " + n.Err.Error(), fault})
		case n.Reply.Stopping:
			warnings = append(warnings, line{"! " + who + "ebb is stopping, and serves its clients until shutdown-delay has passed", warning})
		case !n.Reply.Ready && !slices.ContainsFunc(n.Reply.Warnings, func(w string) bool { return strings.Contains(w, n.Reply.NotReadyReason) }):
			faults = append(faults, line{"! " + who + n.Reply.NotReadyReason, fault})
		}
		for _, text := range n.Reply.Warnings {
			warnings = append(warnings, line{"! " + who + text, warning})
		}
	}
	return append(faults, warnings...)
}
