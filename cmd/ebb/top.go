package main

import (
	"time"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/admin/top"
)

func newTopCommand() *cobra.Command {
	var (
		flags    hotKeysFlags
		interval string
		view     string
		opts     top.Options
	)
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Watch memory, traffic, hot keys, slow commands and waste live",
		Long: "Shows a running ebb live, filling the terminal. When piped, it prints one plain frame.\n" +
			"Tab goes from hot keys to slow commands, clients and waste.\n" +
			"Given several --admin addresses, it lists each and merges their hot keys.",
		Example: "  ebb top\n  ebb top --interval 10s --count 6 > minute.txt",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			opts.Interval, err = api.ParseDuration(interval, 100*time.Millisecond, time.Hour)
			if err != nil {
				return usageErrorf("--interval %w, not %q", err, interval)
			}
			opts.View, err = top.ParseView(view)
			if err != nil {
				return usageErrorf("--view %w, not %q", err, view)
			}
			if opts.Count < 0 {
				return usageErrorf("--count must be 0 or more, not %d", opts.Count)
			}
			opts.Clients, opts.Query, err = flags.parse(cmd.Flags())
			if err != nil {
				return err
			}
			return top.Run(cmd.Context(), cmd.OutOrStdout(), opts)
		},
	}
	flags.register(cmd.Flags(), 20)
	cmd.Flags().StringVar(&interval, "interval", "1s", "the `time` between frames")
	cmd.Flags().StringVar(&view, "view", string(top.HotKeysView), "the `list` to start with: keys, slow, clients or waste")
	cmd.Flags().IntVar(&opts.Count, "count", 0, "print this many plain frames and exit")
	return cmd
}
