package rewrite

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/op"
)

// InfoChanges are edits to a reply to INFO, and the zero value makes none. Redis still
// answers the command, and so decides who may run it. No text may hold a line break.
type InfoChanges struct {
	// Replace has new values for fields, and Add numbers to add to them. A field that
	// Redis leaves out stays out.
	Replace map[string]string
	Add     map[string]uint64
	// Section, unless empty, is the title of one more default section, and Lines are
	// its "name:value" lines.
	Section string
	Lines   []string
}

// Apply edits the reply to an INFO with these words.
func (c *InfoChanges) Apply(reply []byte, words []op.Arg) []byte {
	return Text(reply, func(text []byte) (out []byte) {
		for line := range bytes.Lines(text) {
			out = c.appendLine(out, line)
		}
		if !c.asksForSection(words) {
			return out
		}
		if len(out) > 0 {
			out = append(out, "\r\n"...)
		}
		for _, line := range append([]string{"# " + c.Section}, c.Lines...) {
			out = append(append(out, line...), "\r\n"...)
		}
		return out
	})
}

// asksForSection reports whether an INFO asks for Section, or for all the default ones.
func (c *InfoChanges) asksForSection(words []op.Arg) bool {
	if c.Section == "" {
		return false
	}
	names := []string{"default", "all", "everything", strings.ToLower(c.Section)}
	return len(words) == 1 || slices.ContainsFunc(words, func(arg op.Arg) bool {
		return slices.ContainsFunc(names, func(name string) bool { return wire.Is(arg.Text, name) })
	})
}

func (c *InfoChanges) appendLine(out, line []byte) []byte {
	field := bytes.TrimRight(line, "\r\n")
	name, old, _ := bytes.Cut(field, []byte(":"))
	value, changed := c.Replace[string(name)]
	if more := c.Add[string(name)]; more > 0 {
		if n, err := strconv.ParseUint(string(old), 10, 64); err == nil {
			value, changed = strconv.FormatUint(n+more, 10), true
		}
	}
	if !changed {
		return append(out, line...)
	}
	out = append(append(append(out, name...), ':'), value...)
	return append(out, line[len(field):]...)
}
