// Package flood fills a server at full speed, and watches its memory meanwhile.
package flood

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
)

const bufferBytes = 64 << 10

// A Flood is a run of SETs, of the keys Prefix+"0", Prefix+"1" and so on.
type Flood struct {
	Prefix     string
	Keys, Size int
	// TTL, if not zero, is set on each key.
	TTL time.Duration
	DB  int
}

// Replies sums up the answers to a pipeline.
type Replies struct {
	// Errors counts the error replies, and FirstError is the text of the first.
	Errors     int
	FirstError string
}

// Write sends the flood to addr, and fails the test if any of it is refused.
func (f Flood) Write(tb testing.TB, addr string) {
	tb.Helper()
	if r := f.Try(tb, addr); r.Errors > 0 {
		tb.Fatalf("%d of %d writes failed, the first with: %s", r.Errors, f.Keys, r.FirstError)
	}
}

// Try sends the flood to addr, and returns what was refused.
func (f Flood) Try(tb testing.TB, addr string) Replies {
	tb.Helper()
	value := strings.Repeat("v", f.Size)
	return Pipe(tb, addr, f.DB, f.Keys, func(i int) []string {
		if f.TTL > 0 {
			return []string{"SET", f.Key(i), value, "PX", strconv.FormatInt(f.TTL.Milliseconds(), 10)}
		}
		return []string{"SET", f.Key(i), value}
	})
}

// Key is the name of the flood's i'th key.
func (f Flood) Key(i int) string { return f.Prefix + strconv.Itoa(i) }

// Left counts how many of the flood's keys the server has, without using them.
func (f Flood) Left(tb testing.TB, s *testredis.Server) int {
	tb.Helper()
	client := s.NewClient(f.DB)
	defer client.Close()
	keys, err := client.Keys(tb.Context(), f.Prefix+"*").Result()
	if err != nil {
		tb.Fatal(err)
	}
	return len(keys)
}

// Pipe sends n commands to a database at addr, as redis-cli --pipe does:
// without waiting for replies, none of which may be an aggregate.
func Pipe(tb testing.TB, addr string, db, n int, command func(i int) []string) Replies {
	tb.Helper()
	conn, err := net.DialTimeout("tcp", addr, testredis.Timeout)
	if err != nil {
		tb.Fatal(err)
	}
	defer conn.Close()
	go func() {
		out := bufio.NewWriterSize(conn, bufferBytes)
		_, err := out.Write(wire.AppendCommand(nil, "SELECT", strconv.Itoa(db)))
		for i := 0; i < n && err == nil; i++ {
			_, err = out.Write(wire.AppendCommand(out.AvailableBuffer(), command(i)...))
		}
		_ = out.Flush() // the reader meets any failure too
	}()
	replies, err := readReplies(conn, n+1)
	if err != nil {
		tb.Fatalf("read the replies to a pipeline: %v", err)
	}
	return replies
}

// Unread sends requests to addr as a client that never reads its replies, which
// pile up until the connection is closed.
func Unread(tb testing.TB, addr, requests string) net.Conn {
	tb.Helper()
	conn, err := net.DialTimeout("tcp", addr, testredis.Timeout)
	if err != nil {
		tb.Fatal(err)
	}
	if _, err := conn.Write([]byte(requests)); err != nil {
		_ = conn.Close()
		tb.Fatal(err)
	}
	return conn
}

func readReplies(conn net.Conn, n int) (Replies, error) {
	var replies Replies
	in := bufio.NewReaderSize(timeoutReader{conn}, bufferBytes)
	for i := range n {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return replies, fmt.Errorf("after %d of %d: %w", i, n, err)
		}
		switch line[0] {
		case '-':
			replies.Errors++
			if replies.Errors == 1 {
				replies.FirstError = strings.TrimSpace(string(line[1:]))
			}
		case '$':
			if size, _ := strconv.Atoi(strings.TrimSpace(string(line[1:]))); size >= 0 {
				_, _ = in.Discard(size + len("\r\n")) // the next read meets any failure too
			}
		case '*':
			return replies, errors.New("a reply is an array")
		}
	}
	return replies, nil
}

// A timeoutReader gives up on a connection that stays silent.
type timeoutReader struct{ conn net.Conn }

func (r timeoutReader) Read(p []byte) (int, error) {
	if err := r.conn.SetReadDeadline(time.Now().Add(testredis.Timeout)); err != nil {
		return 0, err
	}
	return r.conn.Read(p)
}
