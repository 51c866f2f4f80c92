package trace

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/ebb/internal/textfile"
)

const (
	bufferBytes = 256 << 10
	// maxLineBytes is generous because a MONITOR line holds whole values.
	maxLineBytes = 256 << 20
	sniffBytes   = 512
)

var (
	gzipMagic = []byte{0x1f, 0x8b}
	utf8BOM   = []byte{0xef, 0xbb, 0xbf}
	// Published traces come in these wrappings too.
	unreadMagic = map[string]string{
		"\x28\xb5\x2f\xfd": "zstd",
		"\xfd7zXZ\x00":     "xz",
		"BZh91AY&SY":       "bzip2",
		"PK\x03\x04":       "zip",
	}
)

// A lineScanner yields the lines of a trace, without its compression and text encoding.
type lineScanner struct {
	*bufio.Scanner
	// gzipCut is set once a gzip stream has ended early.
	gzipCut bool
	// unended is set once a line has had no line ending, which makes it the last.
	unended bool
}

func scanLines(r io.Reader) (*lineScanner, error) {
	lines := &lineScanner{}
	in, head, err := sniff(r)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(head, gzipMagic) {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("read gzip header: %w", err)
		}
		if in, head, err = sniff(cutStream{unzipped, &lines.gzipCut}); err != nil {
			return nil, err
		}
	}
	for magic, name := range unreadMagic {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, fmt.Errorf("the trace is compressed with %s: unpack it first, or use gzip", name)
		}
	}
	if in, head, err = sniff(transform.NewReader(in, unicode.BOMOverride(transform.Nop))); err != nil {
		return nil, err
	}
	if bytes.IndexByte(head, 0) >= 0 {
		return nil, fmt.Errorf("the trace is not text: %w", textfile.ErrNotText)
	}
	source := &firstError{r: in}
	lines.Scanner = bufio.NewScanner(source)
	lines.Buffer(make([]byte, bufferBytes), maxLineBytes)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		// What precedes a read error or a cut is part of a line, and is not parsed.
		whole := errors.Is(source.err, io.EOF) && !lines.gzipCut
		advance, line := splitLine(data, atEOF && whole)
		if advance > 0 {
			lines.unended = advance == len(line)
		}
		return advance, line, nil
	})
	return lines, nil
}

// A cutStream turns the early end of a gzip stream into a plain end, and sets cut.
type cutStream struct {
	r   io.Reader
	cut *bool
}

func (s cutStream) Read(p []byte) (int, error) {
	n, err := s.r.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		*s.cut = true
		return n, io.EOF
	}
	return n, err
}

// sniff returns the first bytes of r, and a reader that still yields them.
func sniff(r io.Reader) (io.Reader, []byte, error) {
	buffered := bufio.NewReaderSize(r, bufferBytes)
	head, err := buffered.Peek(sniffBytes)
	if err != nil && err != io.EOF {
		return nil, nil, fmt.Errorf("read the trace: %w", err)
	}
	return buffered, head, nil
}

type firstError struct {
	r   io.Reader
	err error
}

func (f *firstError) Read(p []byte) (n int, err error) {
	if f.err == nil {
		n, f.err = f.r.Read(p)
	}
	return n, f.err
}

// splitLine ends a line at LF, CRLF or a lone CR.
func splitLine(data []byte, atEOF bool) (advance int, line []byte) {
	for i, c := range data {
		switch {
		case c > '\r':
		case c == '\n':
			return i + 1, data[:i]
		case c != '\r':
		case i+1 == len(data) && !atEOF:
			return 0, nil
		case i+1 < len(data) && data[i+1] == '\n':
			return i + 2, data[:i]
		default:
			return i + 1, data[:i]
		}
	}
	if atEOF && len(data) > 0 {
		return len(data), data
	}
	return 0, nil
}

// trimLine drops padding and a byte-order mark, which joined files can have
// on any line. A line of nothing but separators comes back empty.
func trimLine(line []byte) []byte {
	line = bytes.TrimSpace(bytes.TrimPrefix(line, utf8BOM))
	for _, c := range line {
		if c != ',' && c != ';' && !isBlank(c) {
			return line
		}
	}
	return nil
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// isComment recognises "# text", and the fence around a trace pasted from
// Markdown. "#tag" is data, and so is a spreadsheet's "#DIV/0!".
func isComment(line []byte) bool {
	return line[0] == '#' && (len(line) == 1 || isBlank(line[1])) || bytes.HasPrefix(line, []byte("```"))
}
