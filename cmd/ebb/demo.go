package main

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/ebb/internal/demo"
)

func newDemoCommand() *cobra.Command {
	options := demo.Options{Version: buildVersion()}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch ebb beside plain Redis, on private servers",
		Long: "Start private Redis servers and ebb on free loopback ports, drive the same cache\n" +
			"traffic past their memory, and show the figures live. It needs redis-server or\n" +
			"valkey-server on PATH, touches no other Redis, and cleans up after itself.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Duration < 0 {
				return usageErrorf("bad --for %v: want a time such as 30s, or 0 to run until Ctrl-C", options.Duration)
			}
			// A closed terminal or pipe must not skip the cleaning up.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
			defer stop()
			signal.Ignore(syscall.SIGPIPE)

			options.Out = cmd.OutOrStdout()
			file, isFile := options.Out.(*os.File)
			options.Terminal = isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
			return demo.Run(ctx, options)
		},
	}
	cmd.Flags().DurationVar(&options.Duration, "for", 30*time.Second, "how long to run; 0 for until Ctrl-C")
	return cmd
}
