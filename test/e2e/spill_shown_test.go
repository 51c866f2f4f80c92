package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// tagPages overflow the budget. A set under one of their names would be taken for a tag index.
var tagPages = flood.Flood{Prefix: "tag:", Keys: 1500, Size: 8000, TTL: time.Hour}

// spillTagPages leaves ebb paused, so that what is on disk stays as it is.
func spillTagPages(t *testing.T, s *testredis.Server, dir string) (*harness.Ebb, api.Spill) {
	t.Helper()
	e := serveBudget(t, s, "allkeys-lru", "--spill", "tag:*", "--spill-dir", dir)
	awaitReply(t, e, "/status", func(r api.Status) bool { return r.Spill.Spilling })
	tagPages.Write(t, e.Addr)
	flood.AwaitBudget(t, s, smallBudget)
	e.Post("/pause")
	flood.AwaitRounds(t, s)
	return e, awaitReply(t, e, "/status", func(r api.Status) bool {
		return r.Spill.Keys > 0 && r.Spill.Keys == int64(len(setsOf(t, s))) && r.Spill.WrittenBytes > 0
	}).Spill
}

func setsOf(t *testing.T, s *testredis.Server) []string {
	t.Helper()
	const all = 1_000_000
	sets, _, err := s.Client.ScanType(t.Context(), 0, "", all, "set").Result()
	must.Succeed(t, err)
	return sets
}

// expectPrinted checks that the output has each of the texts, or with a leading ! lacks it.
func expectPrinted(t *testing.T, result harness.Result, code int, texts ...string) {
	t.Helper()
	for _, text := range texts {
		text, absent := strings.CutPrefix(text, "!")
		if result.Code != code || strings.Contains(result.Stdout+result.Stderr, text) == absent {
			t.Errorf("want exit %d, and %q present: %t, but got %+v", code, text, !absent, result)
		}
	}
}

func TestSpilledKeysAreShown(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e, spill := spillTagPages(t, s, t.TempDir())
	stub := setsOf(t, s)[0]
	ask := func(args ...string) harness.Result { return harness.Run(t, append(args, "--admin", e.Admin)...) }
	expectPrinted(t, ask("why", stub), 0, stub+" (db 0): spilled\n", " KiB, is on ebb's disk, and comes back when")
	expectPrinted(t, ask("top"), 0, fmt.Sprintf("%s in %s keys", units.Bytes(spill.Bytes), units.Count(spill.Keys)), " of 80.0 MiB")

	pages := awaitReply(t, e, "/prefixes", func(r api.Prefixes) bool {
		return len(r.Prefixes) == 1 && r.Prefixes[0].SpilledKeys == spill.Keys
	}).Prefixes[0]
	if pages.SpilledBytes != spill.Bytes || pages.Bytes > smallBudget || pages.Types["string"] != pages.Keys {
		t.Errorf("the prefix is %+v, with %+v", pages, spill)
	}
	expectPrinted(t, ask("prefixes"), 0, "ON DISK", units.Bytes(spill.Bytes))
	if _, metrics := e.Get("/metrics"); !strings.Contains(metrics, fmt.Sprintf("\nebb_spill_keys %d\n", spill.Keys)) {
		t.Errorf("the metrics do not count %d keys on disk", spill.Keys)
	}

	_, file := e.Get("/openapi.yaml")
	spec, err := openapi3.NewLoader().LoadFromData([]byte(file))
	must.Succeed(t, err)
	for _, target := range []string{"/status", "/prefixes", "/bigkeys?limit=1000", "/key?name=" + stub} {
		expectAsDocumented(t, spec, e, target)
	}

	must.Succeed(t, e.Client.Get(t.Context(), stub).Err())
	awaitReply(t, e, "/key?name="+stub, func(r api.KeyReport) bool { return r.State == api.Present })
}

func TestAdviseAndCheckTakeStubsForTheirStrings(t *testing.T) {
	t.Parallel()
	s, dir := testredis.Start(t), t.TempDir()
	e, spill := spillTagPages(t, s, dir)
	expectPrinted(t, harness.Run(t, "advise", "--backend", e.Addr), 1, "would bring each back")
	if status := awaitReply(t, e, "/status", func(api.Status) bool { return true }); status.Spill.Hits > 0 || len(status.AtRisk) > 0 {
		t.Errorf("spill is %+v, and at risk are %+v", status.Spill, status.AtRisk)
	}

	var report struct {
		Keys, Bytes  int64
		SpilledKeys  int64 `json:"spilled_keys"`
		SpilledBytes int64 `json:"spilled_bytes"`
		Types        []struct{ Type string }
		Found        []struct{ What string }
	}
	must.Succeed(t, json.Unmarshal([]byte(harness.Run(t, "advise", "--json", "--backend", s.Addr()).Stdout), &report))
	if len(report.Found) > 0 || len(report.Types) != 1 || report.Types[0].Type != "string" ||
		report.SpilledKeys != spill.Keys || report.SpilledBytes != spill.Bytes || report.Bytes < report.Keys*int64(tagPages.Size) {
		t.Errorf("the report is %+v, with %+v", report, spill)
	}

	plain := []string{"--backend", s.Addr(), "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru"}
	spilling := append([]string{"--spill", "tag:*", "--spill-dir", dir}, plain...)
	run := func(command string, flags ...string) harness.Result {
		return harness.Run(t, append([]string{command}, flags...)...)
	}
	expectPrinted(t, run("advise", spilling...), 0, "ON DISK", "An ebb has spilled", "!unspill")
	expectPrinted(t, run("check", spilling...), 0, `spill:   "tag:*"`, `disk:    "`+dir+`", up to ten times the budget`,
		"around ebb", "!have no spill", "!tag set")
	stubs := fmt.Sprintf("stubs of spilled keys (%s)", units.Count(spill.Keys))
	expectPrinted(t, run("check", plain...), 0, stubs, "run ebb unspill", "!spill:  ", "!tag set")
	expectPrinted(t, run("check", "--backend", s.Addr()), 0, stubs)
	expectPrinted(t, run("check", "--backend", s.Addr(), "--manage", "no"), 0, stubs, "the spill patterns of the one that manages")
}

func TestCheckSaysWhatKeepsSpillFromWorking(t *testing.T) {
	t.Parallel()
	s, dir := testredis.Start(t), filepath.Join(t.TempDir(), "spill")
	check := func(flags ...string) harness.Result {
		return harness.Run(t, append([]string{"check", "--backend", s.Addr(), "--spill", "page:*", "--spill-dir", dir}, flags...)...)
	}
	expectPrinted(t, check("--maxmemory", "100000gb"), 0, "less than the spill-size of "+units.Bytes(1_000_000*units.GiB))
	expectPrinted(t, check("--spill-size", "4mb", "--protect", "page:*"), 0, "up to 4.0 MiB", "without maxmemory or a quota", `"page:*" has no effect`, "!has room for")
	if _, err := os.Stat(dir); err == nil {
		t.Error("the check made the folder")
	}
	must.Write(t, dir, "")
	expectPrinted(t, check("--maxmemory", "8mb"), 1, "is a file, not a folder")
}
