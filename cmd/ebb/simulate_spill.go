package main

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/units"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// simulatedDisk reads --spill-size and --spill. Without them it returns the zero Disk.
func simulatedDisk(size string, settings *config.Config) (sim.Disk, error) {
	if size == "" {
		if len(settings.Spill) > 0 {
			return sim.Disk{}, usageErrorf("--spill needs the size of the disk: give --spill-size, such as 10gb")
		}
		return sim.Disk{}, nil
	}
	bytes, err := units.ParseSize(size)
	if err != nil || bytes <= 0 {
		return sim.Disk{}, usageErrorf("--spill-size %q: want %s, above zero", size, units.SizeSyntax)
	}
	disk := sim.Disk{Bytes: bytes}
	if len(settings.Spill) == 0 {
		return disk, nil
	}
	named, err := policy.NewRules(settings.SpillPatterns(), nil)
	if err != nil {
		return sim.Disk{}, usageErrorf("--spill: %w", err)
	}
	disk.Covers = func(db int, name []byte) bool { return named.Match(db, name, shadow.TypeString).Protected }
	return disk, nil
}

// A simulateResult is one policy at one budget without a disk, and with one if that was asked for.
type simulateResult struct {
	sim.Result
	Spill *sim.Result `json:"spill,omitempty"`
}

// pairResults joins each result that has a disk to the one before it, which is the same run without a disk.
func pairResults(results []sim.Result) (pairs []simulateResult) {
	for _, result := range results {
		if result.Disk == nil {
			pairs = append(pairs, simulateResult{Result: result})
		} else {
			pairs[len(pairs)-1].Spill = &result
		}
	}
	return pairs
}

func (r simulateReport) printSpillTable(out io.Writer) error {
	fmt.Fprintf(out, "\nWith spill to %s of disk:\n\n", units.Bytes(r.Spill.Disk.Bytes))
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "MAXMEMORY\tPOLICY\tMISSES\tMISS RATIO\tWITHOUT\tFROM DISK\tSTUBS\tDISK WRITES\t")
	if r.MissSeconds != nil {
		fmt.Fprint(table, "TIME LOST\t")
	}
	fmt.Fprintln(table)
	for _, without := range r.Results {
		with := without.Spill
		fmt.Fprintf(table, "%s\t%s\t%s\t%.2f%%\t%.2f%%\t%.2f%%\t%s\t%.2fx\t", units.Bytes(with.Budget), with.Policy,
			units.Count(with.Misses), 100*with.MissRatio, 100*without.MissRatio,
			100*with.Disk.ReadRatio, units.Count(with.Disk.Stubs), with.Disk.WriteRatio)
		if with.MissSeconds != nil {
			fmt.Fprintf(table, "%.3f s\t", *with.MissSeconds)
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}

// warnOfIdleDisk explains a disk that got nothing although keys were evicted.
func (r simulateReport) warnOfIdleDisk(stderr io.Writer) {
	if r.Spill == nil {
		return
	}
	spilled := slices.ContainsFunc(r.Results, func(r simulateResult) bool { return r.Spill.Disk.WrittenBytes > 0 })
	evicted := slices.ContainsFunc(r.Results, func(r simulateResult) bool { return r.Evicted > 0 })
	if evicted && !spilled {
		fmt.Fprintf(stderr, "ebb: nothing was spilled; a victim must be a string that --spill names, and cost %d bytes beside its name\n", policy.MinSpillBytes)
	}
}
