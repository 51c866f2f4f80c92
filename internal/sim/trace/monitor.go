package trace

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"time"
)

// monitorParser reads lines such as
//
//	1700000000.123456 [0 127.0.0.1:50000] "SET" "user:1" "ada" "EX" "60"
type monitorParser struct {
	words   [][]byte
	past    keyState
	own     evictionFilter
	skipped int64
}

var monitorStart = regexp.MustCompile(`^\+?[0-9][0-9.eE+]*[ \t]+\[[0-9]+[ \t]`)

func looksLikeMonitor(line []byte) bool { return monitorStart.Match(line) }

// refusal matches what redis-cli prints when MONITOR does not start.
var refusal = regexp.MustCompile(`^(\(error\) |-)?(NOAUTH|NOPERM|WRONGPASS|DENIED|ERR) [A-Za-z]+ |^Could not connect to `)

func checkRefusal(line []byte) error {
	match := refusal.FindSubmatch(line)
	if match == nil {
		return nil
	}
	return fmt.Errorf("the capture holds an error, %s, in place of traffic: "+
		"run redis-cli MONITOR again, with the address and credentials of a user that may run it", cmp.Or(string(match[2]), "no connection"))
}

func (p *monitorParser) parse(into []Request, line []byte) ([]Request, error) {
	// The plus is there when MONITOR was saved from a raw socket.
	line = bytes.TrimPrefix(line, []byte("+"))
	if string(line) == "OK" || string(line) == "Error: Server closed the connection" {
		return into, nil
	}
	r, client, command, err := monitorPrefix(line)
	if err != nil {
		return nil, err
	}
	if p.words, err = unquoteWords(p.words[:0], command); err != nil {
		return nil, err
	}
	start := len(into)
	lowerInPlace(p.words[0])
	if !p.own.isEviction(client, p.words) {
		into = translate(into, r, p.words)
	}
	if len(into) == start {
		p.skipped++
	}
	for i := start; i < len(into); i++ {
		p.past.complete(&into[i], p.words)
	}
	return into, nil
}

// monitorPrefix reads the time and the database, and returns the client and what follows it.
func monitorPrefix(line []byte) (r Request, client, command []byte, err error) {
	stamp, rest, bracket := bytes.Cut(line, []byte("["))
	blank, quoted := bytes.IndexAny(rest, " \t"), bytes.IndexByte(rest, '"')
	if !bracket || blank < 0 || quoted < blank {
		return r, nil, nil, errors.New("it is not MONITOR output, which is TIME [DB CLIENT] and words in quotes")
	}
	if r.At, err = timestamp(bytes.TrimSpace(stamp), time.Second); err != nil {
		return r, nil, nil, err
	}
	n, err := number("database", rest[:blank])
	r.DB, r.Timed = int(n), true
	return r, bytes.Trim(rest[blank:quoted], " \t]"), rest[quoted:], err
}

// unquoteWords decodes the quoted words of text in place.
func unquoteWords(into [][]byte, text []byte) ([][]byte, error) {
	for len(text) > 0 {
		if text[0] != '"' {
			return nil, fmt.Errorf("word %d of the command is not in double quotes", len(into)+1)
		}
		word, rest, err := unquoteWord(text[1:])
		if err != nil {
			return nil, fmt.Errorf("word %d of the command %w", len(into)+1, err)
		}
		into, text = append(into, word), bytes.TrimLeft(rest, " \t")
	}
	return into, nil
}

func unquoteWord(text []byte) (word, rest []byte, err error) {
	word = text[:0]
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '"' {
			return word, text[i+1:], nil
		}
		if c == '\\' && i+1 < len(text) {
			var width int
			if c, width = unescape(text[i+1:]); width == 0 {
				return nil, nil, errors.New("has a bad escape")
			}
			i += width
		}
		word = append(word, c)
	}
	return nil, nil, errors.New("has no closing quote; was the file cut short?")
}

// unescape reads what follows a backslash. Its width is 0 if that is malformed.
func unescape(text []byte) (c byte, width int) {
	if i := bytes.IndexByte([]byte(`nrtab"\`), text[0]); i >= 0 {
		return "\n\r\t\a\b\"\\"[i], 1
	}
	var decoded [1]byte
	if text[0] == 'x' && len(text) >= 3 {
		if _, err := hex.Decode(decoded[:], text[1:3]); err == nil {
			return decoded[0], 3
		}
	}
	return 0, 0
}
