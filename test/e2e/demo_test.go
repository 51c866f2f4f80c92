package e2e

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func launchDemo(t *testing.T, duration string, env ...string) (demo *harness.Process, dir string) {
	t.Helper()
	dir = t.TempDir()
	return harness.Launch(t, harness.Options{Args: []string{"demo", "--for", duration}, Env: append(env, "TMPDIR="+dir)}), dir
}

func expectCleanDemo(t *testing.T, got harness.Result, dir string) {
	t.Helper()
	if left, _ := os.ReadDir(dir); got.Code != 0 || len(left) > 0 || strings.Contains(got.Stdout, "\x1b") {
		t.Errorf("the demo left %v after %+v", left, got)
	}
}

func TestDemoTellsItsStoryAndCleansUpOnInterrupt(t *testing.T) {
	demo, dir := launchDemo(t, "0", "EBB_MAXMEMORY=nonsense")
	// A line on which a hit has come from the disk, both ebbs and volatile-lru
	// have every job, another Redis has lost some, and the hot key shows.
	story := regexp.MustCompile(`ebb\+spill: hits [\d.]+%, jobs 2,000, from disk [1-9][\d,]* \| ` +
		`ebb: hits [\d.]+%, jobs 2,000 .* jobs (\d+|1,\d+) .*volatile-lru: hits [\d.]+%, jobs 2,000 .*hot key banner:flash-sale`)
	testredis.Eventually(t, "the story is told", func() bool { return story.MatchString(demo.Stdout()) || demo.Exited() })
	port := regexp.MustCompile(`redis-cli -p (\d+)`).FindStringSubmatch(demo.Stdout())
	if port == nil || demo.Exited() {
		t.Fatalf("the demo ended early, or never said how to connect: %s", demo.Stdout())
	}
	addr := net.JoinHostPort("127.0.0.1", port[1])
	info := testredis.Connect(t, &redis.Options{Addr: addr}).InfoMap(t.Context(), "server")
	pid, err := strconv.Atoi(info.Item("Server", "process_id"))
	if err != nil {
		t.Fatalf("INFO through the demo's ebb: %v", info.Err())
	}

	if files, _ := filepath.Glob(dir + "/ebb-spill-*/*"); len(files) == 0 {
		t.Error("the demo's temporary folder has no spill files")
	}

	demo.Signal(os.Interrupt)
	got := demo.Wait()
	expectCleanDemo(t, got, dir)
	if !regexp.MustCompile(` ebb\+spill +ebb +allkeys-lru +allkeys-lfu +volatile-lru\n(.*\n)*jobs left of 2,000 +2,000 +2,000 .* 2,000\n`).MatchString(got.Stdout) {
		t.Errorf("the closing table does not show both ebbs and volatile-lru with every job:\n%s", got.Stdout)
	}
	if !regexp.MustCompile(`rebuilds in stampede +1 +1 +\d{2,3} `).MatchString(got.Stdout) {
		t.Errorf("the closing table does not show one rebuild beside many:\n%s", got.Stdout)
	}
	if syscall.Kill(pid, 0) == nil {
		t.Errorf("Redis, process %d, outlived the demo", pid)
	}
}

func TestDemoEndsByItself(t *testing.T) {
	t.Parallel()
	demo, dir := launchDemo(t, "200ms")
	expectCleanDemo(t, demo.Wait(), dir)
}

func TestDemoWithoutRedisSaysHowToGetOne(t *testing.T) {
	t.Parallel()
	demo, dir := launchDemo(t, "1s", "PATH="+t.TempDir())
	if got := demo.Wait(); got.Code != 1 || !strings.Contains(got.Stderr, "install one") {
		t.Errorf("got %+v", got)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("the demo left %v", left)
	}
}

func TestDemoSaysWhatForMayBe(t *testing.T) {
	t.Parallel()
	for _, duration := range []string{"5", "-1s", "soon", ""} {
		if got := harness.Run(t, "demo", "--for", duration); got.Code != 2 || !strings.Contains(got.Stderr, "with a unit (ms, s, m or h), such as 30s, or 0") {
			t.Errorf("--for %q: %+v", duration, got)
		}
	}
}
