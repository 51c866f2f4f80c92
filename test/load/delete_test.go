//go:build slow

package load

import (
	"encoding/json"
	"os"
	"sync"
	"testing"
	"time"

	"example.com/ebb/internal/deletion"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func populated(tb testing.TB, keys int) *testredis.Server {
	server := testredis.Start(tb, "--enable-debug-command", "yes")
	must.Succeed(tb, server.Do("DEBUG", "POPULATE", keys, "tmp", 100).Err())
	return server
}

func startDelete(tb testing.TB, server *testredis.Server) *harness.Process {
	return harness.Launch(tb, harness.Options{Args: []string{"delete", "tmp:*", "--yes", "--json", "--backend", server.Addr()}, NoRace: true})
}

func TestAnInterruptedDeleteSaysExactlyWhatItRemoved(t *testing.T) {
	const keys = 500_000
	server := populated(t, keys)
	left := func() int64 { return server.Client.DBSize(t.Context()).Val() }
	run := startDelete(t, server)
	testredis.Eventually(t, "the first keys are gone", func() bool { return left() < keys })
	server.Freeze() // The scan cannot end before the signal.
	run.Signal(os.Interrupt)
	server.Thaw()
	result := run.Wait()
	var report deletion.Report
	must.Succeed(t, json.Unmarshal([]byte(result.Stdout), &report))
	if result.Code != 1 || report.Complete || report.Keys != keys-left() {
		t.Errorf("%d keys are left after %+v", left(), result)
	}
	if result = startDelete(t, server).Wait(); result.Code != 0 || left() != 0 {
		t.Errorf("%d keys are left after %+v", left(), result)
	}
}

// BenchmarkDelete removes a million keys, beside a client that sends a PING every millisecond.
func BenchmarkDelete(b *testing.B) {
	var longest time.Duration
	for b.Loop() {
		b.StopTimer()
		server := populated(b, 1_000_000)
		b.StartTimer()
		run := startDelete(b, server)
		var bystander sync.WaitGroup
		bystander.Go(func() {
			for !run.Exited() {
				start := time.Now()
				server.Client.Ping(b.Context())
				longest = max(longest, time.Since(start))
				time.Sleep(time.Millisecond)
			}
		})
		bystander.Wait()
		if result := run.Wait(); result.Code != 0 {
			b.Fatalf("%+v", result)
		}
	}
	b.ReportMetric(longest.Seconds()*1000, "longest-wait-ms")
}
