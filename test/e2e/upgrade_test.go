package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestAnUpgradeRefusesAndDropsNobody(t *testing.T) {
	t.Parallel()
	server, socket := testredis.Start(t), filepath.Join(t.TempDir(), "s")
	ebb := harness.ServeUpgradable(t, server, "--maxmemory", "64mb", "--listen", "127.0.0.1:0", "--listen", "unix://"+socket)
	first, stayer := ebb.Current(), testconn.Dial(t, ebb.Addr)
	stayer.Want("MULTI", "+OK")
	ebb.Post("/pause")

	var served atomic.Int64
	var done atomic.Bool
	var callers sync.WaitGroup
	for network, address := range map[string]string{"tcp": ebb.Addr, "unix": socket} {
		callers.Go(func() {
			for calls := 0; !done.Load() && calls < 10_000; calls++ {
				client := redis.NewClient(&redis.Options{Network: network, Addr: address, MaxRetries: -1, DialerRetries: 1, ReadTimeout: testredis.Timeout})
				if err := client.Incr(t.Context(), "calls").Err(); err != nil {
					t.Errorf("a call over %s failed: %v", network, err)
					done.Store(true)
				}
				served.Add(1)
				_ = client.Close()
			}
		})
	}
	second := ebb.Upgrade()
	// A rollback must not have to wait for the first process's clients.
	ebb.Upgrade()
	testredis.Eventually(t, "the second process ends", func() bool { return !harness.Alive(second) })
	done.Store(true)
	callers.Wait()

	if calls, _ := server.Do("GET", "calls").Int64(); calls != served.Load() {
		t.Errorf("Redis counted %d of %d calls", calls, served.Load())
	}
	if !ebb.Status().Paused {
		t.Error("the pause did not carry over")
	}
	stayer.Want("SET k v", "+QUEUED")
	stayer.Want("EXEC", "*1")
	stayer.Want("QUIT", "+OK")
	testredis.Eventually(t, "the first process ends", func() bool { return !harness.Alive(first) })
	if conn, err := net.Dial("unix", socket); err != nil {
		t.Errorf("the old processes took the socket with them: %v", err)
	} else {
		_ = conn.Close()
	}

	last := ebb.Current()
	_ = syscall.Kill(last, syscall.SIGTERM)
	testredis.Eventually(t, "the last process ends", func() bool { return !harness.Alive(last) })
	for _, path := range []string{socket, ebb.PIDFile} {
		if _, err := os.Stat(path); err == nil {
			t.Errorf("%s is left behind", path)
		}
	}
}

func TestTheOldProcessClosesItsClientsAtTheUpgradeTimeout(t *testing.T) {
	t.Parallel()
	ebb := harness.ServeUpgradable(t, testredis.Start(t), "--upgrade-timeout", "100ms")
	stayer := testconn.Dial(t, ebb.Addr)
	stayer.Want("PING", "+PONG")
	ebb.Upgrade()
	stayer.ExpectClosed()
	testconn.Dial(t, ebb.Addr).Want("PING", "+PONG")
}

func TestTheOldProcessStopsWhenTheNewOneCrashes(t *testing.T) {
	t.Parallel()
	ebb := harness.ServeUpgradable(t, testredis.Start(t))
	testconn.Dial(t, ebb.Addr).Want("PING", "+PONG")
	_ = syscall.Kill(ebb.Upgrade(), syscall.SIGKILL)
	ebb.Wait()
}

func TestAFailedUpgradeLeavesTheOldProcessServing(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "ebb.yaml")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("hz: 10")
	ebb := harness.ServeUpgradable(t, testredis.Start(t), "--config", file)
	write("hz: fast")
	ebb.Signal(syscall.SIGUSR2)
	if line := ebb.AwaitLog(`"finding":"upgrade"`); !strings.Contains(line, "bad hz") {
		t.Errorf("the log does not say why: %s", line)
	}
	testconn.Dial(t, ebb.Addr).Want("PING", "+PONG")
	if ebb.Current() != ebb.PID() {
		t.Errorf("the pid file names %d, not %d", ebb.Current(), ebb.PID())
	}
	write("hz: 20")
	ebb.Upgrade()
}

func TestSystemdIsToldOfEachProcess(t *testing.T) {
	path := filepath.Join(t.TempDir(), "n")
	systemd, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	ebb := harness.ServeUpgradable(t, testredis.Start(t))
	for _, pid := range []int{ebb.PID(), ebb.Upgrade()} {
		message := make([]byte, 100)
		n, _, err := systemd.ReadFrom(message)
		if want := fmt.Sprintf("MAINPID=%d\nREADY=1", pid); err != nil || string(message[:n]) != want {
			t.Errorf("systemd got %q, %v; want %q", message[:n], err, want)
		}
	}
}
