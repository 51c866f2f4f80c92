//go:build slow

package browser

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func repeatGet(t *testing.T, client *redis.Client, name string, times int) {
	t.Helper()
	pipe := client.Pipeline()
	for range times {
		pipe.Get(t.Context(), name)
	}
	_, _ = pipe.Exec(t.Context()) // A miss is an error.
}

func TestDryRunThenPause(t *testing.T) {
	const limits = "maxmemory: 8mb\nmaxmemory-policy: allkeys-lru\nquota: [{pattern: 'tenant-b:*', size: 1mb}]\n"
	file := t.TempDir() + "/ebb.yaml"
	must.Write(t, file, limits+"dry-run: yes")
	e := harness.Start(t, harness.Options{NoRace: true, Args: []string{"--backend", testredis.Start(t, "--lazyfree-lazy-expire", "yes").Addr(), "--config", file}})
	e.AwaitReady()
	flood.Pipe(t, e.Addr, 0, 200, func(int) []string { return []string{"RPUSH", "celery", strings.Repeat("j", 200)} })
	flood.Flood{Prefix: ":1:django.contrib.sessions.cache", Keys: 200, Size: 300}.Write(t, e.Addr)
	for tenant := range 14 {
		flood.Flood{Prefix: fmt.Sprintf("tenant:customer-%c:", 'a'+tenant), Keys: 20 - tenant, Size: 2000}.Write(t, e.Addr)
	}
	pages := flood.Flood{Prefix: "tenant-a:cart:", Keys: 2000, Size: 6000}
	pages.Write(t, e.Addr)
	products := flood.Flood{Prefix: "tenant-b:product:", Keys: 430, Size: 6000}
	products.Write(t, e.Addr)

	p := open(t, e)
	p.awaitText("#state", "dry run")
	p.awaitText("#evictions-title", "Would evict")
	p.awaitText("#evictions-foot", "the youngest idle for")
	p.awaitText("#dry-run", "tenant-a:cart:")
	p.awaitText("#evicted-keys", "Would have evicted")
	for _, row := range []string{"celery one key", ":1:django.contrib.sessions.cache", "tenant-b:product:", "tenant:customer-h:", "6 more"} {
		p.awaitText("#prefixes", row)
	}
	p.awaitText("#protect", "Add celery to protect-preset")
	p.click("#prefixes button[data-shown=celery]")
	p.awaitText("#answer", "presentceleryin db 0")
	p.click("#close-answer")
	p.click("#prefixes .more")
	p.awaitText("#prefixes", "tenant:customer-n:")
	p.click("#prefixes .more")
	if counts := evaluate[string](p, `[...document.querySelectorAll('#prefixes td[data-label="Evicted"]')].map((e) => e.textContent).join("")`); strings.ContainsAny(counts, "123456789") {
		t.Errorf("a dry run counts as evictions: %s", counts)
	}
	p.inspectWidths("dry-run")

	e.Post("/pause")
	must.Write(t, file, limits)
	e.Signal(syscall.SIGHUP)
	p.awaitText("#evictions-title", "Evictions")
	p.awaitText("#evictions-note", "0 in all")
	p.awaitText("#state", "over budget, over quota, 2 warnings, paused")
	p.awaitText("#warnings", "ebb resume")
	p.awaitText("#memory-card.trouble", "of 8.0 MiB")
	p.awaitText("#quotas .bad", "%")
	p.inspect("paused")
	p.resize(360)
	p.inspect("paused-360")
	p.resize(1280)

	e.Post("/resume")
	p.await(`!/over|paused/.test(document.querySelector("#state").textContent)`)
	p.awaitText("#evicted-keys", "Last evicted")
	evaluate[int](p, `(Date.now = ((now) => () => now() + 180_000)(Date.now), 0)`)
	first := evaluate[string](p, `document.querySelector("#evicted-keys button").textContent`)
	flood.Flood{Prefix: "later:", Keys: 300, Size: 6000}.Write(t, e.Addr)
	p.await(fmt.Sprintf(`document.querySelector("#evicted-keys button").textContent !== %q`, first))
	if shown := evaluate[string](p, `document.querySelector("#evicted-keys").textContent`); strings.Contains(shown, "min ago") {
		t.Errorf("with the browser's clock 3 minutes fast: %s", shown)
	}
}

