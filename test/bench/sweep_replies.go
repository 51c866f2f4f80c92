package main

import (
	"bytes"
	"fmt"
)

const okReply = "+OK\r\n"

func ping(c *conn, _ int) error { return c.call("+PONG\r\n", "PING") }

func bulk(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }

// call sends what is queued and one more command, and expects want in reply to them all.
func (c *conn) call(want string, args ...string) error {
	c.queue(args...)
	if err := c.flush(); err != nil {
		return err
	}
	return c.expect(want)
}

// expect reads exactly these bytes. It fails at the first that differs, since an error may be shorter.
func (c *conn) expect(want string) error {
	for want != "" {
		if _, err := c.in.Peek(1); err != nil {
			return err
		}
		got, _ := c.in.Peek(min(len(want), c.in.Buffered()))
		if string(got) != want[:len(got)] {
			return fmt.Errorf("the reply has %.100q, want %.100q", got, want)
		}
		want = want[len(got):]
		_, _ = c.in.Discard(len(got))
	}
	return nil
}

// line reads a line that must begin with prefix, and returns the rest of it.
func (c *conn) line(prefix string) (string, error) {
	line, err := c.in.ReadSlice('\n')
	if err != nil {
		return "", err
	}
	rest, found := bytes.CutPrefix(line, []byte(prefix))
	if !found {
		return "", fmt.Errorf("the reply has %.100q, want %q first", line, prefix)
	}
	return string(bytes.TrimSpace(rest)), nil
}

// word reads a bulk string of one line.
func (c *conn) word() (string, error) {
	if _, err := c.line("$"); err != nil {
		return "", err
	}
	return c.line("")
}

// send writes requests that are encoded already, and expects want in reply.
func (c *conn) send(requests []byte, want string) error {
	if _, err := c.Write(requests); err != nil {
		return err
	}
	return c.expect(want)
}
