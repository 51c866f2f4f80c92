package top

import (
	"fmt"
	"math"
	"slices"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

// spillLines adds up the nodes that have spill. It is empty if none has.
func spillLines(nodes []node) []line {
	nodes = slices.DeleteFunc(slices.Clone(nodes), node.lacksSpill)
	if len(nodes) == 0 {
		return nil
	}
	var sum api.Spill
	for _, n := range nodes {
		s := n.Reply.Spill
		sum.Keys += s.Keys
		sum.Bytes += s.Bytes
		sum.LostKeys += s.LostKeys
		sum.DiskBytes += s.DiskBytes
		sum.SizeBytes += s.SizeBytes
	}
	reads := totalRate(nodes, func(n node) float64 { return n.hits + n.misses })
	diskHits := totalRate(nodes, func(n node) float64 { return n.diskHits })
	spilled := totalRate(nodes, func(n node) float64 { return n.spilled })
	written := totalRate(nodes, func(n node) float64 { return n.writtenBytes })
	share := min(diskHits, reads) / reads // A value also comes back for a write, which is no read.
	size := func(bytes float64) string { return units.Bytes(int64(bytes)) }
	return []line{
		{text: fmt.Sprintf("Spill    %s  %s in %s  %s of reads  %s lost",
			spillState(nodes), units.Bytes(sum.Bytes), plural(sum.Keys, "key"), known(percent, share), units.Count(sum.LostKeys))},
		{text: fmt.Sprintf("Disk     %s of %s  %s spilled/s  %s written/s",
			units.Bytes(sum.DiskBytes), units.Bytes(sum.SizeBytes), known(rate, spilled), known(size, written))},
	}
}

func (n node) lacksSpill() bool {
	s := n.Reply.Spill
	unused := !s.On && s.Keys == 0
	return unused || !n.Reply.Manage
}

// totalRate adds up a rate of the nodes that have it, and is NaN if none has.
func totalRate(nodes []node, of func(node) float64) float64 {
	total, measured := 0.0, false
	for _, n := range nodes {
		if value := of(n); !math.IsNaN(value) {
			total += value
			measured = true
		}
	}
	if !measured {
		return math.NaN()
	}
	return total
}

func spillState(nodes []node) string {
	spilling := 0
	for _, n := range nodes {
		if n.Reply.Spill.Spilling && !n.Reply.Paused && !n.Reply.DryRun {
			spilling++
		}
	}
	switch {
	case len(nodes) > 1:
		return fmt.Sprintf("%d of %d spilling", spilling, len(nodes))
	case spilling == 1:
		return "spilling"
	case nodes[0].Reply.Spill.On:
		return "not spilling"
	default:
		return "turned off"
	}
}
