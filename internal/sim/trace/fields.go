package trace

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"time"

	"example.com/ebb/internal/wire"
)

// blanks is the separator that stands for any run of spaces and tabs.
const blanks = ' '

// maxNumber keeps sums of sizes, and seconds as nanoseconds, from overflowing.
const maxNumber = 1 << 33

// split appends the fields of a line to into. A field may be wrapped in double
// quotes, as CSV writers do.
func split(into [][]byte, line []byte, separator byte) [][]byte {
	for {
		end := fieldEnd(line, separator)
		into = append(into, unwrap(bytes.TrimSpace(line[:end])))
		if end == len(line) {
			break
		}
		line = line[end+1:]
		for len(line) > 0 && isBlank(line[0]) && (separator != '\t' || line[0] == ' ') {
			line = line[1:]
		}
	}
	for len(into) > 1 && len(into[len(into)-1]) == 0 {
		into = into[:len(into)-1]
	}
	return into
}

func fieldEnd(line []byte, separator byte) int {
	start := 0
	if len(line) > 0 && line[0] == '"' {
		start = bytes.IndexByte(line[1:], '"') + 1
	}
	for i := start; i < len(line); i++ {
		if line[i] == separator || separator == blanks && line[i] == '\t' {
			return i
		}
	}
	return len(line)
}

func unwrap(field []byte) []byte {
	if n := len(field); n >= 2 && field[0] == '"' && field[n-1] == '"' {
		return field[1 : n-1]
	}
	return field
}

// wholeNumber reads digits. It allows an exponent, which spreadsheets write, and a
// trailing ".0", which data-frame libraries add, but not ".000", which may be a
// thousands separator.
func wholeNumber(field []byte) (n int64, ok bool) {
	digits := bytes.TrimSuffix(field, []byte(".0"))
	for _, c := range digits {
		if c < '0' || c > '9' {
			value, ok := withExponent(field)
			return int64(value), ok && value <= maxNumber && value == math.Trunc(value)
		}
		if n = n*10 + int64(c-'0'); n > maxNumber {
			return 0, false
		}
	}
	return n, len(digits) > 0
}

var exponentForm = regexp.MustCompile(`^[0-9]+(\.[0-9]*)?[eE][+-]?[0-9]+$`)

// withExponent reads a number such as 1.5E+03.
func withExponent(field []byte) (float64, bool) {
	if !exponentForm.Match(field) {
		return 0, false
	}
	value, err := strconv.ParseFloat(string(field), 64)
	return value, err == nil
}

// number is wholeNumber with an error that names the column.
func number(column string, field []byte) (int64, error) {
	n, ok := wholeNumber(field)
	if !ok {
		return 0, fmt.Errorf("the %s is not a whole number from 0 to %d, without separators or a unit", column, maxNumber)
	}
	return n, nil
}

var errLateTime = errors.New("the timestamp is too large")

// timestamp reads a number of units, such as 1700000000 or 1700000000.123456.
func timestamp(field []byte, unit time.Duration) (time.Duration, error) {
	limit := uint64(maxNumber * time.Second / unit)
	whole, fraction, _ := bytes.Cut(field, []byte("."))
	n, err := strconv.ParseUint(string(whole), 10, 64)
	ok := err == nil
	at, digitValue := time.Duration(n)*unit, unit
	for _, c := range fraction {
		ok = ok && '0' <= c && c <= '9'
		digitValue /= 10
		at += time.Duration(c-'0') * digitValue
	}
	if !ok {
		value, isNumber := withExponent(field)
		if !isNumber {
			return 0, errors.New("the timestamp is not a number")
		}
		n = uint64(min(value, float64(2*limit)))
		at = time.Duration(value * float64(unit)).Round(min(unit, time.Microsecond))
	}
	if n > limit {
		return 0, errLateTime
	}
	return at, nil
}

func lowerInPlace(word []byte) []byte {
	for i, c := range word {
		word[i] = wire.Lower(c)
	}
	return word
}

// columnName reduces a heading such as "Key_Size (bytes)" to "keysizebytes".
func columnName(field []byte) string {
	return string(bytes.Map(func(r rune) rune {
		if r < 'a' || r > 'z' {
			return -1
		}
		return r
	}, bytes.ToLower(field)))
}
