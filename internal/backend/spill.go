package backend

import (
	"cmp"
	"context"
	"crypto/sha1"
	_ "embed"
	"encoding/binary"
	"fmt"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
)

//go:embed spill.lua
var spillSource string

var spillScript = redis.NewScript(victimsSource + spillSource)

// A Swap is the exchange of one victim's value for a stub.
type Swap struct {
	// Place is what the stub will say, and Longest the longest value that has room there.
	Place   uint64
	Longest int64
	// Digest, unless zero, says that the value is in that place already. The key
	// stays if its value has another.
	Digest uint64

	// Value is set for a victim that was Spilled without a Digest, and Length for one
	// that has Changed by being too long.
	Value  string
	Length int64
}

// DigestOf identifies a value by the one hash that Redis's scripts have. It is never zero.
func DigestOf(value []byte) uint64 {
	sum := sha1.Sum(value)
	return max(binary.BigEndian.Uint64(sum[:]), 1)
}

// Spill is Evict, but leaves a stub for each victim and fills in its Swap.
func (c *Client) Spill(ctx context.Context, e Eviction, swaps []Swap) error {
	batches := e.batches(func(*keyspace.Victim) int { return 0 }, scriptLimit)
	calls := make([][]any, len(batches))
	for n, batch := range batches {
		calls[n] = append(e.scriptCall(spillScript, batch), stubMark)
		for _, i := range batch {
			var digest string
			if swaps[i].Digest != 0 {
				digest = fmt.Sprintf("%016x", swaps[i].Digest)
			}
			calls[n] = append(calls[n], int64(swaps[i].Place), swaps[i].Longest, digest)
		}
	}
	var first error
	for n, call := range c.runCalls(ctx, spillScript, calls) {
		if reply, err := call.Result(); err != nil {
			first = cmp.Or(first, e.recordFailure(err, batches[n]))
		} else {
			e.recordSwaps(reply, batches[n], swaps)
		}
	}
	switch {
	case first == nil:
		return nil
	case redis.IsReadOnlyError(first):
		return ErrReplica
	}
	return fmt.Errorf("spill: %w", first)
}

func (e Eviction) recordSwaps(reply []any, batch []int, swaps []Swap) {
	if len(reply) != 2 {
		return
	}
	codes, _ := reply[0].([]any)
	values, _ := reply[1].([]any)
	numbers := make([]int64, len(codes))
	for i, code := range codes {
		numbers[i], _ = code.(int64)
	}
	e.recordReply(numbers, batch)
	for n, i := range batch[:min(len(batch), len(values))] {
		swaps[i].Value, _ = values[n].(string)
		swaps[i].Length, _ = values[n].(int64)
		if v := &e.Victims[i]; v.Outcome == keyspace.Evicted {
			v.Outcome = keyspace.Spilled
		}
	}
}

// runCalls pipelines calls of a script. It loads that for those which Redis could not run without.
func (c *Client) runCalls(ctx context.Context, script *redis.Script, calls [][]any) []*redis.SliceCmd {
	return runCallsOn(ctx, c.DB(0), script, calls)
}

func runCallsOn(ctx context.Context, client *redis.Client, script *redis.Script, calls [][]any) []*redis.SliceCmd {
	replies := make([]*redis.SliceCmd, len(calls))
	pipe := client.Pipeline()
	queue := func(n int) {
		replies[n] = redis.NewSliceCmd(ctx, calls[n]...)
		_ = pipe.Process(ctx, replies[n]) // only queues
	}
	for n := range calls {
		queue(n)
	}
	_, _ = pipe.Exec(ctx) // each call holds its own error
	for n, reply := range replies {
		if redis.HasErrorPrefix(reply.Err(), "NOSCRIPT") {
			queue(n)
		}
	}
	if pipe.Len() > 0 {
		_ = script.Load(ctx, client).Err() // If this fails, so do the calls.
		_, _ = pipe.Exec(ctx)
	}
	return replies
}
