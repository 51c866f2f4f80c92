package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// stallWrite sends INCR through ebb to a Redis that has writes paused, waits
// until Redis has it, and returns where its outcome will arrive.
func stallWrite(t *testing.T, ebb *harness.Ebb, server *testredis.Server) <-chan *redis.IntCmd {
	t.Helper()
	server.Do("CLIENT", "PAUSE", 2*testredis.Timeout.Milliseconds(), "WRITE")
	outcome := make(chan *redis.IntCmd, 1)
	go func() { outcome <- ebb.Client.Incr(t.Context(), "n") }()
	testredis.Eventually(t, "Redis holds the write", func() bool {
		return strings.Contains(server.Client.ClientList(t.Context()).Val(), "cmd=incr")
	})
	return outcome
}

func awaitDraining(t *testing.T, ebb *harness.Ebb) {
	t.Helper()
	testredis.Eventually(t, "readiness fails", func() bool {
		code, body := ebb.Get("/readyz")
		return code == http.StatusServiceUnavailable && strings.Contains(body, "shutting down")
	})
}

func TestSIGTERMFinishesRepliesInFlight(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, "--shutdown-timeout", "10m")
	if err := ebb.NewClient(&redis.Options{}).Ping(t.Context()).Err(); err != nil { // An idle client must not hold up the exit.
		t.Fatal(err)
	}
	outcome := stallWrite(t, ebb, server)
	ebb.Signal(syscall.SIGTERM)
	awaitDraining(t, ebb)
	if code, _ := ebb.Get("/healthz"); code != http.StatusOK {
		t.Errorf("/healthz answers %d during the drain", code)
	}
	server.Do("CLIENT", "UNPAUSE")
	if got, err := (<-outcome).Result(); err != nil || got != 1 {
		t.Errorf("INCR = %v, %v", got, err)
	}
	if got := ebb.Wait(); got.Code != 0 {
		t.Errorf("exit code %d", got.Code)
	}
}

func TestSIGTERMGivesUpOnAFrozenBackend(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server, "--shutdown-timeout", "100ms")
	outcome := stallWrite(t, ebb, server)
	server.Freeze()
	ebb.Stop()
	if (<-outcome).Err() == nil {
		t.Error("the stalled client got a reply")
	}
	ebb.AwaitLog("shutdown-timeout has passed")
}

func TestShutdownDelayServesUntilASecondSignal(t *testing.T) {
	t.Parallel()
	ebb := harness.Serve(t, testredis.Start(t), "--shutdown-delay", "10m")
	ebb.Signal(syscall.SIGTERM)
	awaitDraining(t, ebb)
	if err := ebb.NewClient(&redis.Options{}).Set(t.Context(), "k", "v", 0).Err(); err != nil {
		t.Errorf("a new client during the delay: %v", err)
	}
	ebb.Signal(syscall.SIGTERM)
	if got := ebb.Wait(); got.Code == 0 {
		t.Error("a forced stop exits 0")
	}
}

func TestUnixSocketsOnBothSides(t *testing.T) {
	t.Parallel()
	server := testredis.StartWith(t, testredis.Options{Socket: true})
	socket := filepath.Join(server.Dir(), "ebb.sock") // t.TempDir is too long for a socket on macOS.
	args := []string{"--backend", "unix://" + server.Socket(), "--listen", "unix://" + socket, "--unixsocketperm", "660"}
	harness.Start(t, harness.Options{Args: args}).Kill()

	ebb := harness.Start(t, harness.Options{Args: args})
	if info, err := os.Stat(socket); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("the socket is %v, %v; want mode 660", info, err)
	}
	if got := runIsolated(t, append([]string{"serve"}, args...)...); got.Code != 1 || !strings.Contains(got.Stderr, "already in use") {
		t.Errorf("a second ebb on the socket: %+v", got)
	}
	if err := ebb.Client.Set(t.Context(), "k", "v", 0).Err(); err != nil || server.Do("GET", "k").Val() != "v" {
		t.Errorf("SET through the socket that a killed ebb left: %v", err)
	}
	ebb.Stop()
	if _, err := os.Stat(socket); !os.IsNotExist(err) {
		t.Errorf("the socket remains after a clean stop: %v", err)
	}

	must.Write(t, socket, "precious")
	got := runIsolated(t, append([]string{"serve"}, args...)...)
	if content, _ := os.ReadFile(socket); got.Code != 1 || !strings.Contains(got.Stderr, "not a socket") || string(content) != "precious" {
		t.Errorf("a file in the socket's place holds %q after %+v", content, got)
	}
}

func TestSeveralListeners(t *testing.T) {
	t.Parallel()
	ebb := harness.Serve(t, testredis.Start(t), "--listen", "127.0.0.1:0", "--listen", "127.0.0.1:0")
	if len(ebb.Addrs) != 2 {
		t.Fatalf("ebb listens on %v", ebb.Addrs)
	}
	for i, addr := range ebb.Addrs {
		if n, err := testredis.Connect(t, &redis.Options{Addr: addr}).Incr(t.Context(), "n").Result(); n != int64(i+1) {
			t.Errorf("INCR through %s = %d, %v", addr, n, err)
		}
	}
	for _, setting := range []string{"listen", "admin"} {
		if got := runIsolated(t, "serve", "--"+setting, ebb.Addr); got.Code != 1 || !strings.Contains(got.Stderr, setting+` "`+ebb.Addr+`" is already in use`) {
			t.Errorf("a taken %s address: %+v", setting, got)
		}
	}
}

func TestSentinelSwitchClosesClients(t *testing.T) {
	t.Parallel()
	old, next := testredis.Start(t), testredis.Start(t)
	sentinel := testredis.Start(t, "--sentinel")
	sentinel.Do("SENTINEL", "MONITOR", "cache", "127.0.0.1", old.Port(), 1)
	ebb := harness.Start(t, harness.Options{Args: []string{"--backend", silentAddress(t), "--sentinel", sentinel.Addr(), "--sentinel-master", "cache"}})
	ebb.AwaitReady()
	outcome := stallWrite(t, ebb, old)

	// This is how a Sentinel hears of a failover that another one has led.
	hello := strings.Join([]string{
		strings.Replace(silentAddress(t), ":", ",", 1), strings.Repeat("a", 40), "1",
		"cache", strings.Replace(next.Addr(), ":", ",", 1), "1",
	}, ",")
	sentinel.Do("PUBLISH", "__sentinel__:hello", hello)
	testredis.Eventually(t, "the client of the old primary is closed", func() bool { return len(outcome) == 1 })
	if (<-outcome).Err() == nil {
		t.Error("the stalled client got a reply")
	}
	if err := ebb.NewClient(&redis.Options{}).Set(t.Context(), "k", "v", 0).Err(); err != nil || next.Do("GET", "k").Val() != "v" {
		t.Errorf("a new client does not reach the new primary: %v", err)
	}
}
