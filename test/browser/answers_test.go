//go:build slow

package browser

import (
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestWhoIsSlowAndWhatIsWasted(t *testing.T) {
	e := harness.Start(t, harness.Options{NoRace: true, Args: []string{
		"--backend", testredis.Start(t, "--lazyfree-lazy-expire", "yes").Addr(), "--default-ttl", "tmp:*=1h",
	}})
	e.AwaitReady()
	flood.Flood{Prefix: "audit:", Keys: 2000, Size: 1000}.Write(t, e.Addr)
	flood.Flood{Prefix: "tmp:", Keys: 3, Size: 10}.Write(t, e.Addr)
	t.Parallel() // The other tests run now, while ebb watches for long enough to find waste.

	report := e.NewClient(&redis.Options{ClientName: "<b>report</b>"})
	must.Succeed(t, report.Eval(t.Context(), "for i = 1, 5e7 do end return 1", []string{"totals:7"}).Err())

	p := open(t, e)
	p.awaitText("#slow tbody tr:first-child", "EVAL totals:7")
	p.awaitText("#slow tbody tr:first-child", "<b>report</b>")
	p.awaitText("#clients tbody tr:first-child", "<b>report</b>")
	p.awaitText("#default-ttl", "3 keys")
	p.awaitText("#prefixes", "100.0%")
	p.awaitText("#waste", "default-ttl: ['audit:*=")
	p.awaitText("#waste", "early")
	p.awaitText("#memory-foot", "wasted")
	p.inspectWidths("questions")
}
