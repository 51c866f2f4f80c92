//go:build slow

// Package compat runs Redis's own Tcl suite straight on a server and through
// ebb, and fails on any test that passes only the first way.
package compat

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// excused are the tests that can see ebb's own work, and so may fail.
// docs/maintainers/testing.md gives each one's reason.
var excused = []string{}

const maxExcused = 15

// A way is how the suite reaches the server.
type way struct {
	name string
	// sharing is the value of share-connections, or empty for no ebb.
	sharing string

	passed, excused, failed int
}

func TestRedisSuite(t *testing.T) {
	s := findSuite(t)
	ways := []*way{{name: "direct"}, {name: "shared", sharing: "yes"}, {name: "private", sharing: "no"}}
	for _, unit := range s.units(t) {
		t.Run(strings.TrimPrefix(unit, "type/"), func(t *testing.T) {
			direct := ways[0].run(t, s, unit)
			if len(direct.passed) == 0 {
				t.Fatalf("nothing passes even without ebb:\n%s", direct.output)
			}
			ways[0].compare(t, direct, direct)
			for _, w := range ways[1:] {
				w.compare(t, direct, w.run(t, s, unit))
			}
		})
	}
	for _, w := range ways {
		fmt.Printf("%-8s %5d passed %3d excused %3d failed\n", w.name, w.passed, w.excused, w.failed)
	}
}

// run runs a unit on a fresh server.
func (w *way) run(t *testing.T, s suite, unit string) result {
	t.Helper()
	server := testredis.Start(t)
	defer server.Kill()
	if w.sharing == "" {
		return s.run(t, unit, server.Addr())
	}
	ebb := harness.Serve(t, server, "--expire-strategy", "lazy", "--share-connections", w.sharing)
	defer ebb.Kill()
	return s.run(t, unit, ebb.Addr)
}

// compare counts what became of the tests that pass directly.
func (w *way) compare(t *testing.T, direct, got result) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(direct.passed)) {
		lost := max(0, direct.passed[name]-got.passed[name])
		w.passed += direct.passed[name] - lost
		switch {
		case lost == 0:
		case slices.Contains(excused, name):
			w.excused += lost
			t.Logf("%s: excused: %s", w.name, name)
		default:
			w.failed += lost
			t.Errorf("%s: %s\n%s", w.name, name, got.complaint(name))
		}
	}
}

func TestExceptionsAreFewAndDocumented(t *testing.T) {
	if len(excused) > maxExcused {
		t.Errorf("%d tests are excused, and at most %d may be", len(excused), maxExcused)
	}
	page, err := os.ReadFile("../../docs/maintainers/testing.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range slices.Concat(excused, skipped) {
		if !strings.Contains(string(page), name) {
			t.Errorf("docs/maintainers/testing.md does not mention %q", name)
		}
	}
}
