package wire

import (
	"bytes"
	"encoding/hex"
)

const (
	errUnbalanced = ProtocolError("unbalanced quotes in request")
	// errInlineNUL is ebb's own. Redis 7.0 never finds the end of such a line,
	// and other servers may word their error differently.
	errInlineNUL = ProtocolError("NUL byte in inline request")
)

// scanInline reads a request typed as one line, with a shell's quoting.
func (r *Request) scanInline(buf []byte) (Progress, error) {
	end, err := lineEnd(buf, '\n', "too big inline request")
	if end < 0 {
		return Incomplete, err
	}
	r.inline, r.Size = true, end+1
	line := buf[:end]
	if bytes.IndexByte(line, 0) >= 0 {
		return Incomplete, errInlineNUL
	}
	if end > 0 && line[end-1] == '\r' {
		line = line[:end-1]
	}
	for len(line) > 0 {
		if isSpace(line[0]) {
			line = line[1:]
			continue
		}
		start := len(r.text)
		line, err = r.inlineWord(line)
		if err != nil {
			return Incomplete, err
		}
		r.spans = append(r.spans, span{start, len(r.text)})
	}
	r.Count = len(r.spans)
	return Complete, nil
}

// inlineWord moves the word that starts line to r.text and returns the rest.
func (r *Request) inlineWord(line []byte) ([]byte, error) {
	for len(line) > 0 {
		b := line[0]
		line = line[1:]
		switch b {
		case ' ', '\t', '\r':
			return line, nil
		case '"', '\'':
			var closed bool
			line, closed = r.quoted(line, b)
			if !closed {
				return nil, errUnbalanced
			}
			if len(line) == 0 || line[0] == ' ' || line[0] == '\t' || line[0] == '\r' {
				return line, nil
			}
			// Text directly after a closing quote is an error to Redis, and more
			// of the same word to Valkey 9.
			r.Odd = true
			if isSpace(line[0]) {
				return line, nil
			}
		default:
			r.text = append(r.text, b)
		}
	}
	return line, nil
}

// quoted moves text up to the closing quote to r.text and returns what follows.
func (r *Request) quoted(line []byte, quote byte) (rest []byte, closed bool) {
	for len(line) > 0 {
		b, size := line[0], 1
		if b == quote {
			return line[1:], true
		}
		if b == '\\' && len(line) > 1 {
			b, size = unescape(line, quote)
		}
		r.text = append(r.text, b)
		line = line[size:]
	}
	return nil, false
}

// unescape reads the backslash sequence that starts text.
func unescape(text []byte, quote byte) (b byte, size int) {
	const hexSize = len(`\xff`)
	if quote == '\'' {
		if text[1] == quote {
			return quote, 2
		}
		return '\\', 1
	}
	switch text[1] {
	case 'x':
		var decoded [1]byte
		if len(text) >= hexSize {
			if _, err := hex.Decode(decoded[:], text[2:hexSize]); err == nil {
				return decoded[0], hexSize
			}
		}
	case 'n':
		return '\n', 2
	case 'r':
		return '\r', 2
	case 't':
		return '\t', 2
	case 'b':
		return '\b', 2
	case 'a':
		return '\a', 2
	}
	return text[1], 2
}

func isSpace(b byte) bool { return b == ' ' || '\t' <= b && b <= '\r' }
