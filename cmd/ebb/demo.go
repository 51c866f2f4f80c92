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
	var duration string
	options := demo.Options{Version: buildVersion()}
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch ebb beside plain Redis, on private servers",
		Long: "Start private Redis servers on free loopback ports: behind ebb with and without\n" +
			"spill, and alone. Drive the same cache traffic past their memory, and show the\n" +
			"figures live. It needs redis-server or valkey-server on PATH, spills to a\n" +
			"temporary folder, touches no other Redis, and cleans up after itself.",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			options.Duration, err = time.ParseDuration(duration)
			if err != nil || options.Duration < 0 {
				return usageErrorf("--for must be a time with a unit (ms, s, m or h), such as 30s, or 0 to run until Ctrl-C, not %q", duration)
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
	cmd.Flags().StringVar(&duration, "for", "30s", "the `time` to run, such as 10s or 2m; 0 for until Ctrl-C")
	return cmd
}
