package top

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/mattn/go-runewidth"
	"golang.org/x/term"

	"example.com/ebb/internal/admin/api"
)

// A style is the parameter of a terminal's SGR sequence.
type style string

const (
	bold    style = "1"
	faint   style = "2"
	inverse style = "7"
	fault   style = "31"
	warning style = "33"
)

const (
	// The alternate screen, without a cursor or wrapping, and the way back.
	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	leaveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"

	help         = "q quit   Tab keys/slow/clients/waste   o/r/w/m/b order of keys   1-4 window"
	ctrlC, ctrlD = 3, 4
)

var (
	orderingKeys = map[byte]api.Ordering{'o': api.ByOps, 'r': api.ByReads, 'w': api.ByWrites, 'm': api.ByMisses, 'b': api.ByBytes}
	windowKeys   = map[byte]time.Duration{'1': time.Second, '2': 10 * time.Second, '3': time.Minute, '4': api.MaxWindow}
)

// runScreen redraws the whole terminal for each frame. Frames are read in the
// background, so that keys work while an ebb hangs.
func runScreen(ctx context.Context, terminal *os.File, opts Options, shown *frame) error {
	keys := make(chan byte)
	if state, err := term.MakeRaw(int(os.Stdin.Fd())); err == nil {
		defer func() { _ = term.Restore(int(os.Stdin.Fd()), state) }()
		go readKeys(keys)
	}
	fmt.Fprint(terminal, enterScreen)
	defer fmt.Fprint(terminal, leaveScreen)
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	defer signal.Stop(resized)

	view, query, frames := opts.View, opts.Query, make(chan *frame, 1)
	due := time.After(opts.Interval) // nil while a frame is being read
	for {
		width, height, err := term.GetSize(int(terminal.Fd()))
		if err != nil {
			return fmt.Errorf("measure terminal: %w", err)
		}
		fmt.Fprint(terminal, paint(shown, max(width, 1), max(height, 2), os.Getenv("NO_COLOR") == ""))

		select {
		case <-ctx.Done():
			return nil
		case <-resized:
		case <-due:
			due, query.Limit = nil, min(max(height, 1), api.MaxKeys)
			go func(view View, query api.HotKeysQuery, before *frame) {
				frames <- read(ctx, opts.Clients, view, query, before)
			}(view, query, shown)
		case shown = <-frames:
			due = time.After(opts.Interval)
		case key := <-keys:
			if key == 'q' || key == ctrlC || key == ctrlD {
				return nil
			}
			if applyKey(&view, &query, key) && due != nil {
				due = time.After(0)
			}
		}
	}
}

// applyKey applies a key press, and reports whether it has a meaning.
func applyKey(view *View, query *api.HotKeysQuery, key byte) bool {
	by, orders := orderingKeys[key]
	window, choosesWindow := windowKeys[key]
	switch {
	case key == '\t':
		*view = view.next()
	case orders:
		*view, query.By = HotKeysView, by
	case choosesWindow:
		*view, query.Window = HotKeysView, window
	default:
		return false
	}
	return true
}

// readKeys ends with the process: a read of a terminal cannot be interrupted.
func readKeys(keys chan<- byte) {
	var typed [16]byte
	for {
		n, err := os.Stdin.Read(typed[:])
		if err != nil {
			keys <- ctrlD
			return
		}
		if typed[0] == '\x1b' {
			continue // An arrow or function key, whose tail would pass for letters.
		}
		for _, key := range typed[:n] {
			keys <- key
		}
	}
}

// paint overwrites every row, since clearing the screen first would flicker.
func paint(f *frame, width, height int, colour bool) string {
	rows := make([]line, height)
	copy(rows, f.lines(width, height-1))
	rows[height-1] = line{cut(help, width), faint}

	var screen strings.Builder
	for i, row := range rows {
		if !colour && (row.style == fault || row.style == warning) {
			row.style = bold
		}
		fmt.Fprintf(&screen, "\x1b[%d;1H\x1b[%sm%s\x1b[m", i+1, row.style, runewidth.FillRight(row.text, width))
	}
	return screen.String()
}
