package trace

import (
	"bytes"
	"errors"
	"fmt"
)

// plainParser reads KEY SIZE, where the size is optional.
type plainParser struct {
	separator byte
	// sizeFirst is set when a header puts the columns the other way round.
	sizeFirst bool
	fields    [][]byte
}

func newPlainParser(first, header []byte) (*plainParser, error) {
	p := &plainParser{separator: plainSeparator(first)}
	if header == nil {
		return p, nil
	}
	names := split(nil, header, p.separator)
	if len(names) != 2 {
		return p, nil
	}
	left, right := columnName(names[0]), columnName(names[1])
	p.sizeFirst = namesSize(left) && !namesSize(right)
	if namesKey(right) && !p.sizeFirst {
		return nil, fmt.Errorf("the columns are %s and %s, but a trace wants KEY SIZE", quote(names[0]), quote(names[1]))
	}
	return p, nil
}

// plainSeparator prefers blanks, since a key may hold a comma.
func plainSeparator(line []byte) byte {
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
	p.fields = split(p.fields[:0], line, p.separator)
	if len(p.fields) > 2 {
		return nil, fmt.Errorf("%s has %d fields, but a trace has KEY SIZE, Twitter's seven columns or MONITOR output",
			quote(line), len(p.fields))
	}
	key, size := p.fields[0], []byte("0")
	if len(p.fields) == 2 {
		size = p.fields[1]
	}
	if p.sizeFirst && len(p.fields) == 2 {
		key, size = size, key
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
