package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// The columns of github.com/twitter/cache-trace in their usual order, and then the
// one that Meta's traces add.
const (
	columnTime = iota
	columnKey
	columnKeySize
	columnValueSize
	columnClient
	columnOp
	columnTTL
	columnCount
	knownColumns

	twitterColumns = columnCount
	twitterLayout  = "timestamp, key, key size, value size, client id, operation, TTL"
	absent         = -1
)

// maxCount bounds how often one line repeats its request.
const maxCount = 1 << 20

// separators are what may stand between columns, in the order in which they are tried.
var separators = []byte{',', '\t', ';', blanks}

var operations = map[string]Op{
	"get": Fetch, "gets": Fetch, "get_lease": Fetch, "read": Fetch,
	"set": Write, "set_lease": Write, "write": Write, "put": Write,
	"add": Add, "replace": Replace, "cas": Replace,
	"append": Update, "prepend": Update, "incr": Update, "decr": Update,
	"delete": Delete, "del": Delete,
}

// columnParser reads Twitter's traces, and any whose header or Layout names more than a key and a size.
type columnParser struct {
	separator byte
	// position says where each column is on a line, or that it is absent.
	position [knownColumns]int
	columns  int
	// timeUnit is 0 if no heading gives one. Times are then in seconds.
	timeUnit time.Duration
	// exact refuses a line with more fields than columns. Otherwise the extra ones are part of the key.
	exact    bool
	fields   [][]byte
	defaults [knownColumns][]byte
	written  writeLog
}

// twitterSeparator reports what splits a line into Twitter's columns, if anything does.
func twitterSeparator(line []byte) (byte, bool) {
	// A key with many commas, a tab and a size is not Twitter's. A tab elsewhere is part of a key.
	if fields := split(nil, line, '\t'); len(fields) == 2 {
		if _, sized := wholeNumber(fields[1]); sized {
			return 0, false
		}
	}
	for _, separator := range separators {
		if len(split(nil, line, separator)) >= twitterColumns-1 {
			return separator, true
		}
	}
	return 0, false
}

func parserByHeadings(separator byte, names [][]byte) *columnParser {
	p := &columnParser{separator: separator, columns: len(names)}
	for column := range p.position {
		p.position[column] = slices.IndexFunc(names, func(name []byte) bool { return columnOf(name) == column })
	}
	if p.has(columnTime) {
		p.timeUnit = statedUnit(names[p.position[columnTime]])
	}
	// A row's own "id" or "name" may stand beside the key.
	if at := slices.IndexFunc(names, func(name []byte) bool { return columnName(name) == "key" }); at >= 0 {
		p.position[columnKey] = at
	}
	return p
}

// newLayoutParser reads the columns that the user has named.
func newLayoutParser(first []byte, layout Layout) (*columnParser, error) {
	separator, ok := layout.separatorIn(first)
	if !ok {
		return nil, fmt.Errorf("it does not have the %d fields that --columns names; name every column, with - for one to skip", len(layout))
	}
	p := parserByHeadings(separator, layout)
	p.exact = p.format() != Twitter
	return p, nil
}

// newNamedParser returns nil unless the header names a key, and either a column
// that changes what a line means or a time with its unit.
func newNamedParser(first, header []byte) *columnParser {
	for _, separator := range separators {
		p := parserByHeadings(separator, split(nil, header, separator))
		changesMeaning := slices.ContainsFunc([]int{columnOp, columnKeySize, columnTTL, columnCount}, p.has)
		switch {
		case !p.has(columnKey):
		case !changesMeaning && p.timeUnit == 0:
		// A heading such as "key size" may be one column or two.
		case separator == blanks && p.columns != len(split(nil, first, blanks)):
		case p.has(columnKeySize) && !p.has(columnValueSize):
		default:
			p.exact = !changesMeaning
			return p
		}
	}
	return nil
}

// newTwitterParser takes the usual order of the columns, unless a header contradicts it.
func newTwitterParser(separator byte, header []byte) (*columnParser, error) {
	p := parserByHeadings(separator, split(nil, header, separator))
	for column := range twitterColumns {
		if p.has(column) && p.position[column] != column && separator != blanks {
			return nil, errors.New("the header does not match Twitter's columns: " + twitterLayout)
		}
		p.position[column] = column
	}
	p.columns, p.position[columnCount] = twitterColumns, absent
	return p, nil
}

