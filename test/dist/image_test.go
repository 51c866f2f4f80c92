//go:build slow && linux

package dist

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/container"
)

const (
	largestImage = 32 * units.MiB
	certificates = "/etc/ssl/certs/ca-certificates.crt"
)

// A builder is buildah with a store of its own, in a mode that needs no engine.
type builder struct {
	t     *testing.T
	store string
}

func (b builder) command(args ...string) []string {
	return append([]string{"buildah", "--root", b.store + "/root", "--runroot", b.store + "/run", "--storage-driver", "vfs"}, args...)
}

func (b builder) run(args ...string) string {
	b.t.Helper()
	return strings.TrimSpace(run(b.t, checkout, nil, b.command(args...)...))
}

// makeGoImage makes a stand-in for the Go image, so that nothing is pulled: a
// shell and the given authority. It returns the flags that lend a build this
// machine's Go and its caches.
func (b builder) makeGoImage(name, authority string) (flags []string) {
	files := map[string]string{"/bin/sh": "/bin/sh", certificates: authority}
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(run(b.t, checkout, nil, "ldd", "/bin/sh"), -1) {
		files[library] = library
	}
	root := b.t.TempDir()
	must.Succeed(b.t, os.Mkdir(root+"/tmp", 0o777))
	for path, source := range files {
		must.Succeed(b.t, os.MkdirAll(filepath.Dir(root+path), 0o755))
		must.Succeed(b.t, os.WriteFile(root+path, []byte(must.Read(b.t, source)), 0o755))
	}
	base := b.run("from", "scratch")
	b.run("copy", base, root, "/")
	run(b.t, checkout, nil, "go", "mod", "download")
	config := []string{"config", "--env", "GOPROXY=off", "--env", "GOTOOLCHAIN=local"}
	for _, variable := range []string{"GOROOT", "GOMODCACHE", "GOCACHE"} {
		dir := strings.TrimSpace(run(b.t, checkout, nil, "go", "env", variable))
		config, flags = append(config, "--env", variable+"="+dir), append(flags, "--volume", dir+":"+dir)
		if variable == "GOROOT" {
			config = append(config, "--env", "PATH=/bin:"+dir+"/bin")
		}
	}
	b.run(append(config, base)...)
	b.run("commit", base, name)
	return flags
}

func TestImage(t *testing.T) {
	b := builder{t, t.TempDir()}
	ca := testredis.NewCA(t)
	goImage := regexp.MustCompile(`golang:\S+`).FindString(must.Read(t, checkout+"/Dockerfile"))
	if want := "\ngo " + strings.TrimPrefix(goImage, "golang:") + "."; !strings.Contains(must.Read(t, checkout+"/go.mod"), want) {
		t.Errorf("%s is not the Go of go.mod", goImage)
	}
	b.run(slices.Concat([]string{"build", "--isolation", "chroot", "--pull-never", "--format", "docker"},
		b.makeGoImage(goImage, ca.File), []string{"--build-arg", "VERSION=" + version, "--tag", "ebb:test", "."})...)

	var image struct {
		Docker struct {
			Config struct {
				container.Image
				Healthcheck struct{ Test []string }
			}
		}
	}
	must.Succeed(t, json.Unmarshal([]byte(b.run("inspect", "--type", "image", "ebb:test")), &image))
	config := image.Docker.Config
	slices.Sort(config.Env)
	want := container.EbbImage
	if want.Env = slices.Sorted(slices.Values(want.Env)); !reflect.DeepEqual(config.Image, want) {
		t.Errorf("the image has %+v, but the other tests take it to have %+v", config.Image, want)
	}
	if config.Healthcheck.Test[0] != "CMD" {
		t.Fatalf("the health check %q needs a shell", config.Healthcheck.Test)
	}
	name := b.run("from", "--pull-never", "ebb:test")
	checkContent(t, b.run("mount", name))

	// The backend speaks TLS, and only the image's own certificates vouch for it.
	host := container.NewHost(t)
	s := testredis.StartWith(t, testredis.Options{CA: ca, Args: []string{"--maxmemory", "40mb", "--tls-auth-clients", "no"}})
	inside := func(command ...string) []string {
		args := []string{"run", "--isolation", "chroot"}
		for _, variable := range append(config.Env, "EBB_BACKEND=rediss://"+s.Addr(), "EBB_MAXMEMORY=80%", "EBB_PROTECT=queue:*",
			"EBB_SPILL=page:*", "EBB_SPILL_DIR="+stateDir+"/spill") {
			args = append(args, "--env", variable)
		}
		return b.command(slices.Concat(args, []string{name, "--"}, command)...)
	}
	ebb := host.Start(inside(config.Command(nil, nil)...), nil)
	ebb.AwaitOutput(fmt.Sprintf(`"version":%q`, version))
	awaitSuccess(t, ebb, inside(config.Healthcheck.Test[1:]...)...)
	awaitSuccess(t, ebb, inside("ebb", "health", "--ready")...)
	container.CheckMainJob(t, connect(t, host, ""), budget)
	container.SpillPages(t, connect(t, host, ""), budget).ExpectKept(t, connect(t, host, ""))

	// buildah runs ebb at the end of a line of helpers.
	pid := lastDescendant(t, ebb.PID())
	if status := must.Read(t, "/proc/"+pid+"/status"); !strings.Contains(status, "Name:\tebb\n") || strings.Contains(status, "Uid:\t0\t") {
		t.Errorf("want an ebb that is not root, and got:\n%s", status)
	}
	run(t, checkout, nil, "kill", pid)
	if code := ebb.Wait(); code != 0 {
		t.Errorf("the container exited with %d after SIGTERM", code)
	}
	if _, err := ebb.Exec(inside(config.Healthcheck.Test[1:]...)...); err == nil {
		t.Error("the health check passes without ebb")
	}
}

func checkContent(t *testing.T, root string) {
	var files []string
	var bytes int64
	must.Succeed(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			files, bytes = append(files, strings.TrimPrefix(path, root)), bytes+info.Size()
		}
		return err
	}))
	t.Logf("the image holds %s", units.Bytes(bytes))
	if !slices.Equal(files, []string{certificates, "/usr/local/bin/ebb"}) || bytes > largestImage {
		t.Errorf("the image holds %s in %q", units.Bytes(bytes), files)
	}
}

func lastDescendant(t *testing.T, ancestor int) string {
	pid := fmt.Sprint(ancestor)
	for {
		child := strings.TrimSpace(run(t, checkout, nil, "sh", "-c", "pgrep -n -P "+pid+" || true"))
		if child == "" {
			return pid
		}
		pid = child
	}
}
