package container

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/testkit/testredis"
)

const pageBytes, pageBatch = 16_000, 32

// Pages are values under "page:" that take twice a budget, so that only an ebb that spills keeps them all.
type Pages struct{ keys []string }

// SpillPages writes pages through client, which must lead to ebb, until all exist at once.
func SpillPages(tb testing.TB, client *redis.Client, budget int64) Pages {
	tb.Helper()
	var p Pages
	for i := range int(2 * budget / pageBytes) {
		p.keys = append(p.keys, "page:"+strconv.Itoa(i))
	}
	ctx := tb.Context()
	testredis.Until(tb, "twice the budget is kept", func() error {
		pipe := client.Pipeline()
		for i, key := range p.keys {
			pipe.SetNX(ctx, key, page(key), time.Hour)
			if pipe.Len() == pageBatch || i == len(p.keys)-1 {
				if _, err := pipe.Exec(ctx); err != nil {
					tb.Fatalf("write %s: %v", key, err)
				}
			}
		}
		if kept := p.Count(tb, client); kept < len(p.keys) {
			return fmt.Errorf("%d of %d pages exist", kept, len(p.keys))
		}
		return nil
	})
	return p
}

func page(key string) string { return strings.Repeat(key, pageBytes)[:pageBytes] }

// Count returns how many of the pages exist, as values or as stubs.
func (p Pages) Count(tb testing.TB, client *redis.Client) int {
	tb.Helper()
	count, err := client.Exists(tb.Context(), p.keys...).Result()
	if err != nil {
		tb.Fatalf("count the pages: %v", err)
	}
	return int(count)
}

// Read returns how many times the budget is left. Each page must be right, or else missing.
func (p Pages) Read(tb testing.TB, client *redis.Client) (budgets float64) {
	tb.Helper()
	found := 0
	for _, key := range p.keys {
		switch value, err := client.Get(tb.Context(), key).Result(); {
		case errors.Is(err, redis.Nil):
		case value != page(key):
			tb.Fatalf("%s reads as %d other bytes (%v)", key, len(value), err)
		default:
			found++
		}
	}
	return 2 * float64(found) / float64(len(p.keys))
}

// ExpectKept wants more pages to be readable than Redis has room for. It leaves a margin
// for a slow disk, which may cost some.
func (p Pages) ExpectKept(tb testing.TB, client *redis.Client) {
	tb.Helper()
	if budgets := p.Read(tb, client); budgets < 1.25 {
		tb.Errorf("the pages that are left take %.2f times the budget", budgets)
	}
}

// AwaitSpilling waits until the host's new ebb spills. Before that, it evicts to make room for what comes back.
func (h *Host) AwaitSpilling(adminToken string) {
	h.tb.Helper()
	admin, err := adminclient.New(h.Addr(AdminPort), adminToken)
	h.must(err)
	testredis.Until(h.tb, "ebb spills", func() error {
		status, err := admin.Status(h.tb.Context())
		if err == nil && !status.Spill.Spilling {
			return fmt.Errorf("it warns of %q", status.Warnings)
		}
		return err
	})
}
