package printable

import (
	"encoding/base64"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// GlobList spells a list of patterns, for a line of the config file.
func GlobList(globs ...string) string {
	spelled := make([]string, len(globs))
	for i, glob := range globs {
		spelled[i] = oneLine(SpellGlob(glob))
	}
	return "[" + strings.Join(spelled, ", ") + "]"
}

// oneLine spells text as a YAML value in printable characters. YAML reads Go's escapes.
func oneLine(text string) string {
	if !utf8.ValidString(text) {
		return "!!binary " + base64.StdEncoding.EncodeToString([]byte(text))
	}
	return strconv.Quote(text)
}

// SpellGlob rewrites what the settings would take for a mistake: a quote, a dash or a
// space at the start, and a line break at the end.
func SpellGlob(glob string) string {
	if start, ok := strings.CutSuffix(glob, "\n"); ok {
		glob = start + "[\n]"
	}
	if first, _ := utf8.DecodeRuneInString(glob); strings.ContainsRune(`"'“”„‘’‚«-`, first) || unicode.IsSpace(first) {
		return `\` + glob
	}
	return glob
}
