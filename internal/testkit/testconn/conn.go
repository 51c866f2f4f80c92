// Package testconn speaks raw RESP in tests, for what a client library would
// hide: exact bytes, odd input and closings.
package testconn

import (
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
)

// A Conn fails its test on any error, and closes when the test ends.
type Conn struct {
	net.Conn

	tb     testing.TB
	unread []byte
}

// Dial connects to a TCP address.
func Dial(tb testing.TB, address string) *Conn {
	tb.Helper()
	conn, err := net.Dial("tcp", address)
	if err != nil {
		tb.Fatalf("dial: %v", err)
	}
	return Wrap(tb, conn)
}

// Wrap takes over an open connection.
func Wrap(tb testing.TB, conn net.Conn) *Conn {
	tb.Cleanup(func() { _ = conn.Close() })
	return &Conn{Conn: conn, tb: tb}
}

// Commands encodes requests, each given as words between spaces.
func Commands(lines ...string) string {
	var frames []byte
	for _, line := range lines {
		frames = wire.AppendCommand(frames, strings.Split(line, " ")...)
	}
	return string(frames)
}

// SendRaw writes bytes as they are.
func (c *Conn) SendRaw(data string) {
	c.tb.Helper()
	_ = c.SetWriteDeadline(time.Now().Add(testredis.Timeout))
	if _, err := io.WriteString(c.Conn, data); err != nil {
		c.tb.Fatalf("write: %v", err)
	}
}

// Send writes Commands in one piece.
func (c *Conn) Send(lines ...string) {
	c.tb.Helper()
	c.SendRaw(Commands(lines...))
}

// Next returns the bytes of the next frame. If the peer closes first, it returns
// what there was of the frame, and false.
func (c *Conn) Next() (frame string, open bool) {
	c.tb.Helper()
	var head wire.Head
	var reply wire.Reply
	for size := 0; ; {
		err := error(nil)
		if size == 0 {
			if err = head.Peek(c.unread); head.Size > 0 {
				reply.Begin(&head, false)
				size = head.Size
			}
		}
		if size > 0 {
			var n int
			n, err = reply.Scan(c.unread[size:])
			size += n
		}
		if err != nil {
			c.tb.Fatalf("%v: %.200q", err, c.unread)
		}
		open = size > 0 && reply.Done()
		if !open && c.fill() {
			continue
		} else if !open {
			size = len(c.unread)
		}
		frame, c.unread = string(c.unread[:size]), c.unread[size:]
		return frame, open
	}
}

// fill reads more, and reports false if the peer has closed.
func (c *Conn) fill() bool {
	c.tb.Helper()
	var buf [32 << 10]byte
	_ = c.SetReadDeadline(time.Now().Add(testredis.Timeout))
	n, err := c.Read(buf[:])
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.tb.Fatalf("no reply after %.200q", c.unread)
	}
	c.unread = append(c.unread, buf[:n]...)
	return n > 0 || err == nil
}

// Reply returns the next frame, which must come.
func (c *Conn) Reply() string {
	c.tb.Helper()
	frame, open := c.Next()
	if !open {
		c.tb.Fatalf("the connection closed after %.200q", frame)
	}
	return frame
}

// Do sends one command and returns its reply.
func (c *Conn) Do(line string) string {
	c.tb.Helper()
	c.Send(line)
	return c.Reply()
}

// Expect reads one frame for each prefix, which it must start with.
func (c *Conn) Expect(prefixes ...string) {
	c.tb.Helper()
	for i, prefix := range prefixes {
		if frame := c.Reply(); !strings.HasPrefix(frame, prefix) {
			c.tb.Fatalf("reply %d is %.200q, want %.200q", i+1, frame, prefix)
		}
	}
}

// Want sends one command, whose reply must start with prefix.
func (c *Conn) Want(line, prefix string) {
	c.tb.Helper()
	if frame := c.Do(line); !strings.HasPrefix(frame, prefix) {
		c.tb.Fatalf("%.80s: got %.200q, want %.200q", line, frame, prefix)
	}
}

// ExpectClosed waits for the peer to close, which must send nothing more.
func (c *Conn) ExpectClosed() {
	c.tb.Helper()
	if frame, open := c.Next(); open || frame != "" {
		c.tb.Fatalf("got %.200q, want the connection closed", frame)
	}
}
