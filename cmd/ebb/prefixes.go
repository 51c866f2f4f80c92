package main

import (
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/admin/top"
	"example.com/ebb/internal/printable"
)

const notCountedYet = "ebb has not counted the keys yet. Try again in a moment."

func newPrefixesCommand() *cobra.Command {
	var (
		flags  listFlags
		dryRun bool
	)
	cmd := &cobra.Command{
		Use:   "prefixes [PREFIX]",
		Short: "Show memory, hits and removals by key prefix",
		Long: "Show memory, hits and removals by key prefix. With PREFIX, show what lies under it.\n" +
			"PREFIX is plain text and not a glob. A row marked (+) has more beneath it.",
		Example: "  ebb prefixes --limit 10\n  ebb prefixes tenant:43:\n  ebb prefixes --would-evict",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			query := url.Values{}
			if len(args) == 1 {
				query.Set("under", args[0])
			}
			if dryRun {
				query.Set("by", string(api.ByWouldEvict))
				return printList(cmd, &flags, "/prefixes", query, describeDryRun)
			}
			return printList(cmd, &flags, "/prefixes", query, describePrefixes)
		},
	}
	flags.register(cmd, 100, "how many prefixes to print at each level")
	cmd.Flags().BoolVar(&dryRun, "would-evict", false, "show what would go if the dry run ended now")
	return cmd
}

func describePrefixes(report api.Prefixes, width int) []string {
	if report.CountedAt == nil {
		return []string{notCountedYet}
	}
	if len(report.Prefixes) == 0 && report.Other.Keys == 0 {
		return []string{describeNoKeys(report.Under)}
	}
	lines := top.PrefixesTable(report, width)
	if report.Note != "" {
		lines = append(lines, printable.Inert(report.Note))
	}
	return append(lines, describeCount(report.WalkTime, time.Now())...)
}

func describeNoKeys(under *api.Prefix) string {
	if under == nil {
		return "No keys yet."
	}
	text := `No key begins with "` + printable.Inert(under.Prefix) + `".`
	if strings.HasSuffix(under.Prefix, "*") {
		text += " Give the prefix as plain text, without the *."
	}
	return text
}

// describeCount says what keeps a count from being the whole of Redis as it is now.
func describeCount(count api.WalkTime, now time.Time) (lines []string) {
	const oldCount = 10 * time.Second
	if age := now.Sub(*count.CountedAt); age > oldCount {
		lines = append(lines, "Counted "+age.Round(time.Second).String()+" ago.")
	}
	if count.Partial {
		lines = append(lines, "ebb's first scan was still running, so keys or their sizes are missing.")
	}
	return lines
}

func describeDryRun(report api.Prefixes, width int) []string {
	if report.CountedAt == nil {
		return []string{notCountedYet}
	}
	if len(report.Prefixes) == 0 && report.Other.WouldEvictKeys == 0 {
		return []string{"No dry run has a key that would go now."}
	}
	return append(top.DryRunTable(report, width), describeCount(report.WalkTime, time.Now())...)
}

// listFlags are the options of a command that prints one ebb's list.
type listFlags struct {
	admin  adminclient.Flags
	limit  int
	asJSON bool
}

func (f *listFlags) register(cmd *cobra.Command, limit int, usage string) {
	f.admin.Register(cmd.Flags())
	cmd.Flags().IntVar(&f.limit, "limit", limit, usage)
	cmd.Flags().BoolVar(&f.asJSON, "json", false, "print JSON")
}

func printList[Report any](cmd *cobra.Command, flags *listFlags, route string, query url.Values, describe func(Report, int) []string) error {
	if err := checkLimit(flags.limit); err != nil {
		return err
	}
	client, err := flags.admin.Client()
	if err != nil {
		return usageError{err}
	}
	query.Set("limit", strconv.Itoa(flags.limit))
	report, err := adminclient.Get[Report](cmd.Context(), client, route, query)
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	if flags.asJSON {
		return printJSON(out, report)
	}
	return printLines(out, describe(report, top.Width(out))...)
}
