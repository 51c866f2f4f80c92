package trace

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// timeHeading matches a heading of the time, such as "ts", "time:ms" or "Timestamp (seconds)".
// Its groups are the units, in the order of timeUnits. "times" is not "time" in seconds.
var timeHeading = regexp.MustCompile(`(?i)^\PL*(?:time\PL?stamp|time|ts|op\PL?time)(?:` +
	`(\PL+s|\PL*sec(?:ond)?s?)|` +
	`\PL*(ms|msecs?|millis(?:econds)?)|` +
	`\PL*([uµμ]s|usecs?|micros(?:econds)?)|` +
	`\PL*(ns|nsecs?|nanos(?:econds)?))?\PL*$`)

var timeUnits = []time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}

// statedUnit is the unit that a heading of the time gives, or 0.
func statedUnit(heading []byte) time.Duration {
	for i, group := range timeHeading.FindSubmatch(heading) {
		if i > 0 && group != nil {
			return timeUnits[i-1]
		}
	}
	return 0
}

// columnOf returns the column that a heading names, or absent.
func columnOf(heading []byte) int {
	if timeHeading.Match(heading) {
		return columnTime
	}
	switch name := columnName(heading); name {
	case "keysize", "keysizebytes", "ksize":
		return columnKeySize
	case "clientid", "client":
		return columnClient
	case "operation", "op", "command", "cmd":
		return columnOp
	case "ttl", "ttls", "ttlseconds":
		return columnTTL
	case "opcount":
		return columnCount
	default:
		if namesKey(name) {
			return columnKey
		}
		if namesSize(name) {
			return columnValueSize
		}
		return absent
	}
}

func namesKey(name string) bool {
	switch name {
	case "key", "keys", "keyname", "name", "id", "object", "objectid", "objid", "anonymizedkey":
		return true
	}
	return false
}

func namesSize(name string) bool {
	return strings.HasPrefix(name, "size") || strings.HasSuffix(name, "size") || name == "bytes" || name == "length"
}

// A Layout names the columns of a trace in order. The nil Layout leaves that to the trace.
type Layout [][]byte

// LayoutSyntax tells a user what ParseLayout takes.
const LayoutSyntax = "key, size, key_size, op, op_count, ttl, time (in seconds, or time:ms, time:us, time:ns), and - for one to skip"

const skippedColumn = "-"

// flagNames are the columns as --columns spells them.
var flagNames = [knownColumns]string{
	columnTime: "time", columnKey: "key", columnKeySize: "key_size", columnValueSize: "size",
	columnClient: "client", columnOp: "op", columnTTL: "ttl", columnCount: "op_count",
}

// ParseLayout reads a list of headings, such as "time:ms,key,size". Each must be
// known or "-", none may name the same column as another, and one must be the key.
func ParseLayout(text string) (Layout, error) {
	separator := byte(blanks)
	if i := strings.IndexAny(text, ",;\t"); i >= 0 {
		separator = text[i]
	}
	layout := Layout(split(nil, []byte(strings.TrimSpace(text)), separator))
	var seen [knownColumns]bool
	for i, heading := range layout {
		switch column := columnOf(heading); {
		case string(heading) == skippedColumn:
		case column == absent:
			return nil, fmt.Errorf("column %d is unknown: want %s", i+1, LayoutSyntax)
		case seen[column]:
			return nil, fmt.Errorf("it names the %s twice", flagNames[column])
		default:
			seen[column] = true
		}
	}
	if !seen[columnKey] {
		return nil, errors.New("it names no key")
	}
	return layout, nil
}

// separatorIn returns what splits a line into just as many fields as the layout has.
func (l Layout) separatorIn(line []byte) (separator byte, ok bool) {
	// split drops empty fields at the end, and skipped columns may be empty.
	least := len(l)
	for least > 1 && string(l[least-1]) == skippedColumn {
		least--
	}
	for fields := len(l); fields >= least; fields-- {
		for _, separator := range separators {
			if len(split(nil, line, separator)) == fields {
				return separator, true
			}
		}
	}
	return 0, false
}

// hasNumbers reports whether every line of data must hold a digit.
func (l Layout) hasNumbers() bool {
	return slices.ContainsFunc(l, func(heading []byte) bool {
		return !slices.Contains([]int{absent, columnKey, columnClient, columnOp}, columnOf(heading))
	})
}

// remarkStart matches what precedes the headings in a remark such as "# columns: time id size".
var remarkStart = regexp.MustCompile(`^(#+|%+|//+) *([A-Za-z ]+: +)?`)

// bareHeadings takes the mark of a remark off a header, and joins each unit in brackets to its heading.
func bareHeadings(header []byte) []byte {
	return bytes.ReplaceAll(remarkStart.ReplaceAll(header, nil), []byte(" ("), []byte("("))
}

// headerInRemarks returns a header made of the last remark that names every field of first, or nil.
func headerInRemarks(remarks [][]byte, first []byte) []byte {
	for _, remark := range slices.Backward(remarks) {
		layout, err := ParseLayout(string(bareHeadings(remark)))
		if err != nil || len(layout) < 2 {
			continue
		}
		if separator, ok := layout.separatorIn(first); ok {
			for i, heading := range layout {
				layout[i] = bytes.ReplaceAll(heading, []byte(" "), []byte("_"))
			}
			return bytes.Join(layout, []byte{separator})
		}
	}
	return nil
}
