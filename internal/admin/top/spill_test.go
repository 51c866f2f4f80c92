package top

import (
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
)

func spillingNode() (n node) {
	n.Reply = api.Status{Manage: true, UptimeSeconds: 2, Hits: 900, Misses: 100, Spill: api.Spill{
		On: true, Spilling: true, Keys: 12_000, Bytes: 300 << 20, Hits: 250, LostKeys: 7, SpilledKeys: 400,
		DiskBytes: 400 << 20, SizeBytes: 640 << 20, WrittenBytes: 6 << 20,
	}}
	n.rates = ratesBetween(&api.Status{}, &n.Reply)
	return n
}

func TestFrameShowsSpill(t *testing.T) {
	const want = ` refused
Spill    spilling  300.0 MiB in 12,000 keys  25.0% of reads  7 lost
Disk     400.0 MiB of 640.0 MiB  200 spilled/s  3.0 MiB written/s
`
	f := sampleFrame(1)
	f.nodes[0] = spillingNode()
	if got := textOf(f.lines(80, 24)); !strings.Contains(got, want) {
		t.Errorf("frame:\n%s\nwant:%s", got, want)
	}
}

func TestSpillLinesAddUpTheNodesThatHaveIt(t *testing.T) {
	const want = `Spill    1 of 2 spilling  600.0 MiB in 24,000 keys  25.0% of reads  14 lost
Disk     800.0 MiB of 1.2 GiB  200 spilled/s  3.0 MiB written/s`
	restarted, follower := spillingNode(), spillingNode()
	restarted.Reply.Spill.Spilling = false
	restarted.rates = unknownRates()
	follower.Reply.Manage = false
	if got := textOf(spillLines([]node{spillingNode(), restarted, follower, {}})); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestSpillLinesInEachState(t *testing.T) {
	for _, c := range []struct {
		change func(*node)
		want   string
	}{
		{func(n *node) { n.Reply.Spill.Spilling = false }, "Spill    not spilling"},
		{func(n *node) { n.Reply.Paused = true }, "Spill    not spilling"},
		{func(n *node) { n.Reply.DryRun = true }, "Spill    not spilling"},
		{func(n *node) { n.Reply.Spill = api.Spill{Keys: 1} }, "Spill    turned off  0 B in 1 key "},
		{func(n *node) { n.rates = unknownRates() }, "- spilled/s  - written/s"},
		{func(n *node) { n.hits, n.misses = 0, 0 }, "- of reads"},
		{func(n *node) { n.diskHits = 1e6 }, "100.0% of reads"},
	} {
		n := spillingNode()
		c.change(&n)
		if got := textOf(spillLines([]node{n})); !strings.Contains(got, c.want) {
			t.Errorf("got:\n%s\nwant %q", got, c.want)
		}
	}
	off := spillingNode()
	off.Reply.Spill = api.Spill{Hits: 250, LostKeys: 7}
	if lines := spillLines([]node{off}); lines != nil {
		t.Errorf("with spill off and no keys left: %v", lines)
	}
}

func TestListsShowTheDiskOnlyIfItHasKeys(t *testing.T) {
	report := api.Prefixes{Prefixes: []api.Prefix{{Prefix: "page:", Usage: api.Usage{Keys: 900, Bytes: 1 << 20}}}}
	if table := PrefixesTable(report, 0); strings.Contains(table[0], "DISK") {
		t.Errorf("without spill: %s", table[0])
	}
	report.Prefixes[0].SpilledKeys, report.Prefixes[0].SpilledBytes = 800, 8<<20
	table := PrefixesTable(report, 60)
	if !strings.HasPrefix(table[0], "PREFIX  KEYS   MEMORY  KEYS ON DISK  ON DISK") || !strings.HasPrefix(table[1], "page:    900  1.0 MiB           800  8.0 MiB") {
		t.Errorf("table:\n%s", strings.Join(table, "\n"))
	}
	big := BigKeysTable([]api.BigKey{{Type: "string", Spilled: true}, {Type: "string"}}, 0)
	if !strings.Contains(big[1], "string, on disk") || strings.Contains(big[2], "disk") {
		t.Errorf("table:\n%s", strings.Join(big, "\n"))
	}
}
