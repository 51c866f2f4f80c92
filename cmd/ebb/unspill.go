package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/app"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

func newUnspillCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "unspill",
		Short: "Remove every stub that spill has left in Redis",
		Long: "Scan the backend and remove every stub, which evicts the keys whose values are on disk.\n" +
			"Do this before you remove ebb, or go back to one without spill: without ebb, a stub gives\n" +
			"WRONGTYPE. Stop ebb or turn spill off first, or it makes new ones. No spill files are needed,\n" +
			"and none is touched.\n\n" + settingsHelp,
		Example: "  ebb unspill --config /etc/ebb/ebb.yaml",
	}
	sources := addSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := sources.Load()
		if err != nil {
			return usageError{err}
		}
		address, removed, err := app.Unspill(cmd.Context(), c)
		if err == nil || removed > 0 {
			fmt.Fprintf(cmd.OutOrStdout(), "Stubs removed from %s: %s.\n", printable.Inert(address), units.Count(removed))
		}
		return blameSettings(err)
	}
	return cmd
}
