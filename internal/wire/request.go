package wire

import (
	"bytes"
	"math"
	"sync"
)

// maxLine is the longest inline request or header that Redis waits for, in bytes.
const maxLine = 64 << 10

// keptWords and keptText bound what a Request holds on to between requests,
// so that an idle client stays small.
const (
	keptWords = 128
	keptText  = 1 << 10
)

// mostPooledWords bounds the requests whose room is passed on to others.
const mostPooledWords = 16 << 10

// Progress is how far a Request has got.
type Progress uint8

// The results of Request.Scan.
const (
	// Incomplete means that more bytes are needed.
	Incomplete Progress = iota
	// Complete means that the whole request is in the buffer.
	Complete
	// Oversize means that the request will not fit Limits.Whole. Its leading
	// words are known; a Stream takes it from there.
	Oversize
)

// Limits bound a request, in bytes.
type Limits struct {
	// Word is the longest word allowed.
	Word int64
	// Whole is the largest request that is scanned in one piece.
	Whole int64
}

// A Request scans one request, multibulk or inline. It remembers offsets, not
// bytes, so the caller may move its buffer between calls. The zero value is ready.
type Request struct {
	// Count is the number of words that the request declares. It is 0 for a
	// blank request, which Redis does not answer.
	Count int
	// Size is the number of bytes scanned: the request's length once Complete.
	Size int
	// Pending is the declared length of the word that has yet to be scanned, if any.
	Pending int64
	// Odd marks a request that some servers accept and others hang up on.
	Odd bool

	progress Progress
	spans    []span
	// borrowed is where spans came from, if from longSpans.
	borrowed *[]span
	inline   bool
	text     []byte // an inline request's words, unquoted
}

type span struct{ start, end int }

// longSpans has room for requests of more than keptWords, and up to mostPooledWords.
var longSpans = sync.Pool{New: func() any { return new([]span) }}

func (r *Request) borrow() {
	r.borrowed, _ = longSpans.Get().(*[]span)
	r.spans = *r.borrowed
}

func (r *Request) giveBack() {
	*r.borrowed = r.spans[:0]
	longSpans.Put(r.borrowed)
	r.spans = nil
}

// Reset readies r for the next request.
func (r *Request) Reset() {
	if r.borrowed != nil {
		r.giveBack()
	}
	spans, text := r.spans[:0], r.text[:0]
	if cap(spans) > keptWords {
		spans = nil
	}
	if cap(text) > keptText {
		text = nil
	}
	*r = Request{spans: spans, text: text}
}

// NeedsLogin reports whether the request has declared more than Redis takes
// from a client that is not logged in.
func (r *Request) NeedsLogin() bool {
	const maxWords, maxWordBytes = 10, 16 << 10
	return r.Count > maxWords || r.Pending > maxWordBytes
}

// StopGathering makes an Incomplete multibulk request Oversize.
func (r *Request) StopGathering() { r.progress = Oversize }

// Words appends to dst the words found so far in buf, the buffer last scanned.
func (r *Request) Words(dst [][]byte, buf []byte) [][]byte {
	if r.inline {
		buf = r.text
	}
	for _, s := range r.spans {
		dst = append(dst, buf[s.start:s.end])
	}
	return dst
}

// Scan goes on scanning buf, which starts at the request's first byte. Once
// it has returned Complete or Oversize, it does so until Reset.
func (r *Request) Scan(buf []byte, limits Limits) (Progress, error) {
	if r.progress != Incomplete || len(buf) == 0 {
		return r.progress, nil
	}
	var err error
	if buf[0] == '*' {
		r.progress, err = r.scanMultibulk(buf, limits)
	} else {
		r.progress, err = r.scanInline(buf)
	}
	return r.progress, err
}

func (r *Request) scanMultibulk(buf []byte, limits Limits) (Progress, error) {
	if r.Size == 0 {
		h, err := countHeader(buf)
		if h.size == 0 {
			return Incomplete, err
		}
		r.Count, r.Size, r.Odd = int(max(h.n, 0)), h.size, h.odd
		if keptWords < r.Count && r.Count <= mostPooledWords {
			r.borrow()
		}
	}
	r.scanUsualWords(buf, limits)
	for len(r.spans) < r.Count {
		h, err := wordHeader(buf[r.Size:], limits.Word)
		if h.size == 0 {
			return Incomplete, err
		}
		start := r.Size + h.size
		r.Pending = h.n
		if h.n > limits.Whole-int64(start+crlfSize) {
			return Oversize, nil
		}
		end := start + int(h.n)
		if end+crlfSize > len(buf) {
			return Incomplete, nil
		}
		if h.odd || buf[end] != '\r' || buf[end+1] != '\n' {
			r.Odd = true
		}
		r.spans = append(r.spans, span{start, end})
		r.Size, r.Pending = end+crlfSize, 0
	}
	return Complete, nil
}

// scanUsualWords is the quick way past words that are whole, within the limits and not odd.
func (r *Request) scanUsualWords(buf []byte, limits Limits) {
	buf = buf[:min(int64(len(buf)), limits.Whole)]
	spans, at := r.spans, r.Size
	for len(spans) < r.Count && at < len(buf) && buf[at] == '$' {
		n, size := shortHeader(buf[at:])
		start := at + size
		end := start + int(n)
		if size == 0 || n > limits.Word || end+crlfSize > len(buf) {
			break
		}
		if buf[end] != '\r' || buf[end+1] != '\n' {
			break
		}
		spans, at = append(spans, span{start, end}), end+crlfSize
		r.Pending = 0
	}
	r.spans, r.Size = spans, at
}

// header is a request's "*n" or "$n" line. Its size is 0 until it is whole.
type header struct {
	n    int64
	size int
	odd  bool // the CR is followed by something other than LF
}

func countHeader(buf []byte) (header, error) {
	if n, size := shortHeader(buf); size > 0 {
		return header{n: n, size: size}, nil
	}
	h, valid, err := anyHeader(buf, "too big mbulk count string")
	if h.size > 0 && (!valid || h.n > math.MaxInt32) {
		return header{}, ProtocolError("invalid multibulk length")
	}
	return h, err
}

func wordHeader(buf []byte, limit int64) (header, error) {
	if n, size := shortHeader(buf); size > 0 && buf[0] == '$' && n <= limit {
		return header{n: n, size: size}, nil
	}
	h, valid, err := anyHeader(buf, "too big bulk count string")
	switch {
	case h.size == 0:
		return h, err
	case buf[0] != '$':
		return header{}, ProtocolError("expected '$', got '" + string(buf[:1]) + "'")
	case !valid || h.n < 0 || h.n > limit:
		return header{}, ProtocolError("invalid bulk length")
	}
	return h, nil
}

// anyHeader is the slow path, for a header that is partial, long or wrong.
func anyHeader(buf []byte, tooLong ProtocolError) (h header, valid bool, err error) {
	end, err := lineEnd(buf, '\r', tooLong)
	if end < 0 || end+1 == len(buf) {
		return header{}, false, err
	}
	h = header{size: end + crlfSize, odd: buf[end+1] != '\n'}
	if end > 0 {
		h.n, valid = ParseInt(buf[1:end])
	}
	return h, valid, nil
}

// lineEnd finds the byte that ends a line, or returns -1.
func lineEnd(buf []byte, last byte, tooLong ProtocolError) (int, error) {
	if end := bytes.IndexByte(buf[:min(len(buf), maxLine+1)], last); end >= 0 {
		return end, nil
	}
	if len(buf) > maxLine {
		return -1, tooLong
	}
	return -1, nil
}
