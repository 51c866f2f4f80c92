package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"example.com/ebb/internal/sim/trace"
)

// A traceSource is the trace named on the command line.
type traceSource struct {
	path   string
	layout trace.Layout
	stdin  io.Reader
	stderr io.Writer
}

// A traceSummary is what reading a trace found out about it.
type traceSummary struct {
	Format  trace.Format `json:"format"`
	Skipped int64        `json:"skipped_commands"`
	// UnwrittenReads counts MONITOR's reads of keys that it never shows written.
	UnwrittenReads int64 `json:"unwritten_reads"`
	sizeless       int
	notes          []string
}

// isStream reports whether the trace can be read only once.
func (s traceSource) isStream() bool {
	info, err := os.Stat(s.path)
	return s.path == "-" || err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeCharDevice) != 0
}

// read passes the whole trace to consume, showing progress on a terminal.
func (s traceSource) read(ctx context.Context, doing string, consume func([]trace.Request)) (traceSummary, error) {
	in, name, size := s.stdin, "standard input", int64(-1)
	if s.path != "-" {
		file, err := os.Open(s.path)
		if err != nil {
			return traceSummary{}, err
		}
		defer file.Close()
		in, name = file, s.path
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
			size = info.Size()
		}
	}
	if screen, ok := s.stderr.(*os.File); ok && term.IsTerminal(int(screen.Fd())) {
		bar := newProgressBar(screen, doing, size)
		defer func() { _ = bar.Finish() }()
		counted := progressbar.NewReader(in, bar)
		in = &counted
	}
	reader, err := trace.NewReader(in, s.layout)
	if err == nil {
		err = feed(ctx, reader, consume)
	}
	if err != nil {
		return traceSummary{}, fmt.Errorf("%s: %w", name, err)
	}
	return traceSummary{
		Format: reader.Format(), Skipped: reader.Skipped(), UnwrittenReads: reader.UnwrittenReads(),
		sizeless: reader.Sizeless(), notes: reader.Notes(),
	}, nil
}

// newProgressBar counts bytes of the file, or spins if its size is -1.
func newProgressBar(screen io.Writer, doing string, size int64) *progressbar.ProgressBar {
	return progressbar.NewOptions64(size,
		progressbar.OptionSetWriter(screen),
		progressbar.OptionSetDescription(doing),
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
	)
}

// feed hands a trace to consume in chunks, parsing the next while it works.
func feed(ctx context.Context, reader *trace.Reader, consume func([]trace.Request)) error {
	const chunkRequests = 32 << 10
	var chunks [2][]trace.Request
	consumed := make(chan struct{}, 1)
	consumed <- struct{}{}
	defer func() { <-consumed }()
	for turn := 0; ctx.Err() == nil; turn ^= 1 {
		chunk, err := reader.Read(chunks[turn][:0], chunkRequests)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		chunks[turn] = chunk
		<-consumed
		go func() {
			consume(chunk)
			consumed <- struct{}{}
		}()
		if err != nil {
			return nil
		}
	}
	return fmt.Errorf("stopped before the end: %w", ctx.Err())
}
