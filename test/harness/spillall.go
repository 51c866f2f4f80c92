package harness

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// Other people's tests use tiny values, and too few to fill a budget. They meet stubs in a
// build of ebb that the go command's -overlay has given these edits and testdata/spillall.
var spillAllEdits = []struct{ file, pattern, replacement string }{
	{"policy/spill.go", `MinSpillBytes = \d+`, "MinSpillBytes = 0"},
	{"internal/app/app.go", `(options\.Restorer.*= .*)a\.spiller`, "${1}spill.Eager(a.spiller)"},
}

var buildSpillAll = sync.OnceValues(func() (string, error) {
	source, err := root()
	if err != nil {
		return "", err
	}
	replace := map[string]string{}
	for _, name := range []string{"keyspace", "spill"} {
		replace[filepath.Join(source, "internal", name, "spillall.go")] = filepath.Join(source, "test/harness/testdata/spillall", name+".go")
	}
	for i, edit := range spillAllEdits {
		original, pattern := filepath.Join(source, edit.file), regexp.MustCompile(edit.pattern)
		text, err := os.ReadFile(original)
		if err != nil {
			return "", err
		}
		if len(pattern.FindAll(text, -1)) != 1 {
			return "", fmt.Errorf("%s does not have %s exactly once", edit.file, edit.pattern)
		}
		replace[original] = filepath.Join(buildDir, fmt.Sprint("edit", i))
		if err := os.WriteFile(replace[original], pattern.ReplaceAll(text, []byte(edit.replacement)), 0o600); err != nil {
			return "", err
		}
	}
	overlay := filepath.Join(buildDir, "overlay.json")
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": replace})
	if err != nil {
		return "", err
	}
	if err := os.WriteFile(overlay, mapping, 0o600); err != nil {
		return "", err
	}
	return Build(filepath.Join(buildDir, "spillall"), "-overlay", overlay)
})

func spillAllBinary(tb testing.TB) string {
	tb.Helper()
	if buildDir == "" {
		tb.Fatal("this package's TestMain must call harness.Main")
	}
	watchSources()
	path, err := buildSpillAll()
	must.Succeed(tb, err)
	return path
}

// ServeSpillingAll is Serve for an ebb that spills each string as soon as it has been used, and evicts nothing.
func ServeSpillingAll(tb testing.TB, backend *testredis.Server, flags ...string) *Ebb {
	tb.Helper()
	args := []string{
		"--backend", backend.Addr(), "--maxmemory", "4gb", "--maxmemory-policy", "allkeys-lru", "--io-threads", "1",
		"--spill", "*", "--spill-dir", tb.TempDir(), "--spill-size", "2gb",
	}
	e := Start(tb, Options{Args: append(args, flags...), SpillAll: true})
	e.AwaitReady()
	e.AwaitSpilling(true)
	return e
}
