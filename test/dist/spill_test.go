//go:build slow

package dist

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/container"
)

// stateDir is where the unit, the image and the Compose file let ebb write.
const stateDir = "/var/lib/ebb"

func spillFiles(t *testing.T, dir string) []os.DirEntry {
	t.Helper()
	files, err := os.ReadDir(dir)
	must.Succeed(t, err)
	return files
}

// This follows docs/spill-to-disk.md, from turning spill on to removing ebb.
func TestTheUnitSpillsToItsStateFolder(t *testing.T) {
	unit := must.Read(t, checkout+"/deploy/ebb.service")
	if mode := unitCommand(t, unit, "StateDirectoryMode")[0]; mode != "0700" {
		t.Errorf("the state folder has the mode %s", mode)
	}
	if dir := "/var/lib/" + unitCommand(t, unit, "StateDirectory")[0]; dir != stateDir {
		t.Fatalf("the state folder is %s", dir)
	}
	host := container.NewHost(t)
	server := startRedis(t, host)
	host.Mount("/etc/ebb")
	host.Move("/usr/local/bin/ebb", host.Path("/bin/ebb"))
	// For a dynamic user, systemd makes the folder a link into a private one.
	must.Succeed(t, os.MkdirAll(host.Path("/var/lib/private/ebb"), 0o700))
	must.Succeed(t, os.Symlink("private/ebb", host.Path(stateDir)))
	host.Move(stateDir, host.Path(stateDir))
	plain := must.Read(t, checkout+"/deploy/ebb.yaml")
	host.WriteFile("/etc/ebb/ebb.yaml", host.Localize(regexp.MustCompile(`(?m)^#(spill|  - "page)`).ReplaceAllString(plain, "$1")))
	start := func() *container.Process {
		ebb := host.Start(unitCommand(t, unit, "ExecStart"), nil)
		awaitSuccess(t, ebb, "ebb", "health", "--ready", "--admin", "127.0.0.1:9380")
		return ebb
	}

	ebb := start()
	pages := container.SpillPages(t, connect(t, host, ""), budget)
	ebb.Stop()
	if len(spillFiles(t, host.Path("/var/lib/private/ebb/spill"))) == 0 {
		t.Error("the state folder has no files")
	}
	ebb = start()
	host.AwaitSpilling("")
	pages.ExpectKept(t, connect(t, host, ""))

	host.WriteFile("/etc/ebb/ebb.yaml", host.Localize(plain))
	ebb.AwaitOutput("settings reloaded")
	_, err := ebb.Exec("ebb", "unspill", "--config", "/etc/ebb/ebb.yaml")
	must.Succeed(t, err)
	// Reading a stub without ebb would fail.
	if budgets := pages.Read(t, server.Client); budgets == 0 {
		t.Error("unspill has removed the pages that were in Redis too")
	}
	ebb.Stop()
}

func TestARelativeSpillDirKeepsItsMeaning(t *testing.T) {
	host := container.NewHost(t)
	startRedis(t, host)
	host.Mount("/etc/ebb")
	configure := func(dir string) {
		host.WriteFile("/etc/ebb/ebb.yaml", host.Localize(must.Read(t, checkout+"/deploy/ebb.yaml")+
			"spill: 'page:*'\npid-file: ebb.pid\nspill-dir: "+dir))
	}
	configure("values")
	old := host.Start([]string{"ebb", "serve", "--config", "/etc/ebb/ebb.yaml"}, nil)
	awaitSuccess(t, old, "ebb", "health", "--ready", "--admin", "127.0.0.1:9380")
	client := connect(t, host, "")
	pages := container.SpillPages(t, client, budget)

	configure("./values/")
	old.AwaitOutput("settings reloaded")
	pages.ExpectKept(t, client)
	must.Succeed(t, client.Close())

	pages = container.SpillPages(t, connect(t, host, ""), budget)
	must.Succeed(t, old.Signal(syscall.SIGUSR2))
	old.AwaitOutput("a new process has taken over")
	pid, err := strconv.Atoi(strings.TrimSpace(must.Read(t, host.Path("/ebb.pid"))))
	must.Succeed(t, err)
	successor, err := os.FindProcess(pid)
	must.Succeed(t, err)
	defer func() { _ = successor.Kill() }() // It has ended already, unless the test failed.
	old.AwaitOutput("now go through the newest process")
	host.AwaitSpilling("")
	pages.ExpectKept(t, connect(t, host, ""))

	// Like the pid file, it lies in the working folder, and not beside the config file.
	if len(spillFiles(t, host.Path("/values"))) == 0 || len(spillFiles(t, host.Path("/etc/ebb"))) != 1 {
		t.Error("the files are not in the working folder alone")
	}
	must.Succeed(t, successor.Signal(syscall.SIGTERM))
	testredis.Eventually(t, "both processes end", old.Exited)
}

func TestComposeSpillsToAVolume(t *testing.T) {
	const smallBudget = 16 * units.MiB
	project := compose(t, "page:*")
	service := project.services["ebb"]
	service.Environment["EBB_MAXMEMORY"] = units.Exact(smallBudget)
	dir := service.Environment["EBB_SPILL_DIR"]
	if !slices.ContainsFunc(service.Volumes, func(v composeVolume) bool { return v.Target == stateDir }) || !strings.HasPrefix(dir, stateDir+"/") {
		t.Fatalf("%q is on none of the volumes %v", dir, service.Volumes)
	}
	project.start(project.services["redis"]).AwaitOutput("eady to accept")
	start := func() *container.Process {
		ebb := project.start(service)
		awaitSuccess(t, ebb, service.Healthcheck.Test[1:]...)
		return ebb
	}
	ebb := start()
	pages := container.SpillPages(t, connect(t, project.host, composePassword), smallBudget)
	ebb.Stop()
	start()
	project.host.AwaitSpilling("token")
	pages.ExpectKept(t, connect(t, project.host, composePassword))
}
