package main

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/units"
)

// printSizingDisks says what spill would give at the budget, if that is known.
func printSizingDisks(out io.Writer, report sizing.Report) error {
	const leastReadRatio = 0.0005
	if len(report.Disks) == 0 || len(report.Points) == 0 {
		return nil
	}
	isRead := slices.ContainsFunc(report.Disks, func(d sizing.DiskPoint) bool { return d.ReadRatio >= leastReadRatio })
	if !isRead && !report.Spilling {
		fmt.Fprintln(out, "\nSpill to a disk would gain nothing on the traffic so far: it keeps evicted strings of about 512 bytes or more, and hardly any is read again.")
		return nil
	}
	fmt.Fprintf(out, "\nWith spill to a disk, at %s:\n\n", units.Bytes(report.BaseBytes))
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "SPILL-SIZE\tHIT RATIO\tFROM DISK\tRAM ALONE\t")
	for _, disk := range report.Disks {
		memory := "over " + units.Bytes(report.Points[len(report.Points)-1].Bytes)
		if disk.MemoryBytes != nil {
			memory = units.Bytes(*disk.MemoryBytes)
		}
		fmt.Fprintf(table, "%s\t%.1f%%\t%.1f%%\t%s\t", units.Bytes(disk.SizeBytes), 100*disk.HitRatio, 100*disk.ReadRatio, memory)
		switch {
		case disk.InForce:
			fmt.Fprint(table, "  now")
		case disk.Warming:
			fmt.Fprint(table, "  still rising")
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}