func (p *columnParser) has(column int) bool { return p.position[column] != absent }

func (p *columnParser) format() Format {
	if slices.Contains(p.position[:twitterColumns], absent) {
		return Columns
	}
	return Twitter
}

// layoutWith spells the parser's columns for --columns, with the given name for the time.
func (p *columnParser) layoutWith(timeName string) string {
	names := slices.Repeat([]string{skippedColumn}, p.columns)
	for column, at := range p.position {
		if at != absent {
			names[at] = flagNames[column]
		}
	}
	names[p.position[columnTime]] = timeName
	return strings.Join(names, ",")
}

func (p *columnParser) parse(into []Request, line []byte) ([]Request, error) {
	row, err := p.row(line)
	if err != nil {
		return nil, err
	}
	at, timeErr := timestamp(row[columnTime], cmp.Or(p.timeUnit, time.Second))
	if errors.Is(timeErr, errLateTime) {
		return nil, fmt.Errorf("%w for its unit; give that as time:ms, time:us or time:ns, as in --columns %s", timeErr, p.layoutWith("time:ms"))
	}
	keySize, keyErr := number("key size", row[columnKeySize])
	valueSize, valueErr := number("value size", row[columnValueSize])
	ttl, ttlErr := number("TTL", row[columnTTL])
	count, countErr := number("count", row[columnCount])
	if err := cmp.Or(timeErr, keyErr, valueErr, ttlErr, countErr); err != nil {
		return nil, err
	}
	if count > maxCount {
		return nil, fmt.Errorf("the count is above %d", maxCount)
	}
	name := lowerInPlace(row[columnOp])
	op, ok := operations[string(name)]
	if !ok {
		return nil, errors.New("the operation is none of get, gets, set, add, replace, cas, append, prepend, delete, incr and decr")
	}
	request := Request{
		Key: row[columnKey], Op: op, Timed: p.has(columnTime), At: at,
		Size: keySize + valueSize, TTL: time.Duration(ttl) * time.Second,
	}
	switch {
	case op == Fetch && valueSize == 0 && p.has(columnOp) && p.has(columnValueSize):
		// It missed in the real cache too. If the application then wrote the key, that is in the trace.
		request.Op = Read
	case op == Fetch && ttl == 0:
		request.TTL = p.written.lookup(&request).ttl
	case op == Update && bytes.HasSuffix(name, []byte("cr")):
		request.Size = 0
	case op == Update:
		request.Size = valueSize
	case op != Fetch:
		p.written.record(&request)
	}
	for range count {
		into = append(into, request)
	}
	return into, nil
}

// defaultRow stands in for the columns that are absent.
var defaultRow = [knownColumns]string{
	columnTime: "0", columnKeySize: "0", columnValueSize: "0", columnOp: "get", columnTTL: "0", columnCount: "1",
}

// row splits a line into columns. Twitter's keys can hold the separator, so
// any extra fields belong to the key.
func (p *columnParser) row(line []byte) (row [knownColumns][]byte, err error) {
	p.fields = split(p.fields[:0], line, p.separator)
	extra := len(p.fields) - p.columns
	if extra < 0 && len(p.fields) > slices.Max(p.position[:]) {
		extra = 0
	}
	switch {
	case extra < 0 && p.format() == Twitter:
		return row, fmt.Errorf("it has %d fields, but Twitter's format has %d: %s", len(p.fields), twitterColumns, twitterLayout)
	case extra < 0, extra > 0 && p.exact:
		return row, fmt.Errorf("it has %d fields, but the trace has %d columns", len(p.fields), p.columns)
	}
	keyAt := p.position[columnKey]
	for column, at := range p.position {
		switch {
		case at == absent:
			p.defaults[column] = append(p.defaults[column][:0], defaultRow[column]...)
			row[column] = p.defaults[column]
		case at > keyAt:
			row[column] = p.fields[at+extra]
		default:
			row[column] = p.fields[at]
		}
	}
	if extra > 0 {
		row[columnKey] = bytes.Join(p.fields[keyAt:keyAt+extra+1], []byte{p.separator})
	}
	if len(row[columnKey]) == 0 {
		return row, errors.New("the key is empty")
	}
	return row, nil
}
