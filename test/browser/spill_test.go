//go:build slow

package browser

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestSpillComesAndGoes(t *testing.T) {
	const limits = "maxmemory: 8mb\nmaxmemory-policy: allkeys-lru\n"
	s, file := testredis.Start(t, "--lazyfree-lazy-expire", "yes"), t.TempDir()+"/ebb.yaml"
	must.Write(t, file, limits)
	e := harness.Start(t, harness.Options{NoRace: true, Args: []string{"--backend", s.Addr(), "--config", file}})
	e.AwaitReady()
	p := open(t, e)
	p.choose("#span", "1m")
	p.awaitText("#evicted-keys", "Nothing has been evicted")
	if shown := strings.ToLower(evaluate[string](p, "document.body.innerText")); strings.Contains(shown, "spill") || strings.Contains(shown, "disk") {
		t.Errorf("with spill off the page speaks of it:\n%s", shown)
	}

	must.Write(t, file, limits+"spill: ['page:*']\nspill-size: 256mb\nspill-dir: "+t.TempDir())
	e.Signal(syscall.SIGHUP)
	p.awaitText("#spill-state.good", "spilling")
	// The first keys are the biggest, and the first to go.
	flood.Flood{Prefix: "page:archive:", Keys: 50, Size: 20_000, TTL: time.Hour}.Write(t, e.Addr)
	flood.Flood{Prefix: "page:news:", Keys: 2000, Size: 6000, TTL: time.Hour}.Write(t, e.Addr)
	p.awaitText("#spill", "of 256 MiB")
	p.awaitText("#evictions-foot", " spilled")
	p.awaitText("#prefixes td[data-label='On disk']", "MiB in ")
	p.reveal("#evicted-keys")
	p.await(`/went to disk|Last evicted/.test(document.querySelector("#evicted-keys").textContent)`)
	p.reveal("#big-keys")
	p.await(`((row) => row && (row.querySelector("button").click(), true))(
		[...document.querySelectorAll("#big-keys tr")].find((row) => row.textContent.includes("string, on disk")))`)
	p.awaitText("#answer", "spilledpage:archive:")
	p.inspect("spill-quiet")

	runShop(t, e)
	p.await(`/Reads from disk[\d.<]+%(?!0\.0%)/.test(document.querySelector("#spill").textContent)`)
	p.await(`["hits", "removals"].every((name) => document.querySelector("[data-chart=" + name + "] path.stroke.spilled"))`)
	if screenshots != "" {
		time.Sleep(15 * time.Second) // Lets the charts fill.
	}
	p.resize(360)
	p.inspect("spill-360")
	p.inspectWidths("spill")
	p.preferScheme("dark")
	p.inspect("spill-dark")

	e.Post("/pause")
	p.awaitText("#spill-state", "paused")
	e.Post("/resume")
	must.Write(t, file, limits)
	e.Signal(syscall.SIGHUP)
	p.await(`!/spill|on disk|from disk/i.test([...document.querySelectorAll(".title, th, .foot")].filter((e) => e.checkVisibility()).map((e) => e.textContent).join())`)
}
