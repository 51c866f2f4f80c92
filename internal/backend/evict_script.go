package backend

import (
	"cmp"
	"context"
	_ "embed"
	"encoding/binary"
	"math"
	"math/bits"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/shadow"
)

//go:embed evict.lua
var evictSource string

var evictScript = redis.NewScript(evictSource)

// scriptLimit bounds the keys of one call, well within what Lua can unpack.
const scriptLimit = 2048

// The script's codes, and the flags of a key. evict.lua describes its arguments.
const (
	codeMissing    = -2
	codePersistent = -3
	codeExempt     = -4
	codeKeptType   = -8

	flagVolatile     = 1
	flagMayShareIdle = 2
	// typesShift moves a set of types to the remaining bits.
	typesShift = 1

	factsBytes = 13
)

func (c *Client) evictByScript(ctx context.Context, e Eviction) error {
	client := c.DB(0)
	err := tryScript(ctx, client, e)
	if redis.HasErrorPrefix(err, "NOSCRIPT") {
		if err = evictScript.Load(ctx, client).Err(); err == nil {
			err = tryScript(ctx, client, e)
		}
	}
	return err
}

func tryScript(ctx context.Context, client *redis.Client, e Eviction) error {
	batches := e.batches(func(*keyspace.Victim) int { return 0 }, scriptLimit)
	var first error
	for n, call := range runScripts(ctx, client, e, batches) {
		if reply, err := call.Result(); err != nil {
			first = cmp.Or(first, e.recordFailure(err, batches[n]))
		} else {
			e.recordReply(reply, batches[n])
		}
	}
	return first
}

func runScripts(ctx context.Context, client *redis.Client, e Eviction, batches [][]int) []*redis.IntSliceCmd {
	calls := make([]*redis.IntSliceCmd, len(batches))
	pipe := client.Pipeline()
	for n, batch := range batches {
		calls[n] = redis.NewIntSliceCmd(ctx, e.scriptCall(batch)...)
		_ = pipe.Process(ctx, calls[n]) // only queues
	}
	_, _ = pipe.Exec(ctx) // each call holds its own error
	return calls
}

func (e Eviction) scriptCall(batch []int) []any {
	args := make([]any, 0, len(batch)+8)
	args = append(args, "evalsha", evictScript.Hash(), len(batch))
	facts := make([]byte, 0, factsBytes*len(batch))
	unconditional, oneDatabase := 0, true
	var total, last int64
	for _, i := range batch {
		v := &e.Victims[i]
		args = append(args, &v.Key) // A pointer fits in an interface without an allocation.
		minIdle := minIdleSeconds(v)
		for _, n := range [...]int64{int64(v.DB), v.Size, minIdle} {
			facts = binary.LittleEndian.AppendUint32(facts, uint32(min(max(n, 0), math.MaxInt32)))
		}
		flags := byte(v.KeepTypes) << typesShift
		if v.Volatile {
			flags |= flagVolatile
		}
		if v.MayShareIdle {
			flags |= flagMayShareIdle
		}
		facts = append(facts, flags)
		if !hasCondition(v) {
			unconditional++
		}
		oneDatabase = oneDatabase && v.DB == 0
		total, last = total+last, v.Size
	}
	var options []byte
	if e.Notify {
		options = append(options, 'n')
	}
	if e.AwaitFrees {
		options = append(options, 'w')
	}
	// Checking a condition shows that a key exists. Any other key would need an UNLINK
	// of its own to show that, which costs about four times its part in one EXISTS.
	if oneDatabase && unconditional > max(len(batch)/4, 1) {
		options = append(options, 'e')
	}
	if unconditional == len(batch) {
		options = append(options, 'u')
	}
	return append(args, e.command(), options, e.Floor, facts, total)
}

func (e Eviction) recordReply(reply []int64, batch []int) {
	if len(reply) == 0 {
		return
	}
	reached := batch[:min(max(reply[0], 0), int64(len(batch)))]
	for _, i := range reached {
		e.Victims[i].Outcome = keyspace.Evicted
	}
	for pairs := reply[1:]; len(pairs) >= 2 && pairs[0] >= 1 && pairs[0] <= int64(len(reached)); pairs = pairs[2:] {
		switch v, code := &e.Victims[reached[pairs[0]-1]], pairs[1]; {
		case code < codeKeptType:
			v.Outcome, v.RedisType = keyspace.KeptType, shadow.Type(bits.TrailingZeros64(uint64(codeKeptType-code))-typesShift)
		case code == codeMissing:
			v.Outcome = keyspace.Missing
		case code == codePersistent:
			v.Outcome = keyspace.Persistent
		case code == codeExempt:
			v.Outcome = keyspace.Exempt
		default:
			v.Outcome, v.RedisIdle = keyspace.InUse, time.Duration(code)*time.Second
		}
	}
}
