//go:build slow

// Package browser tests the dashboard in headless Chromium, found on PATH or
// named by EBB_TEST_BROWSER, and briefly in Firefox. With EBB_SCREENSHOTS set to a directory, the tests
// save what they see there.
package browser

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

const testTimeout = 5 * time.Minute

var screenshots = os.Getenv("EBB_SCREENSHOTS")

func TestMain(m *testing.M) { harness.Main(m) }

// A page is the dashboard in a browser of its own. A script's error, a breach of
// the page's policy or a request to anyone but ebb fails the test.
type page struct {
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, e *harness.Ebb) *page {
	t.Helper()
	options := append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("hide-scrollbars", true), chromedp.WSURLReadTimeout(testredis.Timeout))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // Chromium will not start as root otherwise.
	}
	if path := os.Getenv("EBB_TEST_BROWSER"); path != "" {
		options = append(options, chromedp.ExecPath(path))
	}
	ctx, expire := context.WithTimeout(context.Background(), testTimeout)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var watchers sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		quit()
		expire()
		watchers.Wait()
	})

	p, origin := &page{t, ctx}, "http://"+e.Admin+"/"
	p.do(chromedp.EmulateViewport(1280, 900))
	messages, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watchers.Go(func() {
		for message, err := range messages {
			// A refusal or an outage is logged by the browser, and is the test's doing.
			if err == nil && message.Source != "network" {
				t.Errorf("console: %s", message.Text)
			}
		}
	})
	watchers.Go(func() {
		for event, err := range requests {
			if err == nil && !strings.HasPrefix(event.Request.URL, origin) && !strings.HasPrefix(event.Request.URL, "data:") {
				t.Errorf("the page asked for %s", event.Request.URL)
			}
		}
	})
	p.do(chromedp.Navigate(origin))
	return p
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatalf("drive Chromium: %v", err)
	}
}

func evaluate[T any](p *page, expression string) T {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](expression))
	if err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// tabFor is a script that presses the tab of the group that has a selector's first part, if any has.
func tabFor(selector string) string {
	const script = `((group) => Boolean(group && document.getElementById(group.id + "-tab").click()))(document.getElementById(%q)?.closest(".group"))`
	return fmt.Sprintf(script, leadingID.FindString(strings.TrimPrefix(selector, "#")))
}

var leadingID = regexp.MustCompile(`^[\w-]*`)

// reveal opens the group that has the selected element.
func (p *page) reveal(selector string) {
	p.t.Helper()
	evaluate[bool](p, tabFor(selector))
}

// awaitText opens the selected element's group, and waits until it is visible and shows text.
func (p *page) awaitText(selector, text string) {
	p.t.Helper()
	p.reveal(selector)
	expression := fmt.Sprintf("[...document.querySelectorAll(%q)].filter((e) => e.checkVisibility()).map((e) => e.textContent).join()", selector)
	testredis.Until(p.t, selector+" shows "+text, func() error {
		if shown := evaluate[string](p, expression); !strings.Contains(shown, text) {
			return fmt.Errorf("it shows %q", shown)
		}
		return nil
	})
}

// await waits until an expression is true.
func (p *page) await(expression string) {
	p.t.Helper()
	testredis.Eventually(p.t, expression, func() bool { return evaluate[bool](p, "Boolean("+expression+")") })
}

func (p *page) choose(menu, value string) {
	p.t.Helper()
	evaluate[bool](p, fmt.Sprintf(`((e) => { e.value = %q; return e.dispatchEvent(new Event("change")); })(document.querySelector(%q))`, value, menu))
}

// preferScheme sets what the operating system would ask for: light or dark.
func (p *page) preferScheme(scheme string) {
	p.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		p.t.Fatal(err)
	}
}

// resize waits until the charts have been drawn for a new width.
func (p *page) resize(width int64) {
	p.t.Helper()
	p.do(chromedp.EmulateViewport(width, max(900, width*9/16)))
	p.await(`[...document.querySelectorAll(".chart")].filter((e) => e.checkVisibility()).every((e) => Math.abs(e.firstChild.viewBox.baseVal.width - e.clientWidth / Math.max(innerWidth / 1920, 1)) < 1)`)
}

