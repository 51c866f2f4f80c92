package main

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/printable"
)

func newWhyCommand() *cobra.Command {
	var (
		admin           adminclient.Flags
		db              int
		encoded, asJSON bool
	)
	cmd := &cobra.Command{
		Use:     "why KEY",
		Short:   "Say whether a key is present and, if not, what became of it",
		Example: "  ebb why session:42\n  ebb why --db 3 --base64 //4=",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("why takes the name of one key, not %d", len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkDatabase(db); err != nil {
				return err
			}
			client, err := admin.Client()
			if err != nil {
				return usageError{err}
			}
			name := []byte(args[0])
			if encoded {
				name, err = base64.StdEncoding.DecodeString(args[0])
				if err != nil {
					return usageErrorf("with --base64, KEY must be base64, not %q", args[0])
				}
			}
			report, err := client.Key(cmd.Context(), db, name)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), report)
			}
			return printLines(cmd.OutOrStdout(), describeKey(report, !encoded && strings.Contains(args[0], `\`))...)
		},
	}
	admin.Register(cmd.Flags())
	cmd.Flags().IntVar(&db, "db", 0, "the key's database")
	cmd.Flags().BoolVar(&encoded, "base64", false, "KEY is in base64, as in key_base64")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

// describeKey puts a report into lines. A name that looks escaped was probably
// copied from a list, and is then not the key's real one.
func describeKey(report api.KeyReport, looksEscaped bool) []string {
	headline := fmt.Sprintf("%s (db %d): %s", report.Label(), report.DB, report.State)
	if report.LastKnown {
		headline += " when last seen"
	}
	lines := []string{printable.Inert(headline), printable.Inert(report.Reason)}
	if looksEscaped && report.State == api.Unknown {
		lines = append(lines, "KEY is taken literally. For a name that a list shows with escapes, pass its key_base64 (see --json) with --base64.")
	}
	return lines
}
