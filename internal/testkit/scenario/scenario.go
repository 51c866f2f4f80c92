// Package scenario runs tests that are written as text files.
package scenario

import (
	"path/filepath"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
)

// A Step carries out one line, and returns its result. An error fails the test whatever that is.
type Step func(text string) (result string, err error)

// Run plays each file in testdata. A file has scenarios, with a blank line between them, and
// begin is called for each. A line is a comment after "#", or a step, then "=>" and its result
// if it has one.
func Run(t *testing.T, begin func(t *testing.T) Step) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no scenario: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			step := begin(t)
			for i, line := range strings.Split(must.Read(t, path), "\n") {
				if line == "" {
					step = begin(t)
				}
				if line == "" || line[0] == '#' {
					continue
				}
				text, want, _ := strings.Cut(line, "=>")
				got, err := step(text)
				if err != nil {
					t.Fatalf("%s:%d: %v", path, i+1, err)
				}
				if got != strings.TrimSpace(want) {
					t.Fatalf("%s:%d: %s\n\tgot: %s", path, i+1, line, got)
				}
			}
		})
	}
}
