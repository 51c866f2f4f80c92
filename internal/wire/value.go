package wire

import "io"

// maxValueDepth bounds the nesting that Decode follows.
const maxValueDepth = 1000

// A Value is a reply decoded in full, for use off the data path.
type Value struct {
	// Type is the value's first byte on the wire.
	Type byte
	// N is as in Head.
	N int64
	// Text is a string's payload, or a status's or an error's line.
	Text string
	// Items holds an aggregate's values. A map alternates keys and values.
	Items []Value
}

// Decode reads the value that starts buf and returns the bytes after it. The
// error is io.ErrUnexpectedEOF if the value is not whole.
func Decode(buf []byte) (Value, []byte, error) { return decode(buf, 0) }

func decode(buf []byte, depth int) (Value, []byte, error) {
	var h Head
	if err := h.Peek(buf); err != nil || h.cut || depth > maxValueDepth {
		return Value{}, nil, errBadReply
	}
	if h.Size == 0 || h.payload() > int64(len(buf)-h.Size) {
		return Value{}, nil, io.ErrUnexpectedEOF
	}
	v, rest := Value{Type: h.Type, N: h.N, Text: string(h.Text)}, buf[h.Size:]
	if size := h.payload(); size > 0 {
		v.Text, rest = string(rest[:h.N]), rest[size:]
	}
	for range h.children() {
		item, after, err := decode(rest, depth+1)
		if err != nil {
			return Value{}, nil, err
		}
		v.Items, rest = append(v.Items, item), after
	}
	return v, rest, nil
}

// Field returns the value under name in a map, or in the flat array that
// stands for one in RESP2. It is the zero Value if there is none.
func (v Value) Field(name string) Value {
	for i := 0; i+1 < len(v.Items); i += 2 {
		if v.Items[i].Text == name {
			return v.Items[i+1]
		}
	}
	return Value{}
}

// Strings returns the Text of each item.
func (v Value) Strings() []string {
	texts := make([]string, len(v.Items))
	for i, item := range v.Items {
		texts[i] = item.Text
	}
	return texts
}
