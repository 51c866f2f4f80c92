package main

import (
	"fmt"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/top"
)

func newClientsCommand() *cobra.Command {
	var (
		flags listFlags
		by    string
	)
	cmd := &cobra.Command{
		Use:   "clients",
		Short: "Rank clients by traffic, latency or the time that they cost Redis",
		Long: `Rank clients by traffic, latency or the time that Redis spent on their slow commands.
Connections count as one client if they have the same name, from CLIENT SETNAME or
HELLO, or no name and the same host.`,
		Example: "  ebb clients\n  ebb clients --by ops --limit 5",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := api.ParseClientOrdering(by); err != nil {
				return usageErrorf("--by %v, not %q", err, by)
			}
			return printList(cmd, &flags, "/clients", url.Values{"by": {by}}, describeClients)
		},
	}
	flags.register(cmd, 20, "how many clients to print")
	cmd.Flags().StringVar(&by, "by", string(api.ClientsBySlow), "the `measure` to order by: slow (time cost to Redis), ops, bytes or latency")
	return cmd
}

func describeClients(report api.Clients, width int) []string {
	if len(report.Clients) == 0 && report.Other == nil {
		return []string{"No clients."}
	}
	windows := fmt.Sprintf("Rates and latency cover %.0f s; slow commands and their time, %.0f min.",
		report.WindowSeconds, report.SlowWindowSeconds/60)
	return withNote(append(top.ClientsTable(report, width), windows), report.SlowLog)
}
