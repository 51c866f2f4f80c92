package e2e

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// pageBytes makes about 6,000 pages fit in smallBudget.
const pageBytes = 1000

// browse reads random pages in batches of 100, fills the misses, and calls between after each batch.
func browse(t *testing.T, client *redis.Client, random *rand.Rand, batches int, between func(batch int)) {
	t.Helper()
	page := strings.Repeat("p", pageBytes)
	for batch := range batches {
		names := make([]string, 100)
		for i := range names {
			names[i] = fmt.Sprint(":1:page:", random.IntN(15_000))
		}
		values, err := client.MGet(t.Context(), names...).Result()
		must.Succeed(t, err)
		fills := client.Pipeline()
		for i, value := range values {
			if value == nil {
				fills.Set(t.Context(), names[i], page, time.Hour)
			}
		}
		_, err = fills.Exec(t.Context())
		must.Succeed(t, err)
		between(batch)
	}
}

// LRU keeps a key through about 75 batches here. Each kind of state is asked for after 30.
func wantStateKept(t *testing.T, e *harness.Ebb, random *rand.Rand, run string) {
	t.Helper()
	const lag, batches = 30, 90
	ctx, lost := t.Context(), map[string]int{}
	sizes := map[string]int{"login": 2000, "once": 300, "event": 20_000}
	browse(t, e.Client, random, batches, func(batch int) {
		for kind, size := range sizes {
			name := func(n int) string { return fmt.Sprintf(":1:%s:%s%d", kind, run, n) }
			if kind == "once" {
				e.Client.Get(ctx, name(batch))
			}
			must.Succeed(t, e.Client.Set(ctx, name(batch), strings.Repeat("s", size), 24*time.Hour).Err())
			if batch >= lag && e.Client.Del(ctx, name(batch-lag)).Val() == 0 {
				lost[kind]++
			}
		}
	})
	if len(lost) > 0 {
		t.Errorf("%s: of %d of each kind, these were lost: %v", run, batches-lag, lost)
	}
}

func TestStateOutlivesACacheThatIsEvictedEarly(t *testing.T) {
	t.Parallel()
	s, random := testredis.Start(t), rand.New(rand.NewPCG(1, 1))
	e := serveBudget(t, s, "volatile-adaptive")
	browse(t, e.Client, random, 250, func(int) {})
	wantStateKept(t, e, random, "running")

	var status struct {
		LRUAge float64 `json:"lru_age_seconds"`
	}
	if e.GetJSON("/status", &status); status.LRUAge <= 0 {
		t.Errorf("the LRU age is %v", status.LRUAge)
	}
	testredis.Until(t, "only the pages count as cache", func() error {
		_, body := e.Get("/prefixes")
		var report struct {
			Prefixes []struct {
				Children []struct {
					Prefix  string `json:"prefix"`
					IsCache bool   `json:"is_cache"`
				} `json:"children"`
			} `json:"prefixes"`
		}
		e.GetJSON("/prefixes", &report)
		isCache := map[string]bool{}
		for _, parent := range report.Prefixes {
			for _, child := range parent.Children {
				isCache[child.Prefix] = child.IsCache
			}
		}
		if once, listed := isCache[":1:once:"]; !isCache[":1:page:"] || once || !listed {
			return fmt.Errorf("/prefixes has %s", body)
		}
		return nil
	})

	e.Stop()
	wantStateKept(t, serveBudget(t, s, "volatile-adaptive"), random, "restarted")
}

func TestALargeValueOutlivesItsWrite(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "volatile-adaptive")
	browse(t, e.Client, rand.New(rand.NewPCG(1, 1)), 200, func(int) {})
	for i := range 6 {
		name := fmt.Sprint("upload:", i)
		must.Succeed(t, e.Client.Set(t.Context(), name, strings.Repeat("u", 1<<20), time.Hour).Err())
		testredis.Eventually(t, "there is room for it", func() bool { return flood.Used(t, s) <= smallBudget*102/100 })
		if e.Client.Exists(t.Context(), name).Val() != 1 {
			t.Errorf("%s was evicted to make room for itself", name)
		}
	}
}

func TestADryRunSaysHowYoungItsVictimsWere(t *testing.T) {
	t.Parallel()
	e := serveBudget(t, testredis.Start(t), "volatile-adaptive", "--dry-run", "--evict-last", "cache:1")
	overflow.Write(t, e.Addr)
	e.AwaitStatus("a dry run's victims", func(s harness.Status) bool { return s.WouldEvictKeys > int64(overflow.Keys)/3 })
	var evictions struct {
		Keys []struct {
			Key    string  `json:"key"`
			LRUAge float64 `json:"lru_age_seconds"`
		} `json:"keys"`
	}
	e.GetJSON("/evictions", &evictions)
	victim := evictions.Keys[0]
	if _, body := e.Get("/key?name=" + victim.Key); victim.LRUAge <= 0 || !strings.Contains(body, "for which LRU would have kept it") {
		t.Errorf("%+v, and /key has %s", victim, body)
	}
	if _, body := e.Get("/key?name=cache:1"); !strings.Contains(body, "evicted last") || strings.Contains(body, "dry run") {
		t.Errorf("/key has %s", body)
	}
}
