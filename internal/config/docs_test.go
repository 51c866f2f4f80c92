package config

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func manual(t *testing.T) string {
	t.Helper()
	text, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestManualListsEverySetting(t *testing.T) {
	type row struct {
		fallback string
		live     bool
	}
	documented := map[string]row{}
	for _, cells := range regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\|([^|]*)\\|([^|]*)\\| [^|]+ \\|$").FindAllStringSubmatch(manual(t), -1) {
		documented[cells[1]] = row{strings.Trim(cells[2], " `"), strings.TrimSpace(cells[3]) == "yes"}
	}
	for _, s := range settings {
		if got, ok := documented[s.name]; !ok || got != (row{s.fallback, s.live}) {
			t.Errorf("%s: the manual has %+v (listed: %v), want default %q and live %v", s.name, got, ok, s.fallback, s.live)
		}
		delete(documented, s.name)
	}
	for name := range documented {
		t.Errorf("the manual lists %s, which is no setting", name)
	}
}

func TestManualsExampleLoads(t *testing.T) {
	_, rest, _ := strings.Cut(manual(t), "```yaml\n")
	example, _, _ := strings.Cut(rest, "```")
	if c := mustLoad(t, fileOf(t, example)); len(c.Protect) != 2 || len(c.Quotas) != 2 {
		t.Errorf("the example gives %+v and %+v", c.Protect, c.Quotas)
	}
}
