//go:build slow

package dist

import (
	"crypto/sha256"
	"debug/buildinfo"
	"debug/elf"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/test/container"
)

// clone copies the files that git knows or would add, as they are now. Both
// tests build from one and remove it, so the binary has no checkout to turn to.
func clone(t *testing.T) string {
	dir := t.TempDir()
	for name := range strings.SplitSeq(run(t, checkout, nil, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"), "\x00") {
		info, err := os.Stat(filepath.Join(checkout, name))
		if err != nil || info.IsDir() {
			continue
		}
		must.Succeed(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		must.Succeed(t, os.WriteFile(filepath.Join(dir, name), []byte(must.Read(t, filepath.Join(checkout, name))), info.Mode()))
	}
	return dir
}

func TestGoInstall(t *testing.T) {
	source, bin := clone(t), t.TempDir()
	run(t, source, []string{"GOBIN=" + bin}, "go", "install", "./cmd/ebb")
	must.Succeed(t, os.RemoveAll(source))
	checkBinary(t, filepath.Join(bin, "ebb"))
}

func TestArchives(t *testing.T) {
	source, downloads := clone(t), t.TempDir()
	run(t, source, nil, "make", "dist", "VERSION="+version)
	must.Succeed(t, os.CopyFS(downloads, os.DirFS(filepath.Join(source, "dist"))))
	must.Succeed(t, os.RemoveAll(source))

	unpacked := filepath.Join(t.TempDir(), "a folder")
	must.Succeed(t, os.Mkdir(unpacked, 0o700))
	sums := must.Read(t, filepath.Join(downloads, "SHA256SUMS"))
	for _, system := range []string{"linux", "darwin"} {
		for _, arch := range []string{"amd64", "arm64"} {
			name := fmt.Sprintf("ebb_%s_%s_%s", version, system, arch)
			archive := filepath.Join(downloads, name+".tar.gz")
			if line := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256([]byte(must.Read(t, archive))), name); !strings.Contains(sums, line) {
				t.Errorf("SHA256SUMS lacks %s", line)
			}
			run(t, unpacked, nil, "tar", "-xzf", archive)
			checkStatic(t, filepath.Join(unpacked, name, "ebb"), system, arch)
		}
	}

	dir := filepath.Join(unpacked, fmt.Sprintf("ebb_%s_%s_%s", version, runtime.GOOS, runtime.GOARCH))
	if got := run(t, dir, nil, "./ebb", "version"); !strings.HasPrefix(got, "ebb "+version+" ") {
		t.Errorf("the version is %q", got)
	}
	for file, want := range map[string]string{
		"completions/_ebb": "#compdef ebb", "completions/ebb.fish": "complete -c ebb",
		"deploy/ebb.service": "ExecStart=", "docs/reference.md": "maxmemory", "CHANGELOG.md": "# Changelog",
	} {
		if !strings.Contains(must.Read(t, filepath.Join(dir, file)), want) {
			t.Errorf("%s lacks %q", file, want)
		}
	}
	checkLinks(t, dir)
	run(t, dir, nil, "bash", "-c", "source completions/ebb.bash && complete -p ebb")
	checkBinary(t, filepath.Join(dir, "ebb"))
}

func TestDistRefusesAVersionThatIsNoFileName(t *testing.T) {
	cmd := exec.Command(checkout+"/scripts/dist", t.TempDir())
	cmd.Env = append(os.Environ(), "VERSION=release/1 beta")
	if output, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(output), "VERSION must be") {
		t.Errorf("it ends with %v: %s", err, output)
	}
}

func checkStatic(t *testing.T, path, system, arch string) {
	t.Helper()
	info, err := buildinfo.ReadFile(path)
	must.Succeed(t, err)
	for key, value := range map[string]string{"GOOS": system, "GOARCH": arch, "CGO_ENABLED": "0"} {
		if !slices.Contains(info.Settings, debug.BuildSetting{Key: key, Value: value}) {
			t.Errorf("%s was not built with %s=%s", path, key, value)
		}
	}
	if system == "linux" {
		file, err := elf.Open(path)
		must.Succeed(t, err)
		defer file.Close()
		if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
			t.Errorf("%s needs a dynamic loader", path)
		}
	}
}

// checkBinary runs the main job, the dashboard and the demo from an empty folder.
func checkBinary(t *testing.T, path string) {
	host := container.NewHost(t)
	startRedis(t, host)
	ebb := host.Start([]string{path, "serve", "--backend", "127.0.0.1:6379", "--maxmemory", "80%", "--protect", "queue:*"}, container.EbbImage.Env)
	ebb.AwaitOutput("listening")
	awaitSuccess(t, ebb, path, "health", "--ready")
	container.CheckMainJob(t, connect(t, host, ""), budget)

	response, err := http.Get("http://" + host.Addr(container.AdminPort))
	must.Succeed(t, err)
	defer response.Body.Close()
	if page, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(page), "<script") {
		t.Errorf("the dashboard is %.200q (%v)", page, err)
	}
	ebb.Stop()
	run(t, t.TempDir(), nil, path, "demo", "--for", "1s")
}
