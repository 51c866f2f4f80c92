//go:build slow

package dist

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// One reachable call that looks a method up by a variable name or index, as in
// text/template and html/template, makes the linker keep all exported methods.
func TestLinkerDropsUnusedMethods(t *testing.T) {
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-dumpdep -s -w", "-o", filepath.Join(t.TempDir(), "ebb"), "./cmd/ebb")
	build.Dir = checkout
	out, err := build.CombinedOutput()
	edges := string(out)
	if err != nil || !strings.Contains(edges, " -> main.run") {
		t.Fatalf("the linker listed no dependencies: %v\n%.2000s", err, edges)
	}
	for edge := range strings.Lines(edges) {
		if strings.Contains(edge, "<ReflectMethod>") {
			t.Fatalf("a method is looked up by reflection; trace it with go build -ldflags=-dumpdep: %s", edge)
		}
	}
}
