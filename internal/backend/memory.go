package backend

import (
	"context"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
)

// A Query says what a Reading should have beyond the server's memory.
type Query struct {
	// Clients asks for CLIENT LIST, which costs Redis 2 to 3 µs a connection.
	Clients bool
	// Keys asks for the number of keys.
	Keys bool
	// Errors asks for ErrorStats.
	Errors bool
}

// A Reading is the server's memory at one moment.
type Reading struct {
	Memory
	// Importing is as in Info.
	Importing bool
	// Errors is nil unless it was asked for.
	Errors *ErrorStats
	// Buffers is nil unless it was asked for and the server gave it.
	Buffers *Buffers
	// Keys adds up all databases, and is nil unless it was asked for.
	Keys *Database
}

// Buffers is what clients take of Memory.Counted. Unlike Memory.Clients, it does not lag.
type Buffers struct {
	Bytes       int64
	Connections int
	// AskedRoom is the most that a follower has asked for with AskForRoom. If one has,
	// LargestRequest is the most that any connection holds for a request.
	AskedRoom, LargestRequest int64
}

// Measure takes a Reading. The commands go in one write, and Redis runs a short
// pipeline in one go, so the figures are of the same moment. Only INFO memory
// must succeed: any error reply to the rest leaves that part out.
func (c *Client) Measure(ctx context.Context, q Query) (Reading, error) {
	pipe := c.DB(0).Pipeline()
	memory := pipe.Info(ctx, "memory")
	keys, clients, errorStats := new(redis.StringCmd), new(redis.StringCmd), new(redis.StringCmd)
	if q.Keys {
		keys = pipe.Info(ctx, "keyspace")
	}
	if q.Clients {
		clients = pipe.ClientList(ctx)
	}
	if q.Errors {
		errorStats = pipe.Info(ctx, errorSections...)
	}
	importMode := c.imports.ask(ctx, pipe)
	_, err := pipe.Exec(ctx)
	if fault := Classify(err); fault != Unreachable && fault != TimedOut && (memory.Err() != nil || memory.Val() != "") {
		err = memory.Err()
	}
	if err != nil {
		return Reading{}, fmt.Errorf("INFO: %w", err)
	}
	info, err := parseInfo(memory.Val() + "\r\n" + keys.Val())
	r := Reading{Memory: info.Memory, Importing: c.imports.answer(importMode), Buffers: parseClients(clients.Val())}
	if q.Keys && keys.Err() == nil {
		r.Keys = new(info.Total())
	}
	if q.Errors {
		r.Errors = parseErrorStats(errorStats.Val())
	}
	return r, err
}

// parseClients adds up a reply to CLIENT LIST. It returns nil if that has no sizes.
func parseClients(list string) *Buffers {
	var b Buffers
	for line := range strings.Lines(list) {
		b.Connections++
		b.AskedRoom = max(b.AskedRoom, askedRoom(line))
		// What waits for a replica is in mem_not_counted_for_evict.
		if strings.Contains(clientField(line, "flags"), "S") {
			continue
		}
		b.Bytes += number(clientField(line, "tot-mem"))
		if clientField(line, "cmd") == "client|list" && clientField(line, "argv-mem") != "0" {
			// This is the asking connection, whose replies came after INFO's figure.
			b.Bytes -= number(clientField(line, "omem"))
		}
	}
	if b.Bytes <= 0 {
		return nil
	}
	if b.AskedRoom > 0 {
		for line := range strings.Lines(list) {
			b.LargestRequest = max(b.LargestRequest, requestBytes(line))
		}
	}
	return &b
}
