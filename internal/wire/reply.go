package wire

import (
	"bytes"
	"iter"
	"math"
)

// maxHeadText is how much of a status or an error Peek waits for, in bytes.
const maxHeadText = 2 << 10

const errBadReply = ProtocolError("the server's reply is not RESP")

// A Head is the first line of a RESP2 or RESP3 value.
type Head struct {
	// Type is the value's first byte.
	Type byte
	// N is an integer's value, a string's length, or an aggregate's declared
	// count. It is -1 for RESP2's null string and null array.
	N int64
	// Text is the rest of the line where that is not a number, cut short if long.
	Text []byte
	// Size is the number of bytes that the head takes, or 0 if it is not whole.
	Size int

	cut bool // the line goes on past Size
}

// Null reports whether the value is a null of either protocol.
func (h *Head) Null() bool { return h.Type == '_' || h.N < 0 && h.Type != ':' }

// Failed reports whether the value is an error.
func (h *Head) Failed() bool { return h.Type == '-' || h.Type == '!' }

// Aggregate reports whether the value holds other values.
func (h *Head) Aggregate() bool {
	return h.Type == '*' || h.Type == '%' || h.Type == '~' || h.Type == '>' || h.Type == '|'
}

// HasPrefix reports whether the text of a status or an error starts with prefix.
func (h *Head) HasPrefix(prefix string) bool {
	return len(h.Text) >= len(prefix) && string(h.Text[:len(prefix)]) == prefix
}

// payload is the number of bytes that follow the head of a string.
func (h *Head) payload() int64 {
	if h.N >= 0 && (h.Type == '$' || h.Type == '=' || h.Type == '!') {
		return h.N + crlfSize
	}
	return 0
}

// children is the number of values that follow the head. The value that an
// attribute describes counts as its last child.
func (h *Head) children() int64 {
	switch h.Type {
	case '*', '~', '>':
		return max(h.N, 0)
	case '%':
		return 2 * h.N
	case '|':
		return 2*h.N + 1
	}
	return 0
}

// Peek reads the head of the value that starts buf into h.
func (h *Head) Peek(buf []byte) error {
	*h = Head{}
	if len(buf) == 0 {
		return nil
	}
	h.Type = buf[0]
	numeric := true
	switch h.Type {
	case '$', ':', '*', '%', '~', '>', '|', '=', '!':
		h.N, h.Size = shortHeader(buf)
		if h.Size > 0 {
			return nil
		}
	case '+', '-', '_', ',', '#', '(':
		numeric = false
	default:
		return errBadReply
	}
	end := bytes.IndexByte(buf[:min(len(buf), maxHeadText)], '\n')
	switch {
	case end < 0 && len(buf) < maxHeadText:
		return nil
	case end < 0 && !numeric:
		h.Text, h.Size, h.cut = buf[1:maxHeadText-1], maxHeadText, true
		return nil
	case end < crlfSize:
		return errBadReply
	case !numeric:
		h.Text, h.Size = buf[1:end-1], end+1
		return nil
	}
	return h.parseNumber(buf[:end+1])
}

func (h *Head) parseNumber(line []byte) error {
	const maxCount = math.MaxInt64 >> 16 // far above any real length, far below overflow
	n, ok := ParseInt(line[1 : len(line)-crlfSize])
	lowest := int64(0)
	if h.Type == '$' || h.Type == '*' {
		lowest = -1
	}
	// An integer may be unsigned and too large for N; its value is then not needed.
	if h.Type != ':' && (!ok || n < lowest || n > maxCount) {
		return errBadReply
	}
	h.N, h.Size = n, len(line)
	return nil
}

// PeekWord returns the string that starts buf, if there is one of at most
// limit bytes. It reports whole = false when it needs more bytes to tell.
func PeekWord(buf []byte, limit int64) (word []byte, whole bool) {
	var h Head
	switch err := h.Peek(buf); {
	case err != nil:
		return nil, true
	case h.Size == 0:
		return nil, false
	case h.Type != '$' || h.N < 0 || h.N > limit:
		return nil, true
	case int64(len(buf)-h.Size) < h.N:
		return nil, false
	}
	return buf[h.Size : h.Size+int(h.N)], true
}

// A Reply finds where one reply ends. It counts the values still owed rather
// than keep a stack, so nesting costs nothing and has no limit.
type Reply struct {
	// Last is the N of the latest value, such as the count that ends the
	// confirmation of a subscription.
	Last int64
	// Elements, when Begin was asked to record, has the N of every value after
	// the first, with -1 for a null.
	Elements []int64

	values int64 // heads still to come
	skip   int64 // payload bytes still to come
	inLine bool  // within a line longer than its Head
	record bool
}

// Begin starts on the reply whose head is h. The caller skips h.Size bytes
// and hands what follows to Scan.
func (r *Reply) Begin(h *Head, record bool) {
	r.Elements, r.record, r.values = r.Elements[:0], record, 1
	r.enter(h)
}

func (r *Reply) enter(h *Head) {
	r.values += h.children() - 1
	r.skip, r.inLine, r.Last = h.payload(), h.cut, h.N
}

// Done reports whether the reply has ended.
func (r *Reply) Done() bool { return r.values == 0 && r.skip == 0 && !r.inLine }

// Scan takes bytes from buf up to the reply's end, and returns how many. It
// leaves a head that is not yet whole, to be offered again with what follows.
func (r *Reply) Scan(buf []byte) (int, error) {
	var h Head
	taken := 0
	for taken < len(buf) && !r.Done() {
		rest := buf[taken:]
		switch {
		case r.skip > 0:
			size := min(r.skip, int64(len(rest)))
			r.skip -= size
			taken += int(size)
		case r.inLine:
			end := bytes.IndexByte(rest, '\n')
			if end < 0 {
				return len(buf), nil
			}
			r.inLine = false
			taken += end + 1
		default:
			if size := r.scanStrings(rest); size > 0 {
				taken += size
				continue
			}
			if err := h.Peek(rest); h.Size == 0 {
				return taken, err
			}
			if h.Type == '>' {
				r.values++ // Redis 7.0 can push in mid-reply, and that is no element
			}
			r.enter(&h)
			taken += h.Size
			if r.record {
				if h.Null() {
					h.N = -1
				}
				r.Elements = append(r.Elements, h.N)
			}
		}
	}
	return taken, nil
}

// scanStrings is the quick way past the whole bulk strings that start buf. It returns their size.
func (r *Reply) scanStrings(buf []byte) (taken int) {
	for r.values > 0 && taken < len(buf) && buf[taken] == '$' {
		n, size := shortHeader(buf[taken:])
		end := taken + size + int(n) + crlfSize
		if size == 0 || end > len(buf) {
			break
		}
		r.values--
		r.Last, taken = n, end
		if r.record {
			r.Elements = append(r.Elements, n)
		}
	}
	return taken
}

// Leaves yields the values in a whole reply that hold no others, with the text of bulk strings.
func Leaves(reply []byte) iter.Seq2[Head, []byte] {
	return func(yield func(Head, []byte) bool) {
		var h Head
		for h.Peek(reply) == nil && h.Size > 0 {
			var text []byte
			reply = reply[h.Size:]
			if size := h.payload(); size > 0 {
				text, reply = reply[:h.N], reply[size:]
			}
			if !h.Aggregate() && !yield(h, text) {
				return
			}
		}
	}
}
