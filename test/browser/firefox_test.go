//go:build slow

package browser

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// Firefox chooses a free port, and writes it into its profile. Without DNS or a
// proxy it can reach nothing but the page.
const firefoxPreferences = `user_pref("marionette.port", 0);
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
`

// A firefox is driven by Marionette, whose messages are a length, a colon and JSON.
type firefox struct {
	t       *testing.T
	conn    net.Conn
	replies *bufio.Reader
}

func startFirefox(t *testing.T) *firefox {
	t.Helper()
	program, err := exec.LookPath("firefox-esr")
	if err != nil {
		program = "firefox"
	}
	profile := t.TempDir()
	must.Write(t, filepath.Join(profile, "user.js"), firefoxPreferences)
	cmd := exec.Command(program, "--headless", "--marionette", "--no-remote", "--profile", profile)
	cmd.Env = append(os.Environ(), "HOME="+profile)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		t.Fatalf("start Firefox: %v", err)
	}
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // Its tabs are processes too.
		_ = cmd.Wait()
	})

	f := &firefox{t: t}
	testredis.Until(t, "Firefox listens", func() error {
		port, err := os.ReadFile(filepath.Join(profile, "MarionetteActivePort"))
		if err == nil {
			f.conn, err = net.Dial("tcp", "127.0.0.1:"+strings.TrimSpace(string(port)))
		}
		return err
	})
	t.Cleanup(func() { _ = f.conn.Close() })
	f.replies = bufio.NewReader(f.conn)
	f.check(f.conn.SetDeadline(time.Now().Add(testTimeout)))
	f.read() // The greeting.
	f.call("NewSession", nil)
	return f
}

func (f *firefox) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatalf("drive Firefox: %v", err)
	}
}

func (f *firefox) read() []byte {
	f.t.Helper()
	var length int
	_, err := fmt.Fscanf(f.replies, "%d:", &length)
	f.check(err)
	message := make([]byte, length)
	_, err = io.ReadFull(f.replies, message)
	f.check(err)
	return message
}

// call sends a WebDriver command, and returns its result.
func (f *firefox) call(command string, parameters map[string]string) json.RawMessage {
	f.t.Helper()
	encoded := []byte("{}")
	if parameters != nil {
		encoded, _ = json.Marshal(parameters) // Strings always encode.
	}
	request := fmt.Sprintf(`[0,1,"WebDriver:%s",%s]`, command, encoded)
	_, err := fmt.Fprintf(f.conn, "%d:%s", len(request), request)
	f.check(err)
	var reply [4]json.RawMessage
	f.check(json.Unmarshal(f.read(), &reply))
	if failure := string(reply[2]); failure != "null" {
		f.t.Fatalf("%s: %s", command, failure)
	}
	return reply[3]
}

// text evaluates an expression in the page.
func (f *firefox) text(expression string) string {
	f.t.Helper()
	var result struct{ Value string }
	f.check(json.Unmarshal(f.call("ExecuteScript", map[string]string{"script": "return String(" + expression + ")"}), &result))
	return result.Value
}

func (f *firefox) awaitText(selector, text string) {
	f.t.Helper()
	f.text(tabFor(selector))
	testredis.Until(f.t, selector+" shows "+text, func() error {
		if shown := f.text(fmt.Sprintf("document.querySelector(%q)?.innerText", selector)); !strings.Contains(shown, text) {
			return fmt.Errorf("it shows %q", shown)
		}
		return nil
	})
}

func TestFirefox(t *testing.T) {
	e := harness.Serve(t, testredis.Start(t), "--maxmemory", "64mb", "--protect", "page:*")
	flood.Flood{Prefix: "page:product:", Keys: 100, Size: 2000}.Write(t, e.Addr)
	f := startFirefox(t)
	f.call("Navigate", map[string]string{"url": "http://" + e.Admin + "/"})
	f.awaitText("#memory-note", "of 64.0 MiB")
	f.awaitText("#prefixes", "page:product:")
	f.awaitText("#big-keys", "page:product:")
	f.text(`document.querySelector("#big-keys button").click()`)
	f.awaitText("#answer", "The rule page:* protects it")

	testredis.Eventually(t, "memory is drawn", func() bool {
		return f.text(`document.querySelector(".chart path.stroke.memory")?.getTotalLength() > 0`) == "true"
	})
	f.text(`((box) => box.dispatchEvent(new PointerEvent("pointermove", {clientX: box.getBoundingClientRect().right - 60})))(document.querySelector("[data-chart=memory]"))`)
	f.awaitText("[data-chart=memory] .readout", "budget 64 MiB")
	if faults := f.text(pageFaults); faults != "" {
		t.Error(faults)
	}
}