func TestReadingDoesNotFreezeOrLoseAnything(t *testing.T) {
	const long = ":1:views.decorators.cache.cache_page..GET.0cc175b9c0f1b6a831c399e269772661.d41d8cd98f00b204e9800998ecf8427e.en-us."
	e := harness.Serve(t, testredis.Start(t))
	client, other := e.NewClient(&redis.Options{ClientName: "storefront-checkout-7d9f8b6c5-x2kqp"}), e.NewClient(&redis.Options{DB: 3})
	other.Set(t.Context(), `App\Models\note`, "x", 0)
	client.Set(t.Context(), `a\new`, "x", 0)
	repeatGet(t, client, long+"UTC", 20)
	repeatGet(t, client, long+"CET", 10)

	p := open(t, e)
	p.choose("#window", "5m")
	p.awaitText("#hot-keys tbody tr:first-child", long+"UTC")
	evaluate[bool](p, `(window.key = document.querySelector("#hot-keys button"), key.focus(),
		getSelection().selectAllChildren(document.querySelector("#hot-keys .client")), true)`)
	const undisturbed = `document.activeElement === key && key.textContent.endsWith("UTC") && String(getSelection()) === "storefront-checkout-7d9f8b6c5-x2kqp"`
	repeatGet(t, client, long+"CET", 30)
	p.awaitText("#hot-keys tbody tr:first-child", long+"CET")
	p.await(undisturbed)
	p.choose("#window", "1s")
	p.awaitText("#hot-keys tr.left", long+"UTC")
	p.await(undisturbed)
	p.choose("#window", "5m")
	p.awaitText("#hot-keys", long+"CET")
	p.inspectWidths("long-names")

	for _, typed := range []string{`a\\new`, `a\new`} {
		p.lookUp("absent")
		p.awaitText("#answer", "unknownabsentin db 0")
		p.lookUp(typed)
		p.awaitText("#answer", `presenta\\new`)
	}
	p.click(`#hot-keys [data-db="3"]`)
	p.awaitText("#answer", `presentApp\\Models\\notein db 3, asked at`)
	p.await(`document.querySelector("#key-db").value === "3" && document.querySelector("#key-name").value.startsWith("App")`)

	const readout = `document.querySelector("[data-chart=memory] .readout")`
	p.do(chromedp.SendKeys("[data-chart=memory]", kb.Home))
	p.await(`!` + readout + `.hidden && /^\d\d:\d\d:\d\d.*: used [\d.]+ .iB$/.test(` + readout + `.textContent)`)
	p.inspect("readout")
	evaluate[bool](p, `(document.activeElement.blur(), `+readout+`.parentNode.dispatchEvent(new PointerEvent("pointermove", {clientX: 40})))`)
	p.awaitText("[data-chart=memory] .readout", "no data")
}

func TestPrefixRowsShowOnlyTheirOwnFigures(t *testing.T) {
	e := harness.Serve(t, testredis.Start(t))
	flood.Flood{Prefix: "shop:page:", Keys: 50, Size: 2000}.Write(t, e.Addr)
	repeatGet(t, e.Client, "shop:banner", 10)
	repeatGet(t, e.Client, "absent", 10)
	for i := range 20 {
		name := fmt.Sprint("report:", i)
		e.Client.Get(t.Context(), name)
		time.Sleep(5 * time.Millisecond) // The rebuild.
		e.Client.Set(t.Context(), name, "x", 0)
	}

	p := open(t, e)
	const hitRatios = `[...document.querySelectorAll("#prefixes tbody tr")].map((row) => row.cells[0].textContent + row.querySelector("[data-label='Hit ratio']").textContent).join(" ")`
	p.reveal("#prefixes")
	p.await(hitRatios + ` === "shop:0.0% shop:page:– report:0.0% all other keys0.0%"`)
	p.choose("#prefix-order", "miss_seconds")
	p.awaitText("#prefixes tbody tr:first-child", "report:")
	p.awaitText("#hit-foot", "lost to misses")
}

func TestFollowerAndRefusedWrites(t *testing.T) {
	s := testredis.Start(t, "--maxmemory", "1")
	e := harness.Serve(t, s, "--manage", "no")
	if e.Client.Set(t.Context(), "job", "x", 0).Err() == nil {
		t.Fatal("Redis took a write past its maxmemory")
	}
	p := open(t, e)
	p.awaitText("#warnings", "--manage no")
	p.awaitText("#state.trouble", "writes refused")
	p.awaitText("#warnings", "OOM errors")
	p.awaitText("#commands-note", "1 write refused")
	p.awaitText("#refusals", "the error reached the client1")
	if shown := evaluate[string](p, "document.body.innerText"); strings.Contains(shown, "No keys yet") || strings.Contains(shown, "Nothing has been evicted") {
		t.Errorf("the page speaks of a table that it does not have:\n%s", shown)
	}
	p.inspectWidths("follower")
}
