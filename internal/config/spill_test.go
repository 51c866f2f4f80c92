package config

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"example.com/ebb/internal/units"
)

const spilling = "maxmemory: 1gb\nspill: 'page:*'\n"

func TestSpillIsOffByDefault(t *testing.T) {
	if c := mustLoad(t, Sources{}); len(c.SpillPatterns()) > 0 || c.SpillDir != "" || c.SpillBytes != 0 {
		t.Errorf("spill is %v, in %q, with %d bytes", c.Spill, c.SpillDir, c.SpillBytes)
	}
}

func TestSpillFromEachSource(t *testing.T) {
	want := []Rule{{Pattern: "page:*", DB: AnyDB}, {Pattern: "image:*", DB: AnyDB}}
	for name, sources := range map[string]Sources{
		"flags": flagsOf(t, "--maxmemory=1gb", "--spill=page:*", "--spill=image:*", "--spill-dir=/mnt/fast disk", "--spill-size=20gb"),
		"variables": {Environ: []string{
			"EBB_MAXMEMORY=1gb", "EBB_SPILL=page:*,image:*", "EBB_SPILL_DIR=/mnt/fast disk", "EBB_SPILL_SIZE=20Gi",
		}},
		"file": fileOf(t, "maxmemory: 1gb\nspill: ['page:*', {pattern: 'image:*'}]\nspill-dir: /mnt/fast disk\nspill-size: 20 GB"),
	} {
		c := mustLoad(t, sources)
		if !slices.Equal(c.Spill, want) || c.SpillDir != "/mnt/fast disk" || c.SpillBytes != 20<<30 || len(c.Notices) > 0 {
			t.Errorf("%s: spill is %v, in %q, with %d bytes and the notices %q", name, c.Spill, c.SpillDir, c.SpillBytes, c.Notices)
		}
	}
}

func TestSpillInOneDatabase(t *testing.T) {
	patterns := mustLoad(t, fileOf(t, "spill: ['a:*', {pattern: 'b:*', db: 2}]\nspill-dir: d")).SpillPatterns()
	if len(patterns) != 2 || patterns[0].DB != nil || patterns[1].Glob != "b:*" || *patterns[1].DB != 2 {
		t.Errorf("the patterns are %+v", patterns)
	}
}

func TestBadSpillSettings(t *testing.T) {
	for content, want := range map[string]string{
		spilling:                                   "but needs spill-dir as well",
		spilling + "spill-dir: ''":                 "but needs spill-dir as well",
		spilling + "spill-dir: [a, b]":             "want a single value",
		spilling + "spill-dir: ~/spill":            "expands neither ~ nor variables",
		spilling + "spill-dir: $STATE_DIRECTORY":   "expands neither ~ nor variables",
		spilling + `spill-dir: '"/var/lib/ebb"'`:   `without the " before it`,
		spilling + "spill-dir: --spill-size":       "is one of ebb's flags",
		"spill-size: 1mb":                          "want a size of at least 4mb",
		"spill-size: 100":                          "want a size of at least 4mb",
		"spill-size: 0":                            "want a size of at least 4mb",
		"spill-size: 50%":                          "want a size such as",
		"spill: ''\nspill-dir: d":                  "want a Redis glob",
		"spill: [{pattern: a, type: hash}]":        `unknown field "type" of spill`,
		"manage: no\nspill: 'a:*'\nspill-dir: d":   "spill-dir is set in",
		"manage: no\nspill: 'a:*'\nspill-size: 1g": "give it to the ebb that manages this Redis",
	} {
		if _, err := fileOf(t, content).Load(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", content, err, want)
		}
	}
}

func TestSpillNotices(t *testing.T) {
	for content, want := range map[string]string{
		"spill-dir: d":               "spill-dir in ",
		"spill-size: 1gb":            "spill-size in ",
		"spill: []\nspill-dir: d":    "since spill names no keys",
		"spill: 'a:*'\nspill-dir: d": "without maxmemory or a quota",

		spilling + "spill-dir: d\nspill-size: 4mb":     "",
		"quota: 'a:*=1gb'\nspill: 'a:*'\nspill-dir: d": "",
		"manage: no\nspill: 'a:*'":                     "",
		"spill-dir: ''":                                "",
	} {
		notices := mustLoad(t, fileOf(t, content)).Notices
		if len(notices) != min(1, len(want)) || !strings.Contains(strings.Join(notices, ""), want) {
			t.Errorf("%q gives %q, want %q", content, notices, want)
		}
	}
}

func TestSpillGetsTheNoticesThatCacheGets(t *testing.T) {
	for _, slip := range []string{"- page:*", "page:", "page:* # html", "a:*,b:*", " page:*", "page:\u200b*"} {
		cache := mustLoad(t, flagsOf(t, "--cache", slip)).Notices
		spill := mustLoad(t, flagsOf(t, "--spill", slip, "--spill-dir=d", "--maxmemory=1gb")).Notices
		if len(spill) == 0 || !slices.Equal(spill, cache) {
			t.Errorf("%q gives %q in spill, and %q in cache", slip, spill, cache)
		}
	}
}

func TestSpillReloads(t *testing.T) {
	running := mustLoad(t, fileOf(t, "maxmemory: 1gb"))
	merged, changed, waiting := running.Reloaded(mustLoad(t, fileOf(t, spilling+"spill-dir: d\nspill-size: 8mb")))
	if !slices.Equal(changed, []string{"spill", "spill-dir", "spill-size"}) || len(waiting) > 0 {
		t.Errorf("changed %v, waiting %v", changed, waiting)
	}
	if len(merged.Spill) != 1 || merged.SpillDir != "d" || merged.SpillBytes != 8*units.MiB {
		t.Errorf("spill is %v, in %q, with %d bytes", merged.Spill, merged.SpillDir, merged.SpillBytes)
	}
}

func TestAnotherSpellingOfSpillDirIsNoChange(t *testing.T) {
	running := mustLoad(t, fileOf(t, spilling+"spill-dir: state/spill"))
	for _, spelling := range []string{"state/spill", "./state/spill", "state/spill/", "state//spill", "'state/spill '"} {
		merged, changed, _ := running.Reloaded(mustLoad(t, fileOf(t, spilling+"spill-dir: "+spelling)))
		if len(changed) > 0 || merged.SpillDir != "state/spill" {
			t.Errorf("%s changes %v, and gives %q", spelling, changed, merged.SpillDir)
		}
	}
}

func TestTheShellCompletesSpillDirWithFolders(t *testing.T) {
	cmd := &cobra.Command{}
	AddFlags(cmd, nil)
	_, folders := cmd.Flag("spill-dir").Annotations[cobra.BashCompSubdirsInDir]
	if _, fixed := cmd.GetFlagCompletionFunc("spill-dir"); fixed || !folders {
		t.Errorf("it has fixed choices: %t, and folders: %t", fixed, folders)
	}
}
