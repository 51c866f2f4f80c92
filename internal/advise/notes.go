package advise

import (
	"fmt"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/redisurl"
	"example.com/ebb/internal/scan"
	"example.com/ebb/internal/units"
)

// sentence turns a text of package checkup into a printable sentence.
func sentence(text string) string {
	if !strings.HasPrefix(text, "ebb") {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	return printable.Inert(text) + "."
}

func findingNotes(findings []checkup.Finding) (notes []string) {
	for _, f := range findings {
		notes = append(notes, sentence("with the advised config, "+f.String()))
	}
	return notes
}

// scanNotes say what the scan could not find out.
func scanNotes(scanner *scan.Scanner, keys *summary) (notes []string) {
	user := scanner.Client.Username()
	if scanner.Denied&backend.FactSize != 0 {
		notes = append(notes, sentence("the backend denies MEMORY USAGE, so all sizes show as 0. Fix: "+checkup.Grant(user, backend.RightUsage)))
	}
	if keys.unreadable > 0 {
		notes = append(notes, sentence(fmt.Sprintf("the backend would not describe %s, so only the names were judged. Fix: %s",
			units.Keys(keys.unreadable), checkup.Grant(user, "~*"))))
	}
	if keys.recognizer.Overflowed() {
		notes = append(notes, "A framework has more prefixes than are listed. Add one protect rule that matches them all.")
	}
	return notes
}

func spillNotes(scanner *scan.Scanner, c *config.Config) (notes []string) {
	stubs := &scanner.Stubs
	if stubs.Keys > 0 {
		notes = append(notes, fmt.Sprintf("An ebb has spilled %s, of about %s, to its disk. Each counts here as its string, though Redis holds only a stub.",
			units.Keys(stubs.Keys), units.Bytes(stubs.Bytes)))
	}
	if stubs.Err != nil && (stubs.Expected || stubs.Keys > 0) {
		notes = append(notes, sentence(fmt.Sprintf("spilled keys may show as small sets, since the backend would not tell them apart: %v. Fix: %s",
			stubs.Err, checkup.Grant(scanner.Client.Username(), "+evalsha +script|load +scard +smembers"))))
	}
	return append(notes, findingNotes(checkup.StrayStubs(c, stubs.Keys, true))...)
}

func (s server) notes() (notes []string) {
	if s.isEbb {
		notes = append(notes, "This address is an ebb's, and the report is of the Redis behind it. Give the config that Redis as its backend.")
	}
	if s.Cluster {
		notes = append(notes, "This is one node of a cluster. Run ebb advise on each primary, and give every ebb all the rules.")
	}
	if s.Replica {
		notes = append(notes, "This is a replica. The steps and the config's backend are meant for its primary.")
	}
	if s.settings == nil {
		notes = append(notes, "The backend denies CONFIG GET, so some of the steps may have been taken already.")
	}
	return notes
}

func settingsNotes(c *config.Config) (notes []string) {
	if address, err := redisurl.Parse(c.Backend.URL); err == nil && address.Password() != "" && c.BackendPasswordFile == "" {
		notes = append(notes, passwordNote)
	}
	return append(notes, c.Notices...)
}
