package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/api"
	"example.com/ebb/internal/app"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Say what is unsafe or missing in the settings and the backend",
		Long: "Inspect serve's settings and the backend, and print what is unsafe or missing,\n" +
			"with the fix. It changes nothing, and exits 1 if ebb could not do its job.\n\n" + settingsHelp,
		Example: "  ebb check --config /etc/ebb/ebb.yaml",
		Args:    onlyFlags,
	}
	sources := config.AddFlags(cmd, os.Environ())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := sources.Load()
		if err != nil {
			return usageError{err}
		}
		address, findings, err := app.Check(cmd.Context(), c)
		if err != nil {
			return blameSettings(err)
		}
		return printFindings(cmd.OutOrStdout(), address, findings)
	}
	return cmd
}

func printFindings(out io.Writer, address string, findings []checkup.Finding) error {
	fmt.Fprintf(out, "Checked the settings and %s.\n\n", api.Inert(address))
	for _, f := range findings {
		fmt.Fprintf(out, "%-8s %s\n", f.Severity.String()+":", api.Inert(f.Problem))
		if f.Fix != "" {
			fmt.Fprintf(out, "%8s %s\n", "fix:", api.Inert(f.Fix))
		}
		fmt.Fprintln(out)
	}
	switch {
	case checkup.Failed(findings):
		return errors.New("with these settings and this backend, ebb cannot do its job")
	case slices.ContainsFunc(findings, func(f checkup.Finding) bool { return f.Severity == checkup.Warning }):
		fmt.Fprintln(out, "ebb can do its job, but see the warnings.")
	default:
		fmt.Fprintln(out, "ebb can do its job.")
	}
	return nil
}
