// Package sabotage shows that a test can fail: it must, for an ebb that is built with
// a safeguard taken out. The go command's -overlay swaps the file, so neither the
// product nor the checkout changes.
package sabotage

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

// A Sabotage takes one safeguard out of a copy of one source file.
type Sabotage struct {
	// File is a path from the root of the checkout. It must have Safeguard exactly once.
	File, Safeguard, Replacement string
	// Complaint is what the test must then fail with.
	Complaint string
}

// MustBeCaught runs the tests that match a pattern, with further variables as NAME=value,
// and fails unless they complain. They are those of the caller's package, a folder of test/.
func (s Sabotage) MustBeCaught(t *testing.T, pattern string, env ...string) {
	t.Helper()
	test := exec.CommandContext(t.Context(), "go", "test", "-tags", "slow", "-count=1", "-run", pattern, ".")
	test.Env = append(append(os.Environ(), env...), "GOFLAGS="+os.Getenv("GOFLAGS")+" -overlay="+s.overlay(t))
	output, err := test.CombinedOutput()
	for line := range strings.Lines(string(output)) {
		if err != nil && strings.Contains(line, s.Complaint) {
			t.Logf("caught: %.200s", strings.TrimSpace(line))
			return
		}
	}
	t.Errorf("%s\nthe test did not fail with %q, and said:\n%s", output, s.Complaint, ownLines(output))
}

// ownLines leaves the logs of ebb and Redis out of a test's output.
func ownLines(output []byte) string {
	var own strings.Builder
	for line := range strings.Lines(string(output)) {
		if strings.Contains(line, "_test.go:") {
			fmt.Fprintf(&own, "%.300s\n", strings.TrimSpace(line))
		}
	}
	return own.String()
}

// overlay writes the changed file, and returns the path of an overlay for it.
func (s Sabotage) overlay(t *testing.T) string {
	original, err := filepath.Abs(filepath.Join("..", "..", s.File))
	must.Succeed(t, err)
	source := must.Read(t, original)
	if strings.Count(source, s.Safeguard) != 1 {
		t.Fatalf("%s no longer has %q exactly once", s.File, s.Safeguard)
	}
	changed := must.Write(t, filepath.Join(t.TempDir(), "changed"), strings.Replace(source, s.Safeguard, s.Replacement, 1))
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": {original: changed}})
	must.Succeed(t, err)
	return must.Write(t, filepath.Join(t.TempDir(), "overlay.json"), string(mapping))
}
