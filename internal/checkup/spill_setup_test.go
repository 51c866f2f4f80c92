package checkup

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
)

func spillConfig(t *testing.T, text string) *config.Config {
	t.Helper()
	c, err := config.Sources{}.Reload(config.File{Path: "ebb.yaml", Text: text})
	must.Succeed(t, err)
	return c
}

func spillClient(t *testing.T, address string) *backend.Client {
	t.Helper()
	client, err := backend.New(backend.Options{Address: address})
	must.Succeed(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

func TestSettingsThatSpillNothing(t *testing.T) {
	for settings, want := range map[string]string{
		"maxmemory: 64mb":     "",
		"quota: ['p:*=10mb']": "",
		"":                    "",
		"maxmemory: 64mb\nmaxmemory-policy: noeviction":                                            "spill-no-victims",
		"quota: [{pattern: 'p:*', size: 10mb, policy: noeviction}]":                                "spill-no-victims",
		"maxmemory-policy: noeviction\nquota: [{pattern: 'p:*', size: 10mb, policy: allkeys-lru}]": "",
		"maxmemory: 64mb\nprotect: ['p*']":                                                         "spill-protected",
		"maxmemory: 64mb\nprotect-type: [string]":                                                  "spill-protected",
		"maxmemory: 64mb\nprotect-type: [list]":                                                    "",
		"maxmemory: 64mb\nprotect: ['p:home:*', {pattern: 'p:*', db: 1}]":                          "",
	} {
		c := spillConfig(t, "spill: ['p:*']\nspill-dir: unused\n"+settings)
		if got := ids(spillRuleFindings(c)); got != want {
			t.Errorf("%q gives %q, want %q", settings, got, want)
		}
	}
}

func TestSpillRightsAreChecked(t *testing.T) {
	s := testredis.Start(t)
	for _, c := range []struct{ rights, want, words string }{
		{backend.SpillRights, "", ""},
		{backend.SpillRights + " -sadd", "spill-refused", "[+sadd]. Fix: spill needs scripts, and the rights of ACL SETUSER ebb +get"},
		{backend.SpillRights + " -evalsha", "spill-refused", "evalsha"},
		{backend.SpillRights + " -client|list", "spill-not-alone", "ACL SETUSER ebb +client|list"},
	} {
		s.DoLine("ACL SETUSER ebb reset on >secret " + backend.ACLRules + " " + c.rights)
		findings := spillRightsFindings(t.Context(), spillClient(t, "redis://ebb:secret@"+s.Addr()), Plan{})
		if ids(findings) != c.want || c.want != "" && (!Failed(findings) || !strings.Contains(findings[0].String(), c.words)) {
			t.Errorf("with %s: %v", c.rights, findings)
		}
	}
}

func TestFoldersThatCannotBeUsed(t *testing.T) {
	dir := t.TempDir()
	file, link, locked := must.Write(t, filepath.Join(dir, "file"), "x"), filepath.Join(dir, "link"), filepath.Join(dir, "locked")
	must.Succeed(t, os.Symlink(filepath.Join(dir, "unmounted"), link))
	must.Succeed(t, os.Mkdir(locked, 0o500))
	cases := map[string]string{file: "file is a file", file + "/a/b": "file is a file", link + "/a": "which does not exist"}
	if os.Geteuid() != 0 { // No mode stops root.
		cases[locked], cases[locked+"/a"] = "cannot write to", "cannot write to"
	}
	for path, words := range cases {
		if f := inspectFolder(path).findings(0); ids(f) != "spill-disk" || !Failed(f) || !strings.Contains(f[0].Problem, words) {
			t.Errorf("%s: %v", path, f)
		}
	}
}

func TestAMissingFolderIsMeasuredAndNotMade(t *testing.T) {
	dir := t.TempDir()
	if f := inspectFolder(filepath.Join(dir, "a", "b")); f.err != nil || f.roomBytes <= 0 {
		t.Errorf("%+v", f)
	}
	if entries, err := os.ReadDir(dir); err != nil || len(entries) > 0 {
		t.Errorf("the check made %v, %v", entries, err)
	}
}

func TestRoomAndMemory(t *testing.T) {
	disk := folder{path: "d", roomBytes: 100 * units.MiB}
	if f := disk.findings(100 * units.MiB); f != nil {
		t.Errorf("with just enough room: %v", f)
	}
	if f := disk.findings(640 * units.MiB); ids(f) != "spill-room" || !strings.Contains(f[0].Problem, "100.0 MiB, less than the spill-size of 640.0 MiB") {
		t.Errorf("with too little: %v", f)
	}
	disk.inMemory = true
	if f := disk.findings(0); ids(f) != "spill-in-memory" {
		t.Errorf("in memory: %v", f)
	}
	if f := inspectFolder("/dev/shm/absent"); runtime.GOOS == "linux" && !f.inMemory {
		t.Errorf("/dev/shm: %+v", f)
	}
}
