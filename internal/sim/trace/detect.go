package trace

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const headerSeparators = " \t,;"

// columnsHint follows an error that may come from a wrong idea of the columns.
const columnsHint = "; to say what each column is, give --columns, as in --columns time,key,size"

// detect picks a parser from the first line of data, and from what stands above it.
func (r *Reader) detect(layout Layout) error {
	line, headerLine, err := r.skipHeader(layout)
	if err != nil {
		return err
	}
	r.first, r.firstLine = line, r.line
	switch {
	case looksLikeMonitor(line) && layout != nil:
		return errors.New("the trace is MONITOR output, which has no columns; leave out --columns")
	case looksLikeMonitor(line):
		r.format, r.parser = Monitor, &monitorParser{}
		return nil
	case layout != nil:
		named, err := newLayoutParser(line, layout)
		if err != nil {
			return &LineError{Line: r.line, Err: err}
		}
		r.format, r.parser = named.format(), named
		return nil
	}
	header := bareHeadings(r.header)
	if namedColumns(header) == 0 {
		if inRemark := headerInRemarks(r.remarks, line); inRemark != nil {
			header, headerLine = inRemark, r.line
		}
	}
	if err := r.pickByHeader(line, header); err != nil {
		return &LineError{Line: headerLine, Err: fmt.Errorf("%w%s", err, columnsHint)}
	}
	return nil
}

// pickByHeader picks a parser for columns that the user has not named. header may be empty.
func (r *Reader) pickByHeader(first, header []byte) (err error) {
	r.columnsAssumed = true
	if named := newNamedParser(first, header); named != nil {
		r.format, r.parser = named.format(), named
		return nil
	}
	if separator, ok := twitterSeparator(first); ok {
		r.format = Twitter
		r.parser, err = newTwitterParser(separator, header)
		return err
	}
	plain, err := newPlainParser(first, header)
	if err != nil {
		return err
	}
	r.format, r.parser = Plain, plain
	if named := parserByHeadings(plain.separator, plain.split(header)); named.has(columnTime) {
		r.notes = append(r.notes, fmt.Sprintf("the trace's times are not used, since its header gives no unit, and --rate applies; "+
			"to use them, give --columns %s, or time:ms, time:us or time:ns in it", named.layoutWith("time:s")))
	}
	return nil
}

// skipHeader returns the first line of data, and the number of the line that names the
// columns, which it keeps in r.header. A title or a row of units may stand beside that line.
func (r *Reader) skipHeader(layout Layout) (first []byte, headerLine int, err error) {
	for {
		line, err := r.next()
		if err != nil {
			return nil, 0, err
		}
		if r.header == nil {
			headerLine = r.line
		}
		if err := checkRefusal(line); err != nil {
			return nil, 0, &LineError{Line: r.line, Err: err}
		}
		if r.isData(line, layout) {
			return line, headerLine, nil
		}
		if namedColumns(line) >= namedColumns(r.header) {
			r.header, headerLine = bytes.Clone(line), r.line
		}
	}
}

// isData reports whether a line at the top of a trace holds a request.
func (r *Reader) isData(line []byte, layout Layout) bool {
	switch {
	case !isHeader(line):
		return true
	case namedColumns(line) > 0:
		return false
	case layout != nil:
		return !layout.hasNumbers()
	}
	return r.header != nil && !holdsUnits(line)
}

// isHeader reports whether a trace's first line names columns. A line with a
// digit in it is data, so that a damaged first record is reported, not skipped.
func isHeader(line []byte) bool {
	if bytes.ContainsAny(line, "0123456789") {
		return false
	}
	if bytes.ContainsAny(line, headerSeparators) {
		return true
	}
	// MONITOR's own reply comes before what it reports.
	return strings.TrimPrefix(string(line), "+") == "OK" || namedColumns(line) > 0
}

// holdsUnits reports whether a line has nothing but units, and marks for none.
func holdsUnits(line []byte) bool {
	for word := range bytes.FieldsFuncSeq(line, isSeparator) {
		if !slices.Contains([]string{"", "b", "s", "seconds"}, columnName(word)) {
			return false
		}
	}
	return true
}

func isSeparator(r rune) bool { return strings.ContainsRune(headerSeparators, r) }

// namedColumns counts the words of a line that name a key or a size.
func namedColumns(line []byte) (n int) {
	for word := range bytes.FieldsFuncSeq(line, isSeparator) {
		if name := columnName(word); namesKey(name) || namesSize(name) {
			n++
		}
	}
	return n
}
