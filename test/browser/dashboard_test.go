//go:build slow

package browser

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// runShop reads through a cache, and fills its misses, until the test ends.
func runShop(t *testing.T, e *harness.Ebb) {
	const batch, pause, maxBatches = 200, 20 * time.Millisecond, 15_000
	kinds := []struct {
		prefix string
		size   int
		ttl    time.Duration
	}{{"page:product:", 6000, time.Hour}, {"page:search:", 3000, 5 * time.Second}, {"user:", 600, time.Hour}, {"tenant-a:report:", 2500, time.Hour}}
	ctx, client, random := t.Context(), e.NewClient(&redis.Options{ClientName: "storefront"}), rand.New(rand.NewPCG(1, 2))
	popularity := rand.NewZipf(random, 1.15, 3, 20_000)

	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for i := 0; i < maxBatches && ctx.Err() == nil; i++ {
			reads, fills := client.Pipeline(), client.Pipeline()
			for j := range batch {
				reads.Get(ctx, kinds[j%len(kinds)].prefix+strconv.FormatUint(popularity.Uint64(), 10))
			}
			for range batch / 5 {
				reads.Get(ctx, "flags:checkout")
			}
			replies, _ := reads.Exec(ctx) // A miss is an error, and so is the end of the test.
			for j, reply := range replies[:batch] {
				if kind := kinds[j%len(kinds)]; reply.Err() != nil {
					fills.Set(ctx, fmt.Sprint(reply.Args()[1]), make([]byte, kind.size), kind.ttl)
				}
			}
			_, _ = fills.Exec(ctx)
			time.Sleep(pause)
		}
	})
}

func TestBusyCache(t *testing.T) {
	e := harness.Start(t, harness.Options{NoRace: true, Args: []string{
		"--backend", testredis.Start(t, "--lazyfree-lazy-expire", "yes").Addr(), "--maxmemory", "12mb", "--maxmemory-policy", "allkeys-adaptive",
		"--protect", "queue:*", "--quota", "tenant-a:*=2mb", "--hotkey-alert-rate", "200", "--local-cache", "flags:*",
	}})
	e.AwaitReady()
	flood.Pipe(t, e.Addr, 0, 2000, func(int) []string { return []string{"RPUSH", "queue:mail", strings.Repeat("j", 200)} })
	runShop(t, e)
	started := time.Now()

	p := open(t, e)
	p.choose("#span", "1m")
	p.awaitText("#hot-flag", "hot key")
	p.awaitText("#warnings", "See Hot-key alerts")
	p.awaitText("#memory-note", "of 12.0 MiB")
	p.awaitText("#hit-ratio", "%")
	p.awaitText("#hot-keys tbody tr:first-child", "flags:checkout")
	p.awaitText("#hot-keys", "storefront")
	p.awaitText("#alerts", "flags:checkout")
	p.awaitText("#prefixes", "page:product:")
	p.awaitText("#big-keys tbody tr:first-child", "queue:mail")
	p.awaitText("#quotas", "tenant-a:*")
	p.awaitText("#protect", "queue:*")
	p.awaitText("#shield", "local cache")
	p.awaitText("#commands-foot", "kept from Redis")
	p.awaitText("#memory-foot", "fragmented")
	p.awaitText("#evicted-keys", "Last evicted")
	p.awaitText("#sizing-legend", "adaptive")
	for _, line := range []string{"memory", "limit", "hits", "commands", "evicted", "policy0"} {
		p.await(`document.querySelector(".chart path.stroke.` + line + `")?.getTotalLength() > 0`)
	}

	before := evaluate[string](p, `document.querySelector("#evictions-note").textContent`)
	p.await(fmt.Sprintf(`document.querySelector("#evictions-note").textContent !== %q`, before))
	p.choose("#by", "bytes")
	p.awaitText("#hot-keys tbody tr:first-child", "page:product:")
	p.choose("#by", "ops")
	p.awaitText("#hot-keys tbody tr:first-child", "flags:checkout")

	p.do(chromedp.SendKeys("#key-name", "queue:mail"+kb.Enter))
	p.awaitText("#answer", "The rule queue:* protects it")

	if screenshots != "" {
		time.Sleep(time.Until(started.Add(time.Minute))) // Lets the charts fill.
	}
	p.click("#close-answer")
	const redness = `Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0])`
	p.preferScheme("light")
	p.await(redness + " > 200")
	p.inspect("light")
	p.preferScheme("dark")
	p.await(redness + " < 50")
	p.inspect("dark")
	p.choose("#theme", "light")
	p.await(redness + " > 200")

	p.inspectWidths("busy")
}

