package flood

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/testredis"
)

// Used is the server's memory less its buffers, as Redis itself reports them.
func Used(tb testing.TB, s *testredis.Server) int64 {
	tb.Helper()
	bytes, err := used(tb.Context(), s.Client)
	if err != nil {
		tb.Fatal(err)
	}
	return bytes
}

func used(ctx context.Context, client *redis.Client) (int64, error) {
	info, err := client.InfoMap(ctx, "memory").Result()
	field := func(name string) int64 {
		n, _ := strconv.ParseInt(info["Memory"][name], 10, 64)
		return n
	}
	return field("used_memory") - field("mem_not_counted_for_evict") - field("mem_clients_normal"), err
}

// Watch samples Used about every millisecond, until the function that it
// returns is called for the highest sample.
func Watch(tb testing.TB, s *testredis.Server) (peak func() int64) {
	ctx, stop := context.WithCancel(tb.Context())
	var highest int64
	var watching sync.WaitGroup
	watching.Go(func() {
		for ctx.Err() == nil {
			if bytes, err := used(ctx, s.Client); err == nil {
				highest = max(highest, bytes)
			}
			time.Sleep(time.Millisecond)
		}
	})
	return func() int64 {
		tb.Helper()
		stop()
		watching.Wait()
		if highest == 0 {
			tb.Fatal("the server's memory was never sampled")
		}
		return highest
	}
}

// BufferSlack is how much less buffer memory INFO may report than CLIENT LIST, which ebb goes by.
const BufferSlack = 64 << 10

// AwaitBudget waits until Used is between 95% and 100% of the budget.
func AwaitBudget(tb testing.TB, s *testredis.Server, budget int64) {
	tb.Helper()
	testredis.Until(tb, "memory settles just under the budget", func() error {
		if bytes := Used(tb, s); bytes > budget+BufferSlack || bytes < budget*95/100 {
			return fmt.Errorf("it is at %.1f%%", Percent(bytes, budget))
		}
		return nil
	})
}

// Percent is part as a percentage of whole.
func Percent(part, whole int64) float64 { return 100 * float64(part) / float64(whole) }
