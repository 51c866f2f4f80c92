package e2e

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// cacheAside reads a key, and on a miss writes it after a delay.
func cacheAside(t *testing.T, client *redis.Client, key string, bytes int, delay time.Duration) {
	t.Helper()
	err := client.Get(t.Context(), key).Err()
	if errors.Is(err, redis.Nil) {
		time.Sleep(delay)
		err = client.Set(t.Context(), key, strings.Repeat("v", bytes), time.Hour).Err()
	}
	if err != nil {
		t.Fatal(err)
	}
}

// captureMonitor returns what MONITOR shows while traffic runs.
func captureMonitor(t *testing.T, server *testredis.Server, traffic func()) string {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", server.Addr())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(2 * testredis.Timeout))
	fmt.Fprint(conn, "MONITOR\r\n")
	lines, captured := bufio.NewReader(conn), make(chan string, 1)
	if _, err := lines.ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	go func() {
		var text strings.Builder
		for line, err := "", error(nil); err == nil && !strings.Contains(line, "the-end"); text.WriteString(line) {
			line, err = lines.ReadString('\n')
		}
		captured <- text.String()
	}()
	traffic()
	server.Do("echo", "the-end")
	return <-captured
}

func TestACaptureBehindEbbSimulatesAsWithoutIt(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ policy, rights string }{
		"by script":      {"volatile-lru", "+@all"},
		"by transaction": {"volatile-lru", "+@all -@scripting"},
		"by pipeline":    {"allkeys-lru", "+@all -@scripting"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const keys, rounds = 100, 3
			server := testredis.Start(t)
			server.DoLine("acl setuser default " + c.rights)
			ebb := harness.Serve(t, server, "--quota", "k:*=100kb", "--maxmemory-policy", c.policy)
			capture := captureMonitor(t, server, func() {
				for range rounds {
					for i := range keys {
						cacheAside(t, ebb.Client, fmt.Sprint("k:", i), 3000, 0)
					}
					ebb.AwaitStatus("keys are evicted", func(s harness.Status) bool { return s.EvictedKeys >= keys/2 })
				}
			})
			// The simulation fills each key once, and finds it ever after.
			result := harness.Run(t, "simulate", "--maxmemory", "1gb", "--json", tempFile(t, capture))
			var got struct{ Requests, Misses int }
			if err := json.Unmarshal([]byte(result.Stdout), &got); err != nil || got.Requests != rounds*keys || got.Misses != keys {
				t.Errorf("got %+v, want %d misses in %d; %v %s", got, keys, rounds*keys, err, result.Stderr)
			}
		})
	}
}

func TestRebuildTimesAreShownAndReloaded(t *testing.T) {
	t.Parallel()
	file := tempFile(t, "hz: 10")
	ebb := harness.Serve(t, testredis.Start(t), "--config", file)
	missed := 0
	awaitRebuild := func(what string, holds func(seconds float64) bool) {
		testredis.Eventually(t, what, func() bool {
			for range 16 {
				missed++
				cacheAside(t, ebb.Client, fmt.Sprint("report:", missed), 10, 10*time.Millisecond)
			}
			var got struct {
				Prefixes []struct {
					Rebuild float64 `json:"rebuild_seconds"`
					Lost    float64 `json:"miss_seconds"`
				}
			}
			ebb.GetJSON("/prefixes", &got)
			return len(got.Prefixes) == 1 && holds(got.Prefixes[0].Rebuild) && got.Prefixes[0].Lost > 0
		})
	}
	awaitRebuild("a measured time", func(seconds float64) bool { return seconds > 0.005 })
	must.Write(t, file, "minimize: time\nrebuild-time: 'report:*=1h'")
	ebb.Signal(syscall.SIGHUP)
	awaitRebuild("the given time", func(seconds float64) bool { return seconds > 60 })
	_, metrics := ebb.Get("/metrics")
	_, status := ebb.Get("/status")
	shown := metrics + strings.ReplaceAll(status, " ", "") + harness.Run(t, "prefixes", "--admin", ebb.Admin).Stdout
	for _, want := range []string{`ebb_prefix_miss_seconds_total{prefix="report:"}`, `"minimize":"time"`, "TIME LOST"} {
		if !strings.Contains(shown, want) {
			t.Errorf("nothing shows %s", want)
		}
	}
}

func TestFragmentationIsAWarning(t *testing.T) {
	t.Parallel()
	server := testredis.Start(t)
	ebb := harness.Serve(t, server)
	// Every other value is deleted, which empties no page.
	const script = `for i = 1, 40000 do redis.call('set', i, string.rep('v', 1500)) end
		for i = 1, 40000, 2 do redis.call('del', i) end return 1`
	server.Do("eval", script, 0)
	ebb.AwaitStatus("it warns, with the fix", func(s harness.Status) bool { return s.Warns("lost to fragmentation. Fix: ") })
	var status struct {
		Backend struct {
			Resident   int64 `json:"resident_bytes"`
			Fragmented int64 `json:"fragmented_bytes"`
		}
	}
	if ebb.GetJSON("/status", &status); status.Backend.Fragmented < 24<<20 || status.Backend.Resident < status.Backend.Fragmented {
		t.Errorf("got %+v", status)
	}
}