func TestEmptyThenOutages(t *testing.T) {
	s := testredis.Start(t, "--lazyfree-lazy-expire", "yes")
	e := harness.Serve(t, s)
	p := open(t, e)
	p.awaitText("#memory-note", "no budget")
	p.awaitText("#hot-keys", "No traffic")
	p.awaitText("#prefixes", "No keys yet")
	p.awaitText("#evicted-keys", "Nothing has been evicted")
	p.awaitText("#commands", "0/s")
	p.reveal("#sizing-note")
	p.await(`document.querySelectorAll(".quarter .chart svg").length === 4 && document.querySelector("#sizing-note").textContent`)
	p.inspect("empty")

	s.Kill()
	p.awaitText("#state", "Redis is down")
	p.awaitText("#warnings", "cannot be forwarded")
	p.await(isOld("#prefixes") + " && " + isOld("#big-keys") + " && !" + isOld("#hot-keys"))
	p.inspect("redis-down")
	s.Restart()
	p.awaitText("#state", "healthy")
	p.await("!" + isOld("#prefixes"))

	e.Signal(syscall.SIGSTOP)
	p.awaitText("#state", "no answer")
	p.await(isOld("#hot-keys") + " && " + isOld("#memory"))
	e.Signal(syscall.SIGCONT)
	p.awaitText("#state", "healthy")

	e.Post("/pause")
	p.awaitText("#state", "paused")
	e.Stop()
	p.awaitText("#warnings", "ebb does not answer")
	p.do(chromedp.SendKeys("#key-name", "absent"+kb.Enter))
	p.awaitText("#answer", "ebb does not answer")
	p.inspect("ebb-down")

	harness.Serve(t, s, "--admin", e.Admin)
	p.awaitText("#answer", "unknownabsent")
	p.await("!" + isOld("#hot-keys"))
	p.choose("#span", "1h")
	p.await(`((xs) => xs.length > 0 && xs.every((g) => g.dataset.x > 0.7 * g.ownerSVGElement.clientWidth))([...document.querySelectorAll("[data-chart=memory] g")])`)
	p.inspect("restarted")
}

func isOld(selector string) string {
	return fmt.Sprintf(`document.querySelector(%q).closest(".card").dataset.old`, selector)
}

func TestTokenIsAskedForAndKept(t *testing.T) {
	file := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(file, []byte("open-sesame\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	p := open(t, harness.Serve(t, testredis.Start(t), "--admin-token-file", file))
	p.awaitText("#login", "Admin token")
	p.do(chromedp.SendKeys("#token", "guess"+kb.Enter))
	p.awaitText("#login-error", "wrong")
	for token, complaint := range map[string]string{`"open\x01sesame"`: "control character", `"open\0"`: "control character", `"x".repeat(300_000)`: "."} {
		evaluate[bool](p, `(document.querySelector("#login-error").textContent = "", document.querySelector("#token").value = `+token+`, true)`)
		p.click("#login button")
		p.awaitText("#login-error", complaint)
	}
	p.inspect("token")

	p.do(chromedp.SendKeys("#token", "open-sesame"+kb.Enter))
	p.awaitText("#hot-keys", "No traffic")
	p.do(chromedp.Reload())
	p.awaitText("#hot-keys", "No traffic")
}

func TestHostileNamesAreOnlyText(t *testing.T) {
	const markup = `<b id="injected">x</b>`
	e := harness.Serve(t, testredis.Start(t), "--quota", markup+"*=1mb", "--sizing", "no")
	client := e.NewClient(&redis.Options{ClientName: `<i/id="injected">`})
	names := map[string]string{
		markup + ":1":              markup + ":1",
		markup + ":2":              markup + ":2",
		"</script><script>alert()": "</script><script>alert()",
		"\xff\n":                   `\xff\n`,
		"\xfe\n":                   `\xfe\n`,
		"":                         `""`,
		strings.Repeat("w", 900):   strings.Repeat("w", 900),
	}
	for name := range names {
		client.Set(t.Context(), name, "x", 0)
	}

	p := open(t, e)
	p.choose("#window", "5m")
	for _, shown := range names {
		p.awaitText("#hot-keys", shown)
		p.awaitText("#big-keys", shown)
	}
	p.awaitText("#hot-keys", `<i/id="injected">`)
	p.awaitText("#prefixes", markup)
	p.awaitText("#quotas", markup)
	p.awaitText("#sizing-note", "switched off")

	// A click looks a key up by its exact bytes, which no keyboard could type.
	p.click(`#hot-keys [data-name="/wo="]`)
	p.awaitText("#answer", `present\xff\n`)
	p.lookUp(markup + ":1")
	p.awaitText("#answer", "present"+markup)
	if evaluate[bool](p, `Boolean(document.getElementById("injected")) || document.scripts.length !== 1`) {
		t.Error("a name became an element")
	}
	p.inspect("hostile")
}
