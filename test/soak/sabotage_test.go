//go:build slow

package soak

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

// A sabotage takes one safeguard out of a copy of one source file.
type sabotage struct {
	file, safeguard, replacement string
	// complaint is what the soak must then fail with.
	complaint string
	// fault, if set, strikes alone. Others would wait for what the sabotaged ebb no longer does.
	fault string
}

var sabotages = map[string]sabotage{
	"TTL check": {
		file:      "internal/backend/victims.lua",
		safeguard: "if flags % 2 == 1 then", replacement: "if false then",
		complaint: "a key without a TTL was lost",
	},
	"protection": {
		file:      "policy/rules.go",
		safeguard: "match.Protected, match.ProtectedBy = true, protect", replacement: "_ = protect",
		complaint: "a protected key was lost",
	},
	"retry after a failure": {
		file:      "internal/budget/controller.go",
		safeguard: "case in.err != nil:\n\t\treturn c.fail(now, in.err)", replacement: "case in.err != nil || c.opened:\n\t\treturn c.fail(now, in.err)",
		complaint: "the budget returns", fault: "failed evictions",
	},
	"goroutine clean-up": {
		file:      "internal/backend/client.go",
		safeguard: "host, err := c.locate(ctx)", replacement: "go func() { select {} }(); host, err := c.locate(ctx)",
		complaint: "has leaked", fault: "connections killed",
	},
}

// TestSabotage shows that the soak can fail: it must, for an ebb that is built
// with a safeguard taken out. The go command's -overlay swaps the file, so
// neither the product nor the checkout changes.
func TestSabotage(t *testing.T) {
	for name, s := range sabotages {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			soak := exec.CommandContext(t.Context(), "go", "test", "-tags", "slow", "-count=1", "-run", "^TestSoak$", ".")
			soak.Env = append(os.Environ(), "GOFLAGS="+os.Getenv("GOFLAGS")+" -overlay="+s.overlay(t), "EBB_SOAK_TIME=0s", "EBB_SOAK_FAULT="+s.fault)
			output, err := soak.CombinedOutput()
			for line := range strings.Lines(string(output)) {
				if err != nil && strings.Contains(line, s.complaint) {
					t.Logf("caught: %.200s", strings.TrimSpace(line))
					return
				}
			}
			t.Errorf("%s\nthe soak did not fail with %q, and said:\n%s", output, s.complaint, ownLines(output))
		})
	}
}

// ownLines leaves the logs of ebb and Redis out of the soak's output.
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
func (s sabotage) overlay(t *testing.T) string {
	original, err := filepath.Abs(filepath.Join("..", "..", s.file))
	must.Succeed(t, err)
	source := must.Read(t, original)
	if strings.Count(source, s.safeguard) != 1 {
		t.Fatalf("%s no longer has %q exactly once", s.file, s.safeguard)
	}
	changed := must.Write(t, filepath.Join(t.TempDir(), "changed"), strings.Replace(source, s.safeguard, s.replacement, 1))
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": {original: changed}})
	must.Succeed(t, err)
	return must.Write(t, filepath.Join(t.TempDir(), "overlay.json"), string(mapping))
}
