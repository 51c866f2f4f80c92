package advise

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/mattn/go-runewidth"

	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

// lineWidth is where prose is wrapped, and nameWidth where a key's name is cut.
const lineWidth, nameWidth = 100, 72

// String is the report for people.
func (r *Report) String() string {
	var out strings.Builder
	if r.Keys == 0 {
		return wrap(fmt.Sprintf("The Redis at %s is empty: it has no keys to advise on. Run ebb advise again once the application has used it, "+
			"or name its frameworks with --protect-preset.", r.Backend), "", "")
	}
	limit := "no limit"
	if r.MaxMemory > 0 {
		limit = "a limit of " + units.Bytes(r.MaxMemory)
	}
	out.WriteString(wrap(fmt.Sprintf("Scanned %s at %s in %.1f s, and changed nothing.", units.Keys(r.Keys), r.Backend, r.Seconds), "", ""))
	out.WriteString(wrap(fmt.Sprintf("The server is %s %s. It uses %s, with %s and %s. %s of the keys have a TTL.",
		r.Server, r.Version, units.Bytes(r.UsedBytes), limit, cmp.Or(r.MaxMemoryPolicy, "an unknown policy"), percent(r.TTLKeys, r.Keys)), "", ""))
	r.writeMemory(&out)
	r.writeFound(&out)

	out.WriteString("\nAt risk with the present settings\n")
	for _, risk := range r.Risks {
		out.WriteString(wrap(risk, "  - ", "    "))
	}
	if len(r.Risks) == 0 {
		out.WriteString("  Nothing that was recognised.\n")
	}
	out.WriteString("\nWhat to do, in this order\n")
	for i, step := range r.Steps {
		out.WriteString(wrap(step.Text, fmt.Sprintf("  %d. ", i+1), "     "))
		for _, command := range step.Commands {
			out.WriteString("       " + command + "\n")
		}
	}
	out.WriteString("\nNotes\n")
	for _, note := range r.Notes {
		out.WriteString(wrap(note, "  - ", "    "))
	}
	return out.String()
}

func (r *Report) writeMemory(out *strings.Builder) {
	headings := "KEYS\tSIZE\tSHARE\tWITH TTL"
	if r.SpilledKeys > 0 {
		headings += "\tON DISK"
	}
	usage := func(u Usage) []string {
		cells := []string{units.Count(u.Keys), units.Bytes(u.Bytes), percent(u.Bytes, r.Bytes), percent(u.TTLKeys, u.Keys)}
		if r.SpilledKeys > 0 {
			cells = append(cells, units.Bytes(u.SpilledBytes))
		}
		return cells
	}
	writeTable(out, "Memory by prefix", "PREFIX\t"+headings+"\tTYPES", r.Prefixes, func(p Prefix) []string {
		types := slices.Sorted(maps.Keys(p.Types))
		return slices.Concat([]string{cmp.Or(cut(p.Prefix), "(other)")}, usage(p.Usage), []string{strings.Join(types, ", ")})
	})
	writeTable(out, "Memory by type", "TYPE\t"+headings, r.Types, func(t Type) []string {
		return append([]string{t.Type}, usage(t.Usage)...)
	})
	var expiring [][]string
	for i, e := range r.Expiring {
		expiring = append(expiring, []string{horizons[i].name, units.Count(e.Keys), units.Bytes(e.Bytes)})
	}
	writeTable(out, "About to expire", "WITHIN\tKEYS\tSIZE", expiring, slices.Clone)
	writeTable(out, "Biggest keys", "KEY\tDB\tTYPE\tSIZE", r.Biggest, func(k Key) []string {
		return []string{cut(k.Name), fmt.Sprint(k.DB), k.Type, units.Bytes(k.Bytes)}
	})
	writeTable(out, "Keys that look hot", "KEY\tLFU COUNTER\tIF MOSTLY READ, SHIELD WITH", r.Hot, func(k HotKey) []string {
		return []string{cut(k.Name), fmt.Sprint(k.Counter), strings.Join(k.Settings, " and ")}
	})
}

func (r *Report) writeFound(out *strings.Builder) {
	if len(r.Found) == 0 {
		out.WriteString("\nNo framework was recognised, and nothing looks like a queue, a lock, a session or a tag set.\n")
	}
	writeTable(out, "Not cache", "WHAT\tKEYS\tSIZE\tKEEP WITH", r.Found, func(f Found) []string {
		what, setting := f.label(), f.Setting+" "+cmp.Or(f.Preset, f.Pattern, "its rules")
		if f.Pattern != "" {
			what = f.What
		}
		if f.Setting == "" {
			setting = "no rule: see the notes"
		}
		if f.Type != "" {
			setting += " (" + f.Type + ")"
		}
		return []string{cut(what), units.Count(f.Keys), units.Bytes(f.Bytes), setting}
	})
}

// writeTable writes nothing for no rows.
func writeTable[Row any](out *strings.Builder, title, header string, rows []Row, cells func(Row) []string) {
	if len(rows) == 0 {
		return
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s\n  %s\n", title, header)
	for _, row := range rows {
		line := cells(row)
		for i := range line {
			line[i] = printable.Inert(line[i])
		}
		fmt.Fprintf(table, "  %s\n", strings.Join(line, "\t"))
	}
	_ = table.Flush() // a Builder never fails
}

// wrap breaks text into printable lines, with first before the first and indent before the others.
func wrap(text, first, indent string) string {
	var out strings.Builder
	line := ""
	for word := range strings.FieldsSeq(printable.Inert(text)) {
		if line != "" && len(indent)+len(line)+len(word) > lineWidth {
			out.WriteString(first + line[1:] + "\n")
			first, line = indent, ""
		}
		line += " " + word
	}
	if line != "" {
		out.WriteString(first + line[1:] + "\n")
	}
	return out.String()
}

func cut(name string) string { return runewidth.Truncate(name, nameWidth, "…") }

// percent shows 0% and 100% only for none and all.
func percent(part, whole int64) string {
	switch share := 100 * float64(part) / float64(max(whole, 1)); {
	case part > 0 && share < 1:
		return "<1%"
	case part < whole && share > 99:
		return ">99%"
	default:
		return fmt.Sprintf("%.0f%%", share)
	}
}
