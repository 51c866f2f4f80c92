package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
)

// Exit codes.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ebb",
		Short: "A sidecar proxy that holds Redis to a memory budget",
		Long: "ebb is a sidecar proxy for Redis and Valkey. It holds a memory budget without losing the\n" +
			"keys that matter, reclaims expired keys on time, and shows what the cache is doing.\n\n" +
			"Try `ebb demo`, then point your clients at `ebb serve`.",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(explainFlagError)
	root.AddCommand(
		newAdviseCommand(),
		newCheckCommand(),
		newDeleteCommand(),
		newUnspillCommand(),
		newDemoCommand(),
		newHealthCommand(),
		newServeCommand(),
		newTopCommand(),
		newSlowCommand(),
		newClientsCommand(),
		newHotKeysCommand(),
		newPrefixesCommand(),
		newWasteCommand(),
		newBigKeysCommand(),
		newWhyCommand(),
		newPauseCommand(),
		newResumeCommand(),
		newSimulateCommand(),
		newSizingCommand(),
		newVersionCommand(),
	)
	return root
}

// run runs one command line and returns its exit code.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	if asksForVersion(args) {
		args = []string{"version"}
	}
	root := newRootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	// Whatever fails before a command starts is about its flags or arguments.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	fmt.Fprintf(stderr, "ebb: %s\n", errorText(err))
	if _, usage := errors.AsType[usageError](err); started && !usage {
		return exitFailed
	}
	fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitUsage
}

// A usageError is the fault of a flag, an argument or a setting, and exits 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usageErrorf(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}
