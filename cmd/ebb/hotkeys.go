package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/admin/top"
)

func newHotKeysCommand() *cobra.Command {
	var (
		flags          hotKeysFlags
		asJSON, alerts bool
	)
	cmd := &cobra.Command{
		Use:   "hotkeys",
		Short: "List the hottest keys, and who is asking for them",
		Long:  "Lists the hottest keys of a running ebb. Given several --admin addresses, it merges them.",
		Example: "  ebb hotkeys --window 1m --by bytes\n" +
			"  ebb hotkeys --alerts\n" +
			"  ebb hotkeys --admin node-a:9380 --admin node-b:9380",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			clients, query, err := flags.parse(cmd.Flags())
			if err != nil {
				return err
			}
			if alerts {
				return printAlerts(cmd, clients, query.Limit, asJSON)
			}
			return printHotKeys(cmd, clients, query, asJSON)
		},
	}
	flags.register(cmd.Flags(), 10)
	cmd.Flags().BoolVar(&alerts, "alerts", false, "list the keys that crossed an alert threshold, newest first")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	for _, name := range []string{"window", "by", "db"} {
		cmd.MarkFlagsMutuallyExclusive("alerts", name)
	}
	return cmd
}

// hotKeysFlags are the options that hotkeys and top share.
type hotKeysFlags struct {
	admin      adminclient.Flags
	limit, db  int
	window, by string
}

func (f *hotKeysFlags) register(set *pflag.FlagSet, limit int) {
	f.admin.Register(set)
	set.IntVar(&f.limit, "limit", limit, "how many keys to print")
	set.IntVar(&f.db, "db", 0, "list only this database's keys (default all)")
	set.StringVar(&f.window, "window", "10s", "the `time` to look back, from 1s to 5m")
	set.StringVar(&f.by, "by", string(api.ByOps), "the `measure` to order by: ops, reads, writes, misses or bytes")
}

func (f *hotKeysFlags) parse(set *pflag.FlagSet) (clients []*adminclient.Client, query api.HotKeysQuery, err error) {
	query = api.HotKeysQuery{Limit: f.limit, DB: api.AllDatabases}
	if err := checkLimit(f.limit); err != nil {
		return nil, query, err
	}
	if set.Changed("db") {
		query.DB, err = f.db, checkDatabase(f.db)
		if err != nil {
			return nil, query, err
		}
	}
	query.Window, err = api.ParseDuration(f.window, api.MinWindow, api.MaxWindow)
	if err != nil {
		return nil, query, usageErrorf("--window %w, not %q", err, f.window)
	}
	query.By, err = api.ParseOrdering(f.by)
	if err != nil {
		return nil, query, usageErrorf("--by %w, not %q", err, f.by)
	}
	clients, err = f.admin.Clients()
	if err != nil {
		return nil, query, usageError{err}
	}
	return clients, query, nil
}

func checkLimit(limit int) error {
	if limit < 1 || limit > api.MaxKeys {
		return usageErrorf("--limit must be from 1 to %d, not %d", api.MaxKeys, limit)
	}
	return nil
}

func checkDatabase(db int) error {
	if db < 0 || db > api.MaxDatabase {
		return usageErrorf("--db must be from 0 to %d, not %d", api.MaxDatabase, db)
	}
	return nil
}

// printHotKeys prints what it could learn even if it then fails.
func printHotKeys(cmd *cobra.Command, clients []*adminclient.Client, query api.HotKeysQuery, asJSON bool) error {
	out := cmd.OutOrStdout()
	report, err := adminclient.MergedHotKeys(cmd.Context(), clients, query)
	switch {
	case report == nil:
		return err
	case asJSON:
		return errors.Join(err, printJSON(out, report))
	case len(report.Keys) == 0:
		return errors.Join(err, printLines(out, "No hot keys in the last "+api.FormatDuration(query.Window)+"."))
	default:
		return errors.Join(err, printLines(out, top.HotKeysTable(report.Keys, top.Width(out))...))
	}
}

func printAlerts(cmd *cobra.Command, clients []*adminclient.Client, limit int, asJSON bool) error {
	out := cmd.OutOrStdout()
	reports, err := adminclient.Replies(adminclient.AskAll(clients, func(c *adminclient.Client) (api.Alerts, error) {
		return adminclient.Get[api.Alerts](cmd.Context(), c, "/hotkeys/alerts", url.Values{"limit": {strconv.Itoa(limit)}})
	}))
	if len(reports) == 0 {
		return err
	}
	all := reports[0]
	for _, report := range reports[1:] {
		all.Alerts = append(all.Alerts, report.Alerts...)
	}
	slices.SortStableFunc(all.Alerts, func(a, b api.Alert) int { return b.StartedAt.Compare(a.StartedAt) })
	all.Keep(limit)
	switch {
	case asJSON:
		return errors.Join(err, printJSON(out, all))
	case len(all.Alerts) == 0:
		return errors.Join(err, printLines(out, "No key has crossed an alert threshold."))
	default:
		return errors.Join(err, printLines(out, append(top.AlertsTable(all.Alerts, top.Width(out)), top.Remedies(all.Alerts)...)...))
	}
}

func printJSON[Body any](out io.Writer, body Body) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(body)
}

func printLines(out io.Writer, lines ...string) error {
	_, err := fmt.Fprintln(out, strings.Join(lines, "\n"))
	return err
}
