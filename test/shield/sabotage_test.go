//go:build slow

package shield

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

// TestSabotage shows that the check can fail: it must, for a proxy that is built
// with a safeguard taken out. The go command's -overlay swaps the file.
func TestSabotage(t *testing.T) {
	// Each safeguard is one or more pieces of a file, with what replaces them.
	type edits = map[string]string
	for name, s := range map[string]struct {
		file, run string
		edits     edits
	}{
		"invalidation by writes":             {"client.go", "cached", edits{"c.Declare(o)": ""}},
		"no fill while a write is under way": {"versions.go", "cached", edits{"version%oneChange == 0": "true"}},
		"second look at a queued hit":        {"hit.go", "cached", edits{" || !cache.Current(entry, clock())": ""}},
		"leader behind earlier commands":     {"client.go", "merged", edits{"t.closeReadsOf(o)": "", "c.position, o.Shield.Writes =": "_, o.Shield.Writes ="}},
	} {
		t.Run(name, func(t *testing.T) {
			original, err := filepath.Abs(filepath.Join("..", "..", "proxy", "internal", "shield", s.file))
			must.Succeed(t, err)
			source := must.Read(t, original)
			for safeguard, replacement := range s.edits {
				if strings.Count(source, safeguard) != 1 {
					t.Fatalf("%s does not have %q exactly once", s.file, safeguard)
				}
				source = strings.Replace(source, safeguard, replacement, 1)
			}
			changed := must.Write(t, filepath.Join(t.TempDir(), "changed"), source)
			mapping, err := json.Marshal(map[string]map[string]string{"Replace": {original: changed}})
			must.Succeed(t, err)
			overlay := must.Write(t, filepath.Join(t.TempDir(), "overlay.json"), string(mapping))
			output, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-count=1", "-timeout=4m",
				"-run", "^TestHistoriesAreLinearizable$/"+s.run, ".", "-histories", "2000").CombinedOutput()
			for line := range strings.Lines(string(output)) {
				if strings.Contains(line, "is not linearizable") {
					t.Logf("caught: %s", strings.TrimSpace(line))
					return
				}
			}
			t.Errorf("the check did not fail:\n%s", output)
		})
	}
}
