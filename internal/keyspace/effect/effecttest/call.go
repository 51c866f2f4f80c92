// Package effecttest writes proxy calls in shorthand, for tests of their readers.
package effecttest

import (
	"strconv"
	"strings"
	"time"

	"example.com/ebb/proxy"
)

// maxText is the longest word, other than a key, that the proxy passes on.
const maxText = 64

// Call builds a call that was sent and answered at the given time.
//
// In the request, ?name is a key that is read and !name a key that is written.
// The reply is "+" for a status, "-" for an error, "_" for null, ":N" for an
// integer, "$N" for a string of N bytes, "*N" for N elements, which for MGET
// their lengths follow, or "lost".
func Call(at time.Time, request, reply string) *proxy.Call {
	call := &proxy.Call{Link: 1, Sent: at.UnixNano(), Done: at.UnixNano(), Reply: parseReply(reply)}
	for word := range strings.FieldsSeq(request) {
		arg := proxy.Arg{Key: word[0] == '?' || word[0] == '!', Written: word[0] == '!'}
		if arg.Key {
			word = word[1:]
		}
		arg.Len = len(word)
		if arg.Key || arg.Len <= maxText {
			arg.Text = []byte(word)
		}
		call.Args = append(call.Args, arg)
		call.Write = call.Write || arg.Written
		call.RequestBytes += int64(arg.Len)
	}
	call.Command = strings.ToLower(string(call.Args[0].Text))
	return call
}

func parseReply(text string) proxy.Reply {
	kinds := map[byte]proxy.ReplyKind{
		'+': proxy.ReplyStatus, '-': proxy.ReplyError, '_': proxy.ReplyNull,
		':': proxy.ReplyInteger, '$': proxy.ReplyString, '*': proxy.ReplyAggregate,
	}
	reply := proxy.Reply{Kind: kinds[text[0]]}
	for i, field := range strings.Fields(text[1:]) {
		n, _ := strconv.ParseInt(field, 10, 64)
		if i == 0 {
			reply.N = n
		} else {
			reply.Lengths = append(reply.Lengths, n)
		}
	}
	if reply.Kind == proxy.ReplyString {
		reply.Bytes = reply.N
	}
	return reply
}
