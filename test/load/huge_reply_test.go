//go:build slow

package load

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// Each reply is larger than ebb may hold for one client.
func TestAHugeReplyReachesASlowReaderAndHoldsUpNobody(t *testing.T) {
	const parts, partSize = 3000, 100_000
	part := strings.Repeat("0123456789", partSize/10)
	value := fmt.Sprintf("$%d\r\n%s\r\n", parts*partSize, strings.Repeat(part, parts))
	array := fmt.Sprintf("*%d\r\n", parts) + strings.Repeat(fmt.Sprintf("$%d\r\n%s\r\n", partSize, part), parts)
	for _, c := range []struct {
		name, write, read, want string
		aroundEbb               bool
	}{
		{name: "value", write: "APPEND", read: "GET huge", want: value},
		{name: "value written around ebb", write: "APPEND", read: "GET huge", want: value, aroundEbb: true},
		{name: "list", write: "RPUSH", read: "LRANGE huge 0 -1", want: array},
		{name: "many values", write: "SET", read: "MGET" + strings.Repeat(" huge", parts), want: array},
	} {
		t.Run(c.name, func(t *testing.T) {
			server := testredis.Start(t)
			ebb := harness.Serve(t, server)
			addr := ebb.Addr
			if c.aroundEbb {
				addr = server.Addr()
			}
			if r := flood.Pipe(t, addr, 0, parts, func(int) []string { return []string{c.write, "huge", part} }); r.Errors > 0 {
				t.Fatal(r.FirstError)
			}
			reader, neighbour := testconn.Dial(t, ebb.Addr), testconn.Dial(t, ebb.Addr)
			reader.Want("EXISTS huge", ":1")
			neighbour.Want("EXISTS huge", ":1")
			reader.Send(c.read, "PING")
			readSlowly(t, reader, neighbour, c.want+"+PONG\r\n")
		})
	}
}

// readSlowly reads want a megabyte at a time, at first at 10 MB/s. Before each
// piece, the neighbour must have a write and a read answered.
func readSlowly(t *testing.T, reader, neighbour *testconn.Conn, want string) {
	t.Helper()
	const slowSteps = 30
	buffer := make([]byte, 1_000_000)
	for step := 1; want != ""; step++ {
		neighbour.Want("INCR steps", fmt.Sprintf(":%d\r\n", step))
		neighbour.Want("EXISTS steps", ":1")
		piece := buffer[:min(len(buffer), len(want))]
		_ = reader.SetReadDeadline(time.Now().Add(testredis.Timeout))
		if _, err := io.ReadFull(reader.Conn, piece); err != nil {
			t.Fatalf("megabyte %d: %v", step, err)
		}
		if string(piece) != want[:len(piece)] {
			t.Fatalf("megabyte %d is wrong, and starts with %.80q", step, piece)
		}
		want = want[len(piece):]
		if step <= slowSteps {
			time.Sleep(100 * time.Millisecond)
		}
	}
}
