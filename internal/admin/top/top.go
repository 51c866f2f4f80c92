// Package top shows one or more running ebbs in a terminal.
package top

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/loop"
)

// Options configure Run.
type Options struct {
	Clients []*adminclient.Client
	View    View
	// Query selects the hot keys. Its Limit is that of any view, and on a terminal follows the height.
	Query    api.HotKeysQuery
	Interval time.Duration
	// Count is a number of plain frames to print. Zero means a live screen on a
	// terminal, and otherwise one frame.
	Count int
}

// Run shows frames until it is done, the user quits or ctx ends. It fails if no
// ebb answers at first, or, when printing, if any did not answer at the end.
func Run(ctx context.Context, out io.Writer, opts Options) error {
	first := read(ctx, opts.Clients, opts.View, opts.Query, nil)
	if err := first.failure(); err != nil && first.hot == nil && len(first.listings) == 0 {
		return err
	}
	if terminal, ok := out.(*os.File); ok && opts.Count == 0 && Width(out) > 0 && os.Getenv("TERM") != "dumb" {
		return runScreen(ctx, terminal, opts, first)
	}
	return printFrames(ctx, out, opts, first)
}

// Width returns the width of out if it is a terminal, and otherwise 0.
func Width(out io.Writer) int {
	if file, ok := out.(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil {
			return width
		}
	}
	return 0
}

// printFrames uses the first frame only as the start of the rates.
func printFrames(ctx context.Context, out io.Writer, opts Options, latest *frame) error {
	for i := range max(opts.Count, 1) {
		if !loop.Sleep(ctx, opts.Interval) {
			return nil
		}
		latest = read(ctx, opts.Clients, opts.View, opts.Query, latest)
		var text strings.Builder
		if i > 0 {
			text.WriteString("\n")
		}
		for _, l := range latest.lines(Width(out), 0) {
			text.WriteString(l.text + "\n")
		}
		if _, err := io.WriteString(out, text.String()); err != nil {
			return fmt.Errorf("print frame: %w", err)
		}
	}
	return latest.failure()
}
