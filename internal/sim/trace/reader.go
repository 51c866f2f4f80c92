package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"
)

// arenaBytes is how much room for key names is allocated at a time.
const arenaBytes = 64 << 10

// maxRemarks bounds the comments that are searched for a header.
const maxRemarks = 100

// ErrEmpty is returned for a trace that has no line of data.
var ErrEmpty = errors.New("the trace holds no requests")

// A LineError is a line that could not be read.
type LineError struct {
	// Line counts from 1, blank lines included.
	Line int
	Err  error
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Err) }

func (e *LineError) Unwrap() error { return e.Err }

// A parser appends the requests on one line of its format. Their keys may
// point into the line, and their times may have any origin.
type parser interface {
	parse(into []Request, line []byte) ([]Request, error)
}

// A Reader reads a trace of any length in bounded memory.
type Reader struct {
	lines  *lineScanner
	line   int
	format Format
	parser parser
	// header is the heading line, if there was one. Joined files repeat it.
	header []byte
	// first is the line of data that revealed the format, until it is parsed.
	first     []byte
	firstLine int
	// remarks are the first comments above that line. One may name the columns.
	remarks [][]byte
	// columnsAssumed is set if the trace has columns, and the user has not named them.
	columnsAssumed bool
	notes          []string
	// cutLine is the number of a last line that was left out as cut short, or 0.
	cutLine int
	arena   []byte
	// sizeless is the first line that lacks the size which earlier lines have.
	sizeless int

	started      bool
	origin, last time.Duration
}

// NewReader reads the start of a trace to find its format. A layout, unless nil, overrides the trace's header.
func NewReader(in io.Reader, layout Layout) (*Reader, error) {
	lines, err := scanLines(in)
	if err != nil {
		return nil, err
	}
	r := &Reader{lines: lines}
	switch err := r.detect(layout); {
	case errors.Is(err, io.EOF) && lines.gzipCut:
		return nil, fmt.Errorf("%w: the compressed file is cut short before the first", ErrEmpty)
	case errors.Is(err, io.EOF):
		return nil, ErrEmpty
	case err != nil:
		return nil, err
	}
	return r, nil
}

// Notes tell the user which parts of the trace were left out. Call it at the end of the trace.
func (r *Reader) Notes() []string {
	notes := slices.Clone(r.notes)
	if cut := r.cutNote(); cut != "" {
		notes = append(notes, cut+"; all before the cut is read")
	}
	return notes
}

// cutNote says where the trace is cut short, or is "" if it is whole.
func (r *Reader) cutNote() string {
	switch {
	case r.lines.gzipCut:
		return fmt.Sprintf("the compressed file is cut short after line %d", r.line)
	case r.cutLine > 0:
		return fmt.Sprintf("the last line, %d, is cut short", r.cutLine)
	}
	return ""
}

// Format reports which format the trace has.
func (r *Reader) Format() Format { return r.format }

// Skipped reports how many lines of MONITOR output so far held a command that
// neither uses nor changes a key, that the reader does not know, or that is
// part of an eviction by ebb.
func (r *Reader) Skipped() int64 {
	if monitor, ok := r.parser.(*monitorParser); ok {
		return monitor.skipped
	}
	return 0
}

// UnwrittenReads reports how many reads in MONITOR output so far were of keys
// that it never writes, so that neither their size nor their existence is known.
func (r *Reader) UnwrittenReads() int64 {
	if monitor, ok := r.parser.(*monitorParser); ok {
		return monitor.past.unwrittenReads
	}
	return 0
}

// Sizeless is the first line so far with a key alone, in a trace that began
// with sizes, or 0. It is read as a key of unknown size, but may be damage.
func (r *Reader) Sizeless() int { return r.sizeless }

// Read appends about limit requests to into. They stay valid after later
// calls. At the end of the trace it returns those that remain, and io.EOF.
func (r *Reader) Read(into []Request, limit int) ([]Request, error) {
	for limit += len(into); len(into) < limit; {
		line, err := r.next()
		if err != nil {
			return into, err
		}
		parsed, err := r.parser.parse(into, line)
		if err != nil {
			return into, r.badLine(err)
		}
		if plain, ok := r.parser.(*plainParser); ok && plain.lostSize && r.sizeless == 0 {
			r.sizeless = r.line
		}
		for i := len(into); i < len(parsed); i++ {
			r.normalize(&parsed[i])
		}
		into = parsed
	}
	return into, nil
}

// badLine returns the error for a line that did not parse. For a last line without
// its ending, after lines that did parse, that is io.EOF: the trace was cut short.
func (r *Reader) badLine(err error) error {
	isFirst := r.line == r.firstLine
	if r.lines.unended && !isFirst {
		r.cutLine = r.line
		return io.EOF
	}
	if isFirst && r.columnsAssumed && !errors.Is(err, errLateTime) {
		err = fmt.Errorf("%w%s", err, columnsHint)
	}
	return &LineError{Line: r.line, Err: err}
}

// ReadFile reads a whole trace into memory. It refuses one that is cut short.
func ReadFile(path string) ([]Request, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	requests, err := readAll(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return requests, nil
}

func readAll(in io.Reader) ([]Request, error) {
	r, err := NewReader(in, nil)
	var requests []Request
	for err == nil {
		requests, err = r.Read(requests, 1<<16)
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if cut := r.cutNote(); cut != "" {
		return nil, errors.New(cut)
	}
	return requests, nil
}

// next returns the next line that holds something.
func (r *Reader) next() ([]byte, error) {
	if line := r.first; line != nil {
		r.first = nil
		return line, nil
	}
	for r.lines.Scan() {
		r.line++
		line := trimLine(r.lines.Bytes())
		switch {
		case len(line) == 0, bytes.Equal(line, r.header):
		case !isComment(line):
			return line, nil
		case r.parser == nil && len(r.remarks) < maxRemarks:
			r.remarks = append(r.remarks, bytes.Clone(line))
		}
	}
	switch err := r.lines.Err(); {
	case err == nil:
		return nil, io.EOF
	case errors.Is(err, bufio.ErrTooLong):
		return nil, &LineError{Line: r.line + 1, Err: fmt.Errorf("longer than %d MiB", maxLineBytes>>20)}
	default:
		return nil, &LineError{Line: r.line + 1, Err: err}
	}
}

// normalize gives a request its own copy of the key, and a time counted from the first.
func (r *Reader) normalize(request *Request) {
	if len(request.Key) > cap(r.arena)-len(r.arena) {
		r.arena = make([]byte, 0, max(arenaBytes, len(request.Key)))
	}
	start := len(r.arena)
	r.arena = append(r.arena, request.Key...)
	request.Key = r.arena[start:len(r.arena):len(r.arena)]

	if !request.Timed {
		return
	}
	if !r.started {
		r.started, r.origin = true, request.At
	}
	r.last = max(r.last, request.At-r.origin)
	request.At = r.last
}
