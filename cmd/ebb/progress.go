package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// linePeriod is how often progress is printed where there is no terminal for a bar.
const linePeriod = time.Second

// A scanProgress shows how far a scan of Redis has come.
type scanProgress struct {
	out        io.Writer
	onTerminal bool
	bar        *progressbar.ProgressBar
	lastLine   time.Time
}

func newScanProgress(out io.Writer) *scanProgress {
	file, ok := out.(*os.File)
	return &scanProgress{out: out, onTerminal: ok && term.IsTerminal(int(file.Fd())), lastLine: time.Now()}
}

// show ignores errors, since the scan does not depend on its progress being seen.
func (p *scanProgress) show(doing string, done, total int64) {
	total = max(total, 1)
	done = min(done, total)
	if p.onTerminal {
		if p.bar == nil {
			p.bar = newProgressBar(p.out, doing, total)
		}
		p.bar.Describe(doing)
		_ = p.bar.Set64(done)
		return
	}
	if time.Since(p.lastLine) >= linePeriod {
		p.lastLine = time.Now()
		fmt.Fprintf(p.out, "%d%% scanned, %s\n", 100*done/total, doing)
	}
}

func (p *scanProgress) finish() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
