package window

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/scenario"
	"example.com/ebb/proxy/internal/buffer"
)

// Each scenario starts with a new window. The steps are named after the methods, and
// their numbers are sizes or offsets as there.
//
// Each letter stands for a byte. "show" draws the bytes held as answered|in flight|unsent,
// with a dot for each that Forget has freed. The clock reads the line's "@" second, or zero.
func TestScenarios(t *testing.T) {
	scenario.Run(t, func(*testing.T) scenario.Step {
		w := newWindow()
		return func(text string) (string, error) {
			result := step(w, text)
			return result, w.Check()
		}
	})
}

func newWindow() *Window {
	w := New(&Pool{Chunks: new(buffer.Pool)})
	return &w
}

func step(w *Window, text string) (result string) {
	text, second, _ := strings.Cut(text, "@")
	seconds, _ := strconv.ParseInt(strings.TrimSpace(second), 10, 64)
	now := time.Unix(seconds, 0)
	verb, arg, _ := strings.Cut(text, " ")
	arg = strings.TrimSpace(arg)
	n, _ := strconv.ParseInt(arg, 10, 64)
	deliver := func(data []byte) { result += string(data) }
	steps := map[string]func(){
		"add":           func() { w.Add(copy(w.Room(len(arg)), arg)) },
		"send":          func() { w.Send(int(n)) },
		"skip":          func() { w.Skip(int(n)) },
		"answer":        func() { w.Answer(n, false) },
		"answer-open":   func() { w.Answer(n, true) },
		"refuse":        func() { result = strconv.FormatBool(w.Refuse(n, now)) },
		"withhold":      func() { w.Withhold([]byte(arg), false) },
		"withhold-push": func() { w.Withhold([]byte(arg), true) },
		"release":       func() { w.Release(deliver) },
		"rewind":        func() { w.Rewind(deliver) },
		"skip-unit":     func() { w.SkipUnit(n) },
		"unit-bytes":    func() { result = fmt.Sprint(w.UnitBytes()) },
		"in-flight":     func() { result = fmt.Sprint(w.InFlight()) },
		"can-recall":    func() { result = strconv.FormatBool(w.CanRecall()) },
		"hold":          func() { result = strconv.FormatBool(w.Hold(now)) },
		"history":       func() { result = describe(w.History()) },
		"pool":          func() { result = fmt.Sprintf("%d held, %d withheld", w.pool.Held(), w.pool.Chunks.Queued()) },
		"show":          func() { result = draw(w) },
		"recall":        w.Recall,
		"forget":        w.Forget,
		"drop-unsent":   w.DropUnsent,
		"close":         w.Close,
	}
	if steps[verb] == nil {
		return "an unknown step"
	}
	steps[verb]()
	return result
}

func describe(h History) string {
	if h.Since.IsZero() {
		return "none"
	}
	return fmt.Sprintf("since %d, attempts %d", h.Since.Unix(), h.Attempts)
}

func draw(w *Window) string {
	all := strings.Repeat(".", int(w.base)) + string(w.Bytes(w.base, w.End()))
	picture := all[w.kept:w.answered] + "|" + all[w.answered:w.sent] + "|" + string(w.Unsent())
	if w.Withholding() {
		picture += " withholding"
	}
	if w.Replaying() {
		picture += " replaying"
	}
	return picture
}
