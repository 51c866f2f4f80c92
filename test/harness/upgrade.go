package harness

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
)

// An Upgradable is an Ebb whose process can be replaced. All of them write to its
// log, and those that are left are killed when the test ends.
type Upgradable struct {
	*Ebb
	PIDFile string
}

// ServeUpgradable is Serve with a pid file.
func ServeUpgradable(tb testing.TB, backend *testredis.Server, flags ...string) *Upgradable {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "pid")
	return &Upgradable{Serve(tb, backend, append(flags, "--pid-file", path)...), path}
}

// Current returns the id in the pid file.
func (u *Upgradable) Current() (pid int) {
	u.tb.Helper()
	text, err := os.ReadFile(u.PIDFile)
	if err == nil {
		pid, err = strconv.Atoi(strings.TrimSpace(string(text)))
	}
	if err != nil {
		u.tb.Fatal(err)
	}
	return pid
}

// Upgrade sends SIGUSR2, and returns the id of the new process once it has taken over.
func (u *Upgradable) Upgrade() (pid int) {
	u.tb.Helper()
	old := u.Current()
	if err := syscall.Kill(old, syscall.SIGUSR2); err != nil {
		u.tb.Fatal(err)
	}
	testredis.Eventually(u.tb, "a new process takes over", func() bool {
		pid = u.Current()
		return pid != old
	})
	// A handle cannot reach another process that is given the id later.
	if process, err := os.FindProcess(pid); err == nil {
		u.tb.Cleanup(func() { _ = process.Kill() })
	}
	u.AwaitLog(fmt.Sprintf(`"pid":%d,`, pid))
	return pid
}

// UpgradeAndMove is Upgrade, but also waits until so many older processes have
// begun to send their clients' commands to the new one.
func (u *Upgradable) UpgradeAndMove(older int) (pid int) {
	u.tb.Helper()
	moves := func() int { return strings.Count(u.Log(), "now go through the newest process") }
	before := moves()
	pid = u.Upgrade()
	testredis.Eventually(u.tb, "the older processes move their clients", func() bool { return moves() >= before+older })
	return pid
}

// Alive reports whether a process still runs. One that has ended but that nobody
// has waited for does not.
func Alive(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // only Linux has it, and containers that reap no orphans
	return syscall.Kill(pid, 0) == nil && !strings.Contains(string(stat), ") Z ")
}
