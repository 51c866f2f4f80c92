//go:build slow

package browser

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// awaitPolls waits until the page has had some more replies from a route.
func (p *page) awaitPolls(route string, replies int) {
	p.t.Helper()
	evaluate[bool](p, "(performance.clearResourceTimings(), true)")
	p.await(fmt.Sprintf(`performance.getEntriesByType("resource").filter((e) => e.name.includes(%q)).length >= %d`, route, replies))
}

func TestWhatIsChosenHoldsStill(t *testing.T) {
	e := harness.Serve(t, testredis.Start(t), "--maxmemory", "4mb", "--maxmemory-policy", "allkeys-lru")
	flood.Flood{Prefix: "first:", Keys: 600, Size: 8000}.Write(t, e.Addr)
	p := open(t, e)
	p.awaitText("#traffic-tab", "Traffic")
	p.do(chromedp.SendKeys("#traffic-tab", kb.ArrowLeft))
	p.await(`document.activeElement.id === "removals-tab" && location.hash === "#removals"`)
	p.awaitText("#evicted-keys", "first:")

	const row = `document.querySelector("#evicted-keys tbody tr:nth-child(2)")`
	at := evaluate[[]float64](p, `((box) => [box.right - 10, box.y + box.height / 2])(`+row+`.getBoundingClientRect())`)
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, at[0], at[1]))
	aimedAt := evaluate[string](p, row+`.querySelector("button").textContent`)
	flood.Flood{Prefix: "second:", Keys: 1200, Size: 8000}.Write(t, e.Addr)
	p.awaitText("#evicted-keys.held", aimedAt)
	p.do(chromedp.MouseClickXY(at[0], at[1]))
	p.awaitText("#answer", "evicted"+aimedAt+"in db")
	p.inspect("held")
	p.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, 1, 1))
	p.awaitText("#evicted-keys", "second:")

	p.choose("#span", "1m")
	p.awaitPolls("name=memory", 2)
	const chosen = `((box) => box.querySelector(".readout").textContent + box.querySelector(".cursor").style.left)(document.querySelector("[data-chart=memory]"))`
	p.do(chromedp.SendKeys("[data-chart=memory]", kb.End))
	p.awaitText("[data-chart=memory].held .readout", "used")
	before := evaluate[string](p, chosen)
	p.awaitPolls("name=memory", 2)
	if after := evaluate[string](p, chosen); after != before {
		t.Errorf("the chosen point was %q, and became %q", before, after)
	}
}

func TestThePageSaysWhatIsSo(t *testing.T) {
	s := testredis.Start(t, "--lazyfree-lazy-expire", "yes", "--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru")
	flags := []string{"--maxmemory-policy", "allkeys-lru", "--shutdown-delay", "1h"}
	for i := range 13 {
		flags = append(flags, "--quota", fmt.Sprintf("t%d:*=1mb", i))
	}
	e := harness.Serve(t, s, flags...)
	flood.Flood{Prefix: "t12:", Keys: 120, Size: 8000}.Write(t, e.Addr)
	flood.Pipe(t, e.Addr, 0, 50, func(int) []string { return []string{"EVAL", "return redis.call('get', KEYS[1])", "1", "scripted"} })
	p := open(t, e)
	p.choose("#window", "5m")
	p.awaitText("#warnings", "ebb finds nothing wrong")
	p.awaitText("#memory-note", "limited only by 13 quotas")
	p.awaitText("#quotas tbody tr:first-child", "t12:*")
	p.awaitText("#hot-keys tbody tr:first-child td[data-label=Writes]", "unknown")

	flood.Flood{Prefix: "page:", Keys: 1500, Size: 8000, TTL: time.Hour}.Write(t, e.Addr)
	p.awaitText("#state", "Redis evicts")
	p.awaitText("#evictions-foot", "evicted by Redis itself")
	p.awaitText("#redis-evictions", "Redis has evicted")
	p.inspect("redis-evicts")

	s.DoLine("acl setuser default -info")
	p.awaitText("#prefixes", "page:")
	p.await(isOld("#memory") + " && " + isOld("#prefixes") + " && !" + isOld("#commands"))
	p.inspect("old")
	s.DoLine("acl setuser default +info")
	p.await("!" + isOld("#memory"))

	e.Signal(syscall.SIGTERM)
	p.awaitText("#state", "stopping")
	p.await(`!document.querySelector("#warnings").textContent.includes("cannot be forwarded")`)
	e.Kill()
}

func TestGoingDownToATenant(t *testing.T) {
	e := harness.Serve(t, testredis.Start(t))
	flood.Flood{Prefix: "other:", Keys: 100, Size: 2000}.Write(t, e.Addr)
	for prefix, keys := range map[string]int{
		"app:config:": 50, "app:tenant:acme:page:": 50, "app:tenant:globex:page:": 900, "app:tenant:globex:cart:": 300,
	} {
		flood.Flood{Prefix: prefix, Keys: keys, Size: 2000}.Write(t, e.Addr)
	}
	p := open(t, e)
	p.awaitText("#prefixes .depth2", "app:tenant:globex:")
	p.inspect("tenants")
	p.click(`#prefixes [data-shown="app:tenant:globex:"]`)
	p.awaitText("#prefix-trail", "all keys › app:tenant:globex:")
	p.awaitText("#prefixes tbody tr:first-child", "app:tenant:globex:page:")
	p.await(`!document.querySelector("#prefixes").textContent.includes("other:")`)
	p.resize(360)
	p.inspect("tenant-360")
	p.click("#prefix-trail button")
	p.awaitText("#prefixes", "other:")
}
