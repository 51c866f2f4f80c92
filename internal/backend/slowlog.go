package backend

import (
	"context"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"
)

// A SlowEntry is one command in the server's SLOWLOG.
type SlowEntry struct {
	ID int64
	// At is when it ended, to the second and by the server's clock.
	At   time.Time
	Took time.Duration
	// Words are the first of its Count words, each perhaps cut short of its length in
	// Lengths. They may hold values and passwords.
	Words   [][]byte
	Lengths []int
	Count   int
	// Address and Name are those of the connection that sent it, as the server sees them.
	Address, Name string
	// Own reports that this was a connection of ebb's own.
	Own bool
}

// SLOWLOG keeps so many words, and so many bytes of each, and says what it left out.
const loggedWords, loggedBytes = 32, 128

var (
	moreWords = regexp.MustCompile(`^\.\.\. \((\d+) more arguments\)$`)
	moreBytes = regexp.MustCompile(`^\.\.\. \((\d+) more bytes\)$`)
)

// SlowLog returns at most so many of the newest entries, oldest first.
func (c *Client) SlowLog(ctx context.Context, most int) ([]SlowEntry, error) {
	// go-redis's own parser fails on the fields that newer servers and services add.
	rows, err := c.DB(0).Do(ctx, "slowlog", "get", most).Result()
	if err != nil {
		return nil, fmt.Errorf("SLOWLOG GET: %w", err)
	}
	list, ok := rows.([]any)
	if !ok {
		return nil, replyError("SLOWLOG GET does not give a list")
	}
	entries := make([]SlowEntry, 0, len(list))
	for _, row := range slices.Backward(list) {
		fields, _ := row.([]any)
		entry, ok := parseSlowEntry(fields)
		if !ok {
			return nil, replyError("SLOWLOG GET gives entries of an unknown form")
		}
		entry.Own = c.own.has(entry.Address)
		entries = append(entries, entry)
	}
	return entries, nil
}

func parseSlowEntry(fields []any) (e SlowEntry, ok bool) {
	const idAt, timeAt, microsAt, wordsAt, addressAt, nameAt = 0, 1, 2, 3, 4, 5
	if len(fields) <= wordsAt {
		return e, false
	}
	id, hasID := fields[idAt].(int64)
	seconds, _ := fields[timeAt].(int64)
	micros, hasMicros := fields[microsAt].(int64)
	words, _ := fields[wordsAt].([]any)
	e = SlowEntry{ID: id, At: time.Unix(seconds, 0), Took: time.Duration(micros) * time.Microsecond}
	for _, word := range words {
		text, _ := word.(string)
		e.addWord(text)
	}
	if len(fields) > nameAt {
		e.Address, _ = fields[addressAt].(string)
		e.Name, _ = fields[nameAt].(string)
	}
	return e, hasID && hasMicros
}

func (e *SlowEntry) addWord(text string) {
	if e.Count == loggedWords-1 {
		if more := leftOut(moreWords, text); more > 0 {
			e.Count += more
			return
		}
	}
	length := len(text)
	if length > loggedBytes {
		length = loggedBytes + leftOut(moreBytes, text[loggedBytes:])
		text = text[:loggedBytes]
	}
	e.Words, e.Lengths = append(e.Words, []byte(text)), append(e.Lengths, length)
	e.Count++
}

func leftOut(remark *regexp.Regexp, text string) int {
	found := remark.FindStringSubmatch(text)
	if found == nil {
		return 0
	}
	return int(number(found[1]))
}

// Ping makes one round trip to the server.
func (c *Client) Ping(ctx context.Context) error {
	if err := c.DB(0).Ping(ctx).Err(); err != nil {
		return fmt.Errorf("PING: %w", err)
	}
	return nil
}

// SlowLogThreshold returns the time from which the server logs a command, which is negative
// if it logs none.
func (c Config) SlowLogThreshold() (threshold time.Duration, known bool) {
	if c["slowlog-max-len"] == "0" {
		return -1, true
	}
	micros, err := strconv.ParseInt(c["slowlog-log-slower-than"], 10, 64)
	const longest = int64(24 * time.Hour / time.Microsecond)
	return time.Duration(min(micros, longest)) * time.Microsecond, err == nil
}

// maxOwnAddresses is more than the connections that ebb keeps at once.
const maxOwnAddresses = 256

// ownAddresses has ebb's end of its latest connections. The zero value is ready.
type ownAddresses struct {
	mu     sync.Mutex
	latest []string
}

func (o *ownAddresses) add(address net.Addr) {
	if _, isTCP := address.(*net.TCPAddr); !isTCP {
		return // All connections to a socket file look the same.
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.latest) == maxOwnAddresses {
		o.latest = slices.Delete(o.latest, 0, 1)
	}
	o.latest = append(o.latest, address.String())
}

func (o *ownAddresses) has(address string) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.Contains(o.latest, address)
}
