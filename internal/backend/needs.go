package backend

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// When Redis refuses a follower's write, only the follower knows how large it is.
// It tells the ebb that evicts through the name of a connection, "ebb-needs:BYTES",
// which that ebb reads in CLIENT LIST. The name goes with the connection, so a
// follower that dies asks for nothing.

const needPrefix = "ebb-needs:"

// AskForRoom says how much room under Redis's limit a refused write waits for. Zero withdraws that.
func (c *Client) AskForRoom(ctx context.Context, bytes int64) error {
	name := peerPrefix
	if bytes > 0 {
		name = needPrefix + strconv.FormatInt(bytes, 10)
	}
	// Unlike CLIENT SETNAME, HELLO needs no right.
	if err := c.single(needConnection).Do(ctx, "hello", 2, "setname", name).Err(); err != nil {
		return fmt.Errorf("HELLO: %w", err)
	}
	return nil
}

// askedRoom is the room that a line of CLIENT LIST asks for, or zero.
func askedRoom(line string) int64 {
	digits, ok := strings.CutPrefix(clientField(line, "name"), needPrefix)
	if !ok {
		return 0
	}
	return number(digits)
}

// requestBytes is the memory that a line of CLIENT LIST shows for a request that is arriving.
func requestBytes(line string) int64 {
	buffer := number(clientField(line, "qbuf")) + number(clientField(line, "qbuf-free"))
	return buffer + number(clientField(line, "argv-mem"))
}
