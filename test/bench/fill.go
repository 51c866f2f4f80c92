package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"example.com/ebb/internal/wire"
)

// A keyset is keys named as redis-benchmark's __rand_int__ names them.
type keyset struct {
	prefix      string
	keys, bytes int
}

func (k keyset) value() string { return strings.Repeat("v", k.bytes) }

// write sets the keys, numbered from first on, in one pipeline.
func (k keyset) write(address string, first int) error {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(waitTimeout))
	sent := make(chan error, 1)
	go func() {
		out, value := bufio.NewWriter(conn), k.value()
		for i := range k.keys {
			_, _ = out.Write(wire.AppendCommand(out.AvailableBuffer(), "SET", fmt.Sprintf("%s%012d", k.prefix, first+i), value))
		}
		sent <- out.Flush()
	}()
	replies := bufio.NewReader(conn)
	for range k.keys {
		if line, err := replies.ReadSlice('\n'); string(line) != "+OK\r\n" {
			return errors.Join(fmt.Errorf("SET was answered %q", line), err)
		}
	}
	return <-sent
}
