//go:build slow

package load

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
	"example.com/ebb/test/hits/corpus"
)

func TestMinimizingTimeOnMixedTraces(t *testing.T) {
	gains, err := corpus.Mixes()[0].Simulate(t.Context())
	if errors.Is(err, corpus.ErrAbsent) {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	var mean float64
	for _, g := range gains {
		if mean += g.ByTime.Time / float64(len(gains)); g.ByTime.Time <= g.ByMisses.Time {
			t.Errorf("minimizing time gains no time: %+v", g)
		}
	}
	if mean < 0.21 {
		t.Errorf("%.2f%% less time is lost than under Redis's better policy, want 21%%", 100*mean)
	}
}

// rebuilds counts the misses of one prefix, and the time from each to its write.
type rebuilds struct {
	sleep  time.Duration
	misses int
	took   time.Duration
}

// sleepAndFill runs clients that really sleep on a miss, and returns the sleep that
// the latter half of their reads needed.
func sleepAndFill(t *testing.T, minimize string) (lost time.Duration) {
	const clients, readsEach, keys = 64, 300, 2000
	ebb := harness.Serve(t, testredis.Start(t), "--quota", "*=1mb", "--minimize", minimize)
	pool := ebb.NewClient(&redis.Options{PoolSize: clients})
	prefixes := map[string]*rebuilds{"dear:": {sleep: 200 * time.Millisecond}, "cheap:": {sleep: 20 * time.Millisecond}}
	ranks, value := workload.NewZipf(keys, 0.8), strings.Repeat("v", 1000)
	var mu sync.Mutex
	var running sync.WaitGroup
	for client := range uint64(clients) {
		running.Go(func() {
			random := rand.New(rand.NewPCG(client, 0))
			for n := range readsEach {
				prefix := []string{"dear:", "cheap:"}[random.IntN(2)]
				key, p := fmt.Sprint(prefix, ranks.Draw(random)), prefixes[prefix]
				err := pool.Get(t.Context(), key).Err()
				if missed := time.Now(); errors.Is(err, redis.Nil) {
					time.Sleep(p.sleep)
					err = pool.Set(t.Context(), key, value, time.Hour).Err()
					mu.Lock()
					if n >= readsEach/2 {
						p.misses, p.took, lost = p.misses+1, p.took+time.Since(missed), lost+p.sleep
					}
					mu.Unlock()
				}
				if err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	running.Wait()

	var report struct {
		Prefixes []struct {
			Prefix  string
			Seconds float64 `json:"rebuild_seconds"`
		}
	}
	if ebb.GetJSON("/prefixes", &report); len(report.Prefixes) != len(prefixes) {
		t.Fatalf("got %+v", report)
	}
	for _, got := range report.Prefixes {
		// On a busy machine a rebuild takes longer than its sleep, and the clients know by how much.
		p := prefixes[got.Prefix]
		took := p.took.Seconds() / float64(p.misses)
		t.Logf("minimize %s: %s sleeps %v, took %.4f s, measured %.4f s, %d misses", minimize, got.Prefix, p.sleep, took, got.Seconds, p.misses)
		if got.Seconds < 0.8*p.sleep.Seconds() || got.Seconds > 1.2*max(took, p.sleep.Seconds()) {
			t.Errorf("%s is measured more than 20%% off", got.Prefix)
		}
	}
	return lost
}

func TestSleepingClientsLoseLessTime(t *testing.T) {
	byMisses, byTime := sleepAndFill(t, "misses"), sleepAndFill(t, "time")
	t.Logf("%v lost by misses, and %v by time", byMisses, byTime)
	if byTime > byMisses*9/10 {
		t.Error("minimizing time saves less than a tenth")
	}
}
