package main

import (
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/top"
)

func newBigKeysCommand() *cobra.Command {
	var flags listFlags
	cmd := &cobra.Command{
		Use:     "bigkeys",
		Short:   "List the largest keys, without a command to Redis",
		Example: "  ebb bigkeys --limit 25",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printList(cmd, &flags, "/bigkeys", url.Values{}, describeBigKeys)
		},
	}
	flags.register(cmd, 10, "how many keys to print")
	return cmd
}

func describeBigKeys(report api.BigKeys, width int) []string {
	switch {
	case report.CountedAt == nil:
		return []string{notCountedYet}
	case len(report.Keys) == 0:
		return []string{"No keys yet."}
	}
	return append(top.BigKeysTable(report.Keys, width), describeCount(report.WalkTime, time.Now())...)
}
