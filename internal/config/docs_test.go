package config

import (
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

func TestTheManualsExamplesLoad(t *testing.T) {
	for page, want := range map[string][2]int{"configure.md": {2, 2}, "keep-keys-safe.md": {4, 2}, "get-more-from-memory.md": {0, 0}} {
		_, rest, _ := strings.Cut(must.Read(t, "../../docs/"+page), "```yaml\n")
		example, _, _ := strings.Cut(rest, "```")
		c := mustLoad(t, fileOf(t, example))
		if len(c.Protect) != want[0] || len(c.Quotas) != want[1] || len(c.Notices) > 0 {
			t.Errorf("the example of %s gives %+v, %+v and %q", page, c.Protect, c.Quotas, c.Notices)
		}
	}
}
