package main

import (
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/top"
	"example.com/ebb/internal/printable"
)

func newSlowCommand() *cobra.Command {
	var (
		flags listFlags
		cause string
	)
	cmd := &cobra.Command{
		Use:   "slow",
		Short: "List slow commands, with their clients and causes",
		Long: `List the commands that took longer than slow-threshold, as their clients saw it.
Those that were slow by themselves come first. The causes are:

  command  It blocked Redis itself, by its work, its size or its number.
  behind   It waited for such a command.
  held     ebb held it, for memory or for another client's rebuild.
  disk     It waited for a spilled value.
  backend  Redis or the network was slow, and no command is known to be at fault.`,
		Example: "  ebb slow\n  ebb slow --cause command --limit 50",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			query := url.Values{}
			if cmd.Flags().Changed("cause") {
				if _, err := api.ParseCause(cause); err != nil {
					return usageErrorf("--cause %v, not %q", err, cause)
				}
				query.Set("cause", cause)
			}
			return printList(cmd, &flags, "/slow", query, func(report api.Slow, width int) []string {
				return describeSlow(report, cause, width)
			})
		},
	}
	flags.register(cmd, 20, "how many commands to print")
	cmd.Flags().StringVar(&cause, "cause", "", "list only this `cause`: command, behind, held, disk or backend")
	return cmd
}

func describeSlow(report api.Slow, cause string, width int) []string {
	if len(report.Commands) > 0 {
		return withNote(top.SlowTable(report.Commands, width), report.SlowLog)
	}
	none := "No command has taken over " + time.Duration(report.ThresholdSeconds*float64(time.Second)).Round(time.Microsecond).String()
	if cause != "" {
		none += " with the cause " + cause
	}
	return withNote([]string{none + "."}, report.SlowLog)
}

func withNote(lines []string, log api.SlowLog) []string {
	if log.Note == "" {
		return lines
	}
	return append(lines, printable.Inert(log.Note))
}
