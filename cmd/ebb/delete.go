package main

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/app"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/deletion"
	"example.com/ebb/internal/units"
)

func newDeleteCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete PATTERN",
		Short: "Show or remove the keys that match a glob, without stalling Redis",
		Long: "Say how many keys match a Redis glob, and what they take. With --yes, remove those that\n" +
			"are not protected, a few hundred at a time. It takes serve's settings, and spares what\n" +
			"they protect. It needs no running ebb, and Ctrl-C stops it.\n\n" + settingsHelp,
		Example: "  ebb delete 'tmp:*' --config /etc/ebb/ebb.yaml\n  ebb delete 'tmp:*' --config /etc/ebb/ebb.yaml --yes",
	}
	var opts deletion.Options
	var confirmed, asJSON bool
	cmd.Flags().BoolVar(&confirmed, "yes", false, "remove the keys")
	cmd.Flags().IntVar(&opts.DB, "db", 0, "the `NUMBER` of the database")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	sources := config.AddFlags(cmd, os.Environ())
	cmd.Args = func(_ *cobra.Command, args []string) error {
		return errors.Join(sources.CheckFlags(), checkDeleteArguments(args, opts.DB))
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if opts.Config, err = sources.Load(); err != nil {
			return usageError{err}
		}
		opts.Glob, opts.Digest = args[0], app.RulesDigest(opts.Config)
		opts.Remove = confirmed && !opts.Config.DryRun
		report, err := runDeletion(cmd, opts)
		if report == nil || err != nil && report.Keys == 0 {
			return err
		}
		if asJSON {
			return errors.Join(err, printJSON(cmd.OutOrStdout(), report))
		}
		lines := report.Lines()
		switch {
		case opts.Remove || report.Keys == 0:
		case opts.Config.DryRun:
			lines = append(lines, "Nothing was removed, since the settings ask for a dry run. Add --yes --dry-run=no to remove them.")
		default:
			lines = append(lines, "Nothing was removed. Add --yes to remove them.")
		}
		return errors.Join(err, printLines(cmd.OutOrStdout(), lines...))
	}
	return cmd
}

func checkDeleteArguments(args []string, db int) error {
	switch {
	case len(args) == 0:
		return errors.New("delete needs a pattern, such as 'tmp:*'")
	case len(args) > 1:
		return errors.New("delete takes one pattern; quote it, so that the shell leaves it alone")
	case db < 0 || db > math.MaxInt32:
		return fmt.Errorf("bad --db %d: want the number of a database", db)
	}
	if _, err := config.ParsePattern(args[0]); err != nil {
		return fmt.Errorf("bad pattern: %w", err)
	}
	return nil
}

func runDeletion(cmd *cobra.Command, opts deletion.Options) (*deletion.Report, error) {
	client, err := app.Connect(opts.Config)
	if err != nil {
		return nil, blameSettings(err)
	}
	defer client.Close()
	progress := newScanProgress(cmd.ErrOrStderr())
	defer progress.finish()
	opts.Progress = func(report *deletion.Report, looked, total int64) {
		doing := "found"
		if report.Removed {
			doing = "removed"
		}
		progress.show(doing+" "+units.Count(report.Keys), looked, total)
	}
	return deletion.Run(cmd.Context(), client, opts)
}
