package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

func newSizingCommand() *cobra.Command {
	var (
		admin  adminclient.Flags
		target string
		asJSON bool
	)
	cmd := &cobra.Command{
		Use:   "sizing",
		Short: "Show the hit ratio that more or less memory, or a disk, would give",
		Long: "Shows the hit ratio that a running ebb predicts for its live traffic, from an eighth to\n" +
			"eight times its budget, under the adaptive policy, LRU and LFU. It also shows what spill\n" +
			"to a disk would give at the present budget.",
		Example: "  ebb sizing --hit-ratio 0.95",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			query, err := sizingQuery(target)
			if err != nil {
				return err
			}
			client, err := admin.Client()
			if err != nil {
				return usageError{err}
			}
			report, err := adminclient.Get[sizing.Report](cmd.Context(), client, "/sizing", query)
			if err != nil {
				return err
			}
			if !asJSON {
				if target == "" {
					report.Target = nil // The route has a default, which the user did not ask about.
				}
				return printSizing(cmd.OutOrStdout(), report)
			}
			encoder := json.NewEncoder(cmd.OutOrStdout())
			encoder.SetIndent("", "  ")
			return encoder.Encode(report)
		},
	}
	admin.Register(cmd.Flags())
	cmd.Flags().StringVar(&target, "hit-ratio", "", "also show the memory needed for this `ratio`, such as 0.95 or 95%")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func sizingQuery(target string) (url.Values, error) {
	if target == "" {
		return url.Values{}, nil
	}
	number, percent := strings.CutSuffix(target, "%")
	ratio, err := strconv.ParseFloat(number, 64)
	if percent {
		ratio /= 100
	}
	if err != nil || !(ratio > 0 && ratio <= 1) {
		return nil, usageErrorf("--hit-ratio %q: want the share of reads that should hit, above 0%% and at most 100%%, written as 0.95 or 95%%", target)
	}
	return url.Values{"hit_ratio": {strconv.FormatFloat(ratio, 'f', -1, 64)}}, nil
}

func printSizing(out io.Writer, report sizing.Report) error {
	note := printable.Inert(report.Note)
	if !report.Ready {
		_, err := fmt.Fprintln(out, note)
		return err
	}
	fmt.Fprintf(out, "Predicted hit ratio over the last %s reads, of which %.1f%% hit.\n\n",
		units.Count(report.Reads), 100*report.ObservedHitRatio)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "MAXMEMORY\t")
	for _, curve := range report.Policies {
		fmt.Fprintf(table, "%s\t", printable.Escape(curve.Policy))
	}
	fmt.Fprintln(table)
	for _, point := range report.Points {
		printSizingRow(table, report, point)
	}
	if report.Target != nil {
		printSizingNeeds(table, report)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if gain := describeDoubling(report); gain != "" {
		fmt.Fprintf(out, "\n%s\n", gain)
	}
	if err := printSizingDisks(out, report); err != nil {
		return err
	}
	if note != "" {
		fmt.Fprintf(out, "\n%s\n", note)
	}
	return nil
}

// describeDoubling says what twice the memory would gain, if that is known.
func describeDoubling(report sizing.Report) string {
	const leastGain = 0.001
	base := slices.IndexFunc(report.Points, func(p sizing.Point) bool { return p.Bytes == report.BaseBytes })
	if base < 0 || base+1 == len(report.Points) {
		return ""
	}
	now, twice := report.Points[base], report.Points[base+1]
	text := fmt.Sprintf("Twice the memory, %s, would ", units.Bytes(twice.Bytes))
	if report.Spilling {
		text = fmt.Sprintf("Without the disk, twice the memory, %s, would ", units.Bytes(twice.Bytes))
	}
	if gain := twice.HitRatio - now.HitRatio; gain < leastGain {
		text += "gain nothing on the traffic so far."
	} else {
		text += fmt.Sprintf("raise the hit ratio from %.1f%% to %.1f%%: %.0f%% fewer misses.", 100*now.HitRatio, 100*twice.HitRatio, 100*gain/(1-now.HitRatio))
	}
	if !twice.Filled && (now.Filled || report.Warming) {
		text += " That size has not filled yet, so it may gain more."
	}
	return text
}

func printSizingRow(table io.Writer, report sizing.Report, point sizing.Point) {
	fmt.Fprintf(table, "%s\t", units.Bytes(point.Bytes))
	for _, curve := range report.Policies {
		if i := slices.IndexFunc(curve.Points, func(p sizing.Point) bool { return p.Bytes == point.Bytes }); i >= 0 {
			fmt.Fprintf(table, "%.1f%%", 100*curve.Points[i].HitRatio)
		}
		fmt.Fprint(table, "\t")
	}
	switch {
	case point.Bytes == report.BaseBytes && report.BaseInForce:
		fmt.Fprint(table, "  now")
	case point.Bytes == report.BaseBytes && report.Spilling:
		fmt.Fprint(table, "  budget, without the disk")
	case point.Bytes == report.BaseBytes:
		fmt.Fprint(table, "  budget, if held by evicting")
	case !point.Filled:
		fmt.Fprint(table, "  not yet filled")
	}
	fmt.Fprintln(table)
}

func printSizingNeeds(table io.Writer, report sizing.Report) {
	fmt.Fprintf(table, "%s\nfor %.4g%%\t", strings.Repeat("\t", len(report.Policies)+1), 100**report.Target)
	for _, curve := range report.Policies {
		needed := "out of reach"
		if curve.BytesNeeded != nil {
			needed = units.Bytes(*curve.BytesNeeded)
		} else if report.Warming {
			needed = "too early to tell"
		}
		fmt.Fprintf(table, "%s\t", needed)
	}
	fmt.Fprintln(table)
}
