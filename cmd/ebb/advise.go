package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/advise"
	"example.com/ebb/internal/app"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

func newAdviseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "advise",
		Short: "Scan a Redis, say what is at risk, and write a config that keeps it",
		Long: "Scan the backend and say what is in it, which keys are not cache, what the present\n" +
			"settings would put at risk, and what to set on Redis. It changes nothing, and no\n" +
			"client has to move. It takes serve's settings, and --write keeps them.\n\n" + settingsHelp,
		Example: "  ebb advise --backend redis://127.0.0.1:6379 --write ebb.yaml",
	}
	var opts advise.Options
	var asJSON bool
	cmd.Flags().StringVar(&opts.Path, "write", "", "write a config for ebb serve to this new `FILE`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.Flags().IntVar(&opts.Rate, "rate", advise.DefaultRate, "scan at most `N` keys a second")
	sources := addSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if opts.Config, err = sources.Load(); err != nil {
			return usageError{err}
		}
		opts.Given = sources.Given(opts.Config)
		if opts.Rate < 1 {
			return usageErrorf("bad --rate %d: want 1 or more keys a second", opts.Rate)
		}
		if cmd.Flags().Changed("write") {
			if err := checkNewFile(opts.Path); err != nil {
				return err
			}
		}
		report, err := scanForAdvice(cmd, opts)
		if err != nil {
			return err
		}
		return deliverAdvice(cmd.OutOrStdout(), report, opts.Path, asJSON)
	}
	return cmd
}

func scanForAdvice(cmd *cobra.Command, opts advise.Options) (*advise.Report, error) {
	client, err := app.Connect(opts.Config)
	if err != nil {
		return nil, blameSettings(err)
	}
	defer client.Close()
	progress := newScanProgress(cmd.ErrOrStderr())
	defer progress.finish()
	opts.Progress = func(done, total int64) { progress.show("read "+units.Keys(done), done, total) }
	return advise.Run(cmd.Context(), client, opts)
}

func deliverAdvice(out io.Writer, report *advise.Report, path string, asJSON bool) error {
	var ending string
	var saveErr error
	switch {
	case report.Config == "" && path != "":
		saveErr = fmt.Errorf("the Redis is empty, so %q was not written", path)
	case report.Config == "":
	case path == "":
		ending = "\nRun again with --write ebb.yaml for a config with this advice.\n"
	default:
		if saveErr = writeNewFile(path, report.Config); saveErr == nil {
			ending = "\nWrote " + printable.Inert(path) + ", with this advice.\n"
		}
	}
	if asJSON {
		return errors.Join(saveErr, printJSON(out, report))
	}
	_, err := io.WriteString(out, report.String()+ending)
	return errors.Join(saveErr, err)
}

// checkNewFile spares the user a scan whose result could not be saved.
func checkNewFile(path string) error {
	if path == "" || path[0] == '-' {
		return usageErrorf("--write needs the name of a file")
	}
	if _, err := os.Lstat(path); err == nil {
		return existsError(path)
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("cannot write %q: %w", path, err)
	}
	return nil
}

func writeNewFile(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if errors.Is(err, fs.ErrExist) {
		return existsError(path)
	}
	if err != nil {
		return fmt.Errorf("cannot write the config: %w", err)
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		// Half a config would load, and protect only half the keys.
		return fmt.Errorf("cannot write the config: %w", errors.Join(err, os.Remove(path)))
	}
	return nil
}

func existsError(path string) error {
	return fmt.Errorf("%q already exists, and ebb advise overwrites nothing; name a new file, and give the old one as --config to keep its settings", path)
}