// inspectWidths inspects each group on a phone, a tablet, large screens and laptops.
func (p *page) inspectWidths(name string) {
	p.t.Helper()
	for _, width := range []int64{360, 768, 1920, 3840, 1024, 1120, 1280} {
		for _, group := range evaluate[[]string](p, `[...document.querySelectorAll("[role=tab]:not([hidden])")].map((e) => e.getAttribute("aria-controls"))`) {
			p.reveal("#" + group)
			p.resize(width)
			p.await(`[...document.querySelectorAll(".rows")].every((e) => !e.checkVisibility() || e.firstChild)`)
			p.inspect(fmt.Sprintf("%s-%s-%d", name, group, width))
		}
	}
}

// click presses the first element that a selector finds, once there is one.
func (p *page) click(selector string) {
	p.t.Helper()
	p.reveal(selector)
	p.await(fmt.Sprintf(`((e) => e && (e.click(), true))(document.querySelector(%q))`, selector))
}

// pageFaults lists what is junk, cut off, too small for a finger, or too faint.
const pageFaults = `(() => {
	const all = (selector) => [...document.querySelectorAll(selector)].filter((e) => e.checkVisibility());
	const luminance = (colour) => colour.match(/[\d.]+/g).slice(0, 3).map((v) => v / 255)
		.map((v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4)).reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
	const contrast = ({ color, backgroundColor }) => Math.exp(Math.abs(Math.log(luminance(color) / luminance(backgroundColor))));
	const behind = (e) => ((colour) => (colour.endsWith(", 0)") ? behind(e.parentElement) : colour))(getComputedStyle(e).backgroundColor);
	const faded = (e) => e && (getComputedStyle(e).opacity < 1 || faded(e.parentElement));
	const texts = all("main *, header *").filter((e) => !e.matches("option") && [...e.childNodes].some((node) => node.data?.trim()));
	const pixels = (e) => parseFloat(getComputedStyle(e).fontSize) * (e.getScreenCTM?.().a ?? 1);
	return [
		...texts.filter((e) => e.matches("[data-old] :not(text)") && (faded(e) || contrast({ color: getComputedStyle(e).color, backgroundColor: behind(e) }) < 4.5))
			.map((e) => "old and too faint: " + e.textContent),
		...texts.filter((e) => innerWidth >= 3840 && pixels(e) < 20).map((e) => "too small for the screen: " + e.textContent),
		...(document.body.innerText.match(/.{0,40}(NaN|undefined|null|Infinity|\[object).*/g) ?? []).map((line) => "junk: " + line),
		...(document.documentElement.scrollWidth > innerWidth ? ["the page is wider than the window"] : []),
		...all(".stacked").filter(() => innerWidth >= 1024).map((e) => "laid out as for a phone: " + e.id),
		...all(".figure, .rows, td, button.name, [role=tab], header").filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => "cut off: " + e.textContent),
		...all("button.name").filter((e) => e.textContent.length < 200 && e.scrollHeight > e.clientHeight + 1).map((e) => "cut short: " + e.textContent),
		...all("button").filter((e) => e.offsetHeight < (innerWidth < 640 ? 44 : 24)).map((e) => "too small: " + e.textContent),
		...all(".pill").filter((e) => contrast(getComputedStyle(e)) < 4.5).map((e) => "too faint: " + e.textContent),
	];
})()`

// inspect checks what must hold in every state, and saves a screenshot.
func (p *page) inspect(name string) {
	p.t.Helper()
	for _, fault := range evaluate[[]string](p, pageFaults) {
		p.t.Errorf("%s: %.120s", name, fault)
	}
	if screenshots != "" {
		image, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
		if err == nil {
			err = os.WriteFile(filepath.Join(screenshots, name+".png"), image, 0o600)
		}
		if err != nil {
			p.t.Fatal(err)
		}
	}
}

// lookUp types a name into the emptied form, and submits it.
func (p *page) lookUp(name string) {
	p.t.Helper()
	evaluate[string](p, `document.querySelector("#key-name").value = ""`)
	p.do(chromedp.SendKeys("#key-name", name+kb.Enter))
}
