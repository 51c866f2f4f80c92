package main

import (
	"net/url"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/top"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

func newWasteCommand() *cobra.Command {
	var flags listFlags
	cmd := &cobra.Command{
		Use:   "waste",
		Short: "Show what memory could be given back, and how",
		Long: "Show what memory could be given back, by prefix and largest first: keys that are never read,\n" +
			"keys with no TTL that keep growing in number, and TTLs far longer than the keys are used.\n" +
			"Each finding has a line to paste. This command changes nothing.",
		Example: "  ebb waste\n  ebb waste --json --limit 3",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printList(cmd, &flags, "/waste", url.Values{}, describeWaste)
		},
	}
	flags.register(cmd, 20, "how many findings to print")
	return cmd
}

func describeWaste(report api.Waste, width int) (lines []string) {
	watched := (time.Duration(report.WatchedSeconds) * time.Second).String()
	switch {
	case len(report.Findings) > 0:
		lines = append([]string{units.Bytes(report.Bytes) + " could be given back.", ""}, describeFindings(report, width)...)
	case report.CountedAt != nil:
		lines = []string{"No waste found in " + watched + " of watching."}
	case len(report.Notes) == 0:
		lines = []string{notCountedYet}
	}
	for _, note := range report.Notes {
		lines = append(lines, printable.Inert(note))
	}
	if len(report.Findings) > 0 {
		lines = append(lines, describeCount(report.WalkTime, time.Now())...)
	}
	return lines
}

func describeFindings(report api.Waste, width int) []string {
	lines := top.WasteTable(report.Findings, width)
	for _, f := range report.Findings {
		lines = append(append(lines, ""), top.WasteDetails(f)...)
	}
	isFix := func(line string) bool {
		return slices.ContainsFunc(report.Findings, func(f api.WasteFinding) bool { return f.Fix == line })
	}
	if slices.ContainsFunc(report.Settings, func(line string) bool { return !isFix(line) }) {
		lines = append(lines, "", "A config file takes each setting once. All together:")
		for _, line := range report.Settings {
			lines = append(lines, "    "+printable.Inert(line))
		}
	}
	lines = append(lines, "")
	if slices.ContainsFunc(report.Findings, func(f api.WasteFinding) bool { return f.Early }) {
		lines = append(lines, "Early: ebb has watched for under a day. A job that reads these keys hourly or nightly may not have run yet.")
	}
	return append(lines, "Reads on replicas and by search indexes are not seen. A prefix is left out if any of its keys is protected, or may be a job, a lock or a session.")
}
