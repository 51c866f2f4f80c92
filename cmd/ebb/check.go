package main

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/app"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Say what is unsafe or missing in the settings and the backend",
		Long: "Inspect serve's settings and the backend, and print what is unsafe or missing,\n" +
			"with the fix. It scans a bounded number of keys to see what the rules leave at risk.\n" +
			"It changes nothing, and exits 1 if ebb could not do its job.\n\n" + settingsHelp,
		Example: "  ebb check --config /etc/ebb/ebb.yaml",
	}
	sources := addSettings(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := sources.Load()
		if err != nil {
			return usageError{err}
		}
		address, findings, err := app.Check(cmd.Context(), c)
		if err != nil {
			return blameSettings(err)
		}
		out := cmd.OutOrStdout()
		fmt.Fprintf(out, "Checked the settings and %s.\n\n", printable.Inert(address))
		printPlan(out, c)
		return printFindings(out, findings)
	}
	return cmd
}

// printPlan shows the budget, the policy and the rules as they were read, after
// the shell and YAML have had their turn.
func printPlan(out io.Writer, c *config.Config) {
	line := func(label, text string) { fmt.Fprintf(out, "%-8s %s\n", label+":", text) }
	if !c.Manage {
		line("manage", "no: another ebb must hold the budget and the rules")
		for _, rule := range c.Spill {
			line("spill", describeRule(rule)+", whose stubs it removes, since it has no disk")
		}
		fmt.Fprintln(out)
		return
	}
	switch {
	case c.Budget.Share > 0:
		line("budget", c.Budget.String()+" of the backend's maxmemory")
	case c.Budget.Bytes > 0:
		line("budget", units.Bytes(c.Budget.Bytes))
	default:
		line("budget", "none")
	}
	line("policy", c.Policy)
	if len(c.Protect) == 0 {
		line("protect", "nothing")
	}
	for _, rule := range c.Protect {
		if rule.Preset == "" {
			line("protect", describeRule(rule))
		}
	}
	for _, rule := range c.EvictLast {
		line("last", describeRule(rule))
	}
	for _, rule := range c.Cache {
		line("cache", describeRule(rule))
	}
	for _, p := range c.Presets {
		line("preset", printable.Inert(p.String())+": "+p.Keeps())
	}
	for i, extent := range c.QuotaProtection() {
		line("quota", describeQuota(c.Quotas[i], extent))
	}
	for _, rule := range c.Spill {
		line("spill", describeRule(rule))
	}
	if len(c.Spill) > 0 {
		line("disk", describeDisk(c))
	}
	fmt.Fprintln(out)
}

func describeDisk(c *config.Config) string {
	size := "ten times the budget"
	switch {
	case c.SpillBytes > 0:
		size = units.Bytes(c.SpillBytes)
	case c.Budget == config.Budget{} && len(c.Quotas) > 0:
		size = "ten times the quotas"
	}
	return `"` + printable.Inert(c.SpillDir) + `", up to ` + size
}

func describeRule(rule config.Rule) string {
	text := `"` + printable.Inert(rule.Pattern) + `"`
	if rule.Type != "" {
		text += " of type " + rule.Type
	}
	if rule.DB != config.AnyDB {
		text += fmt.Sprintf(" in db %d", rule.DB)
	}
	return text
}

func describeQuota(quota config.Rule, extent config.Protection) string {
	keys, size := describeRule(quota), units.Bytes(quota.Bytes)
	var by string
	if quota.Policy != "" {
		by = " by " + quota.Policy
	}
	switch {
	case quota.Hard:
		return keys + " held to " + size + by + ", hard: writes are refused even to protected keys, unless a script makes them"
	case extent == config.ProtectsAll:
		return keys + " can outgrow " + size + ", since all its keys are protected"
	case extent == config.ProtectsSome:
		return keys + " evicted" + by + " above " + size + ", which its protected keys can outgrow"
	}
	return keys + " held to " + size + by
}

func printFindings(out io.Writer, findings []checkup.Finding) error {
	for _, f := range findings {
		fmt.Fprintf(out, "%-8s %s\n", f.Severity.String()+":", printable.Inert(f.Problem))
		if f.Fix != "" {
			fmt.Fprintf(out, "%8s %s\n", "fix:", printable.Inert(f.Fix))
		}
		fmt.Fprintln(out)
	}
	switch {
	case checkup.Failed(findings):
		return errors.New("with these settings and this backend, ebb cannot do its job")
	case slices.ContainsFunc(findings, func(f checkup.Finding) bool { return f.Gap }):
		fmt.Fprintln(out, "The rules leave gaps: see the warnings before you rely on them.")
	case slices.ContainsFunc(findings, func(f checkup.Finding) bool { return f.Severity == checkup.Warning }):
		fmt.Fprintln(out, "ebb can do its job, but see the warnings.")
	default:
		fmt.Fprintln(out, "ebb can do its job.")
	}
	return nil
}
