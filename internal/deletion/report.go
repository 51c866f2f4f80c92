package deletion

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// A Report is what matched. Its text is safe to print.
type Report struct {
	Backend string `json:"backend"`
	Pattern string `json:"pattern"`
	DB      int    `json:"db"`
	// Removed is false for a preview, and Complete for a run that was cut short.
	Removed  bool `json:"removed"`
	Complete bool `json:"complete"`
	// Keys and Bytes leave out the protected keys, and Examples names a few of them.
	Keys          int64    `json:"keys"`
	Bytes         int64    `json:"bytes"`
	Examples      []string `json:"examples"`
	ProtectedKeys int64    `json:"protected_keys"`
	Notes         []string `json:"notes"`

	// state has the matching keys that seem not to be cache. Only a preview knows them.
	state []checkup.Risk
}

// Lines gives the report for a terminal.
func (r *Report) Lines() []string {
	verb := "Would remove"
	if r.Removed {
		verb = "Removed"
	}
	headline := fmt.Sprintf("%s %s (%s) that match %s in db %d of %s", verb, units.Keys(r.Keys), units.Bytes(r.Bytes),
		r.Pattern, r.DB, printable.Inert(r.Backend))
	lines := []string{headline + "."}
	if r.Keys > 0 {
		lines = []string{headline + ", such as:"}
	}
	for _, name := range r.Examples {
		lines = append(lines, "  "+name)
	}
	if r.ProtectedKeys > 0 {
		lines = append(lines, "Protected, and so kept: "+units.Keys(r.ProtectedKeys)+".")
	}
	if !r.Complete {
		lines = append(lines, "The scan did not reach the end, so more may match.")
	}
	return append(lines, r.Notes...)
}

// example is a name as a report shows it.
func example(name string) string {
	const maxBytes = 120
	if len(name) > maxBytes {
		return printable.Escape(name[:maxBytes]) + "…"
	}
	return printable.Escape(name)
}

// notes say what the figures leave out, and before a removal what to think about.
func (d *deleter) notes(info *backend.Info, denied backend.Facts) []string {
	notes := []string{}
	for _, risk := range d.report.state {
		notes = append(notes, fmt.Sprintf("Take care: this covers %s (%s).", printable.Inert(risk.What()), units.Keys(risk.Keys)))
	}
	if len(d.rules.Protected()) == 0 && d.report.Keys > 0 {
		notes = append(notes, "These settings protect no key. To spare what your ebb protects, give its --config.")
	}
	if denied&backend.FactSize != 0 {
		notes = append(notes, "The backend denies MEMORY USAGE, so the size shows as 0.")
	}
	if others := otherDatabases(info, d.opts.DB); others != "" {
		notes = append(notes, "There are also keys in "+others+", which were not looked at. Name a database with --db.")
	}
	if info.Cluster {
		notes = append(notes, "This is one node of a cluster. Run the command on each primary.")
	}
	for _, notice := range d.opts.Config.Notices {
		notes = append(notes, "In the settings, "+printable.Inert(notice)+".")
	}
	return notes
}

func otherDatabases(info *backend.Info, db int) string {
	var others []string
	for _, other := range slices.Sorted(maps.Keys(info.Databases)) {
		if other != db {
			others = append(others, fmt.Sprint("db ", other))
		}
	}
	return strings.Join(others, ", ")
}
