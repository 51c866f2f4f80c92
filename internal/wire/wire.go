// Package wire scans RESP in place. Its scanners copy no payload, allocate
// nothing once warm, and give the same result wherever their input is split.
//
// Requests are read by Redis's rules, quirks included, because a request that
// ebb and Redis understand differently could break a shared connection or slip
// a command past a guard.
package wire

import (
	"bytes"
	"math"
	"strconv"
)

// crlfSize is the length of a line's terminator.
const crlfSize = 2

// A ProtocolError is malformed input. Its text is what Redis says of the same
// input after "Protocol error: ", and quotes at most one byte of it.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// ParseInt reads a decimal as strictly as Redis: no plus sign, spaces,
// leading zeros or "-0".
func ParseInt(text []byte) (int64, bool) {
	const maxDigits = 19
	digits := text
	negative := len(text) > 0 && text[0] == '-'
	if negative {
		digits = text[1:]
	}
	if len(digits) == 0 || len(digits) > maxDigits || digits[0] == '0' && len(text) > 1 {
		return 0, false
	}
	var n uint64
	for _, b := range digits {
		if b < '0' || b > '9' {
			return 0, false
		}
		n = n*10 + uint64(b-'0')
	}
	switch {
	case n <= math.MaxInt64 && negative:
		return -int64(n), true
	case n <= math.MaxInt64:
		return int64(n), true
	case negative && n == math.MaxInt64+1:
		return math.MinInt64, true
	}
	return 0, false
}

// CString returns word up to its first NUL, which is all that Redis compares
// of a command's or an option's name.
func CString(word []byte) []byte {
	if i := bytes.IndexByte(word, 0); i >= 0 {
		return word[:i]
	}
	return word
}

// Is reports whether Redis would take word for the given lower-case name.
func Is(word []byte, name string) bool {
	if len(word) < len(name) || len(word) > len(name) && word[len(name)] != 0 {
		return false
	}
	for i := range len(name) {
		if Lower(word[i]) != name[i] {
			return false
		}
	}
	return true
}

// Lower folds an ASCII letter to lower case.
func Lower(b byte) byte {
	if 'A' <= b && b <= 'Z' {
		return b + 'a' - 'A'
	}
	return b
}

// AppendCommand appends a request made of words to dst.
func AppendCommand(dst []byte, words ...string) []byte {
	dst = appendHeader(dst, '*', len(words))
	for _, word := range words {
		dst = append(appendHeader(dst, '$', len(word)), word...)
		dst = append(dst, '\r', '\n')
	}
	return dst
}

func appendHeader(dst []byte, kind byte, n int) []byte {
	return append(strconv.AppendInt(append(dst, kind), int64(n), 10), '\r', '\n')
}

// shortHeader reads the usual header: a type byte, a number of up to nine
// digits without a sign or a leading zero, and CRLF. Size is 0 for all else.
func shortHeader(buf []byte) (n int64, size int) {
	const maxDigits = 9
	i := 1
	for ; i < len(buf) && i <= maxDigits && buf[i]-'0' <= 9; i++ {
		n = n*10 + int64(buf[i]-'0')
	}
	if i == 1 || i+1 >= len(buf) || buf[i] != '\r' || buf[i+1] != '\n' || buf[1] == '0' && i > 2 {
		return 0, 0
	}
	return n, i + crlfSize
}
