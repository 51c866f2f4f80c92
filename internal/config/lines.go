package config

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var lineEnd = regexp.MustCompile(`\r\n?|\n`)

// lineFaults are what YAML would misread, or refuse without naming the cause.
var lineFaults = []struct {
	pattern *regexp.Regexp
	message string
}{
	{regexp.MustCompile("^\\s*(```|~~~)"), "is a Markdown fence; delete it"},
	{regexp.MustCompile(`^[ -]*\t`), "is indented with a tab; YAML takes only spaces"},
	{
		regexp.MustCompile(`^[\s-]*([a-z-]+:\s*)?\x{a0}`),
		"has a no-break space (U+00A0), as text copied from a web page may; replace each with a plain space",
	},
	{regexp.MustCompile(`^\s*\x{feff}`), "starts with a byte-order mark, as a joined file may; delete the mark"},
	{regexp.MustCompile(`[\x00-\x08\x0b-\x1f\x7f]`), "has a control character; delete it"},
}

// checkLines returns text without its lines of comment and its trailing blanks, with
// every line at its old number. Its error names the first line that has a fault.
func checkLines(text string) (string, error) {
	lines := lineEnd.Split(text, -1)
	for i, line := range lines {
		if strings.HasPrefix(strings.TrimSpace(line), "#") {
			lines[i] = ""
			continue
		}
		line = strings.TrimRightFunc(line, unicode.IsSpace)
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
		}
		for _, fault := range lineFaults {
			if fault.pattern.MatchString(line) {
				return "", fmt.Errorf("line %d %s", i+1, fault.message)
			}
		}
		lines[i] = line
	}
	return strings.Join(lines, "\n"), nil
}
