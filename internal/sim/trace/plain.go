package trace

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// plainParser reads KEY SIZE, where the size is optional. With a header that
// names them, the two may be anywhere among other columns.
type plainParser struct {
	separator              byte
	keyAt, sizeAt, columns int
	// sized is set once a header or a line has had a size, and lostSize once a later line has not.
	sized, lostSize bool
	fields          [][]byte
}

func newPlainParser(first, header []byte) (*plainParser, error) {
	p := &plainParser{separator: plainSeparator(first, header), sizeAt: 1, columns: 2}
	names := p.split(header)
	keyAt := slices.IndexFunc(names, func(name []byte) bool { return namesKey(columnName(name)) })
	sizeAt := slices.IndexFunc(names, func(name []byte) bool { return namesSize(columnName(name)) })
	switch {
	case keyAt >= 0 && sizeAt >= 0:
		p.sized = true
		// A heading such as "size in bytes" is more words than it is columns.
		if keyAt > 0 || len(names) == len(p.split(first)) {
			p.keyAt, p.sizeAt, p.columns = keyAt, sizeAt, len(names)
		}
	case sizeAt == 0, keyAt > 0:
		return nil, errors.New("the header does not name both a key and a size, and a trace wants KEY SIZE")
	}
	return p, nil
}

// split lets the keys of a tab-separated file hold spaces.
func (p *plainParser) split(line []byte) [][]byte {
	p.fields = split(p.fields[:0], line, p.separator)
	if len(p.fields) > p.columns && p.separator == blanks && bytes.IndexByte(line, '\t') >= 0 {
		p.fields = split(p.fields[:0], line, '\t')
	}
	return p.fields
}

// plainSeparator is the comma or semicolon that splits both the header and the line.
// Without one it prefers blanks, since a key may hold a comma.
func plainSeparator(line, header []byte) byte {
	for _, separator := range []byte{';', ','} {
		if len(split(nil, header, separator)) > 1 && len(split(nil, line, separator)) > 1 {
			return separator
		}
	}
	fields := split(nil, line, blanks)
	if len(fields) > 1 && !bytes.HasSuffix(fields[0], []byte(",")) && !bytes.HasSuffix(fields[0], []byte(";")) {
		return blanks
	}
	for _, separator := range []byte{';', ','} {
		if bytes.IndexByte(line, separator) >= 0 {
			return separator
		}
	}
	return blanks
}

func (p *plainParser) parse(into []Request, line []byte) ([]Request, error) {
	fields := p.split(line)
	if len(fields) > p.columns || len(fields) <= p.keyAt {
		return nil, fmt.Errorf("it has %d fields, but a trace has KEY SIZE, Twitter's seven columns, columns that a header names, or MONITOR output",
			len(fields))
	}
	for i, field := range fields {
		if i != p.keyAt && i != p.sizeAt && operations[string(lowerInPlace(field))] != Fetch {
			return nil, fmt.Errorf("column %d holds a write, which would count as a read; name that column op in the header", i+1)
		}
	}
	key, size := fields[p.keyAt], []byte("0")
	if p.sizeAt < len(fields) {
		size, p.sized = fields[p.sizeAt], true
	} else if p.sized {
		p.lostSize = true
	}
	if len(key) == 0 {
		return nil, errors.New("the key is empty")
	}
	n, err := number("size", size)
	if err != nil {
		return nil, err
	}
	return append(into, Request{Key: key, Op: Fetch, Size: n}), nil
}
