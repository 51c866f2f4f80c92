package printable

import (
	"regexp"
	"strings"
)

var plainWord = regexp.MustCompile(`^[\w./-]+$`)

// ShellWord spells text as one word of a shell's command. Text that is not printable does not survive it.
func ShellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(Inert(text), "'", `'\''`) + "'"
}
