// Package rewrite edits whole replies of Redis's. Each function leaves a reply of another
// type than it expects as it is, so an error always reaches the client.
package rewrite

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
)

var crlf = []byte("\r\n")

// Text edits the text of a bulk or verbatim string.
func Text(reply []byte, edit func(text []byte) []byte) []byte {
	var h wire.Head
	isString := h.Peek(reply) == nil && (h.Type == '$' || h.Type == '=')
	if !isString || h.N < 0 {
		return reply
	}
	text := reply[h.Size:][:h.N]
	var format []byte
	if n := len("txt:"); h.Type == '=' && len(text) >= n {
		format, text = text[:n], text[n:]
	}
	text = edit(text)
	head := strconv.AppendInt([]byte{h.Type}, int64(len(format)+len(text)), 10)
	return slices.Concat(head, crlf, format, text, crlf)
}

// Integer edits an integer.
func Integer(reply []byte, edit func(n int64) int64) []byte {
	var h wire.Head
	if h.Peek(reply) != nil || h.Type != ':' {
		return reply
	}
	return redcon.AppendInt(nil, edit(h.N))
}

// Field edits the integer that follows the first string of some text in an aggregate,
// such as the id in the reply to HELLO.
func Field(reply []byte, name string, edit func(n int64) int64) []byte {
	label := append(redcon.AppendBulkString(nil, name), ':')
	at := bytes.Index(reply, label)
	if at < 0 || reply[0] == '-' {
		return reply
	}
	start := at + len(label) - 1
	end := start + bytes.Index(reply[start:], crlf) + len(crlf)
	return slices.Concat(reply[:start], Integer(reply[start:end], edit), reply[end:])
}

// Name replaces the reply to CLIENT GETNAME. A client without a name gets a null.
func Name(reply []byte, name string, resp3 bool) []byte {
	switch {
	case reply[0] == '-':
		return reply
	case name != "":
		return redcon.AppendBulkString(nil, name)
	case resp3:
		return []byte("_\r\n")
	default:
		return redcon.AppendNull(nil)
	}
}
