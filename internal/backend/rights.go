package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
)

// A Right is an ACL rule that ebb's own connection has a use for.
type Right string

// The rights that callers tell apart.
const (
	RightInfo       Right = "+info"
	RightCommand    Right = "+command"
	RightConfig     Right = "+config|get"
	RightClientList Right = "+client|list"
	RightUnblock    Right = "+client|unblock"
	RightTracking   Right = "+client|tracking"
	RightSelect     Right = "+select"
	RightScan       Right = "+scan"
	RightExists     Right = "+exists"
	RightType       Right = "+type"
	RightPTTL       Right = "+pttl"
	RightUsage      Right = "+memory|usage"
	RightStats      Right = "+memory|stats"
	RightIdleTime   Right = "+object|idletime"
	RightFreq       Right = "+object|freq"
	RightRefCount   Right = "+object|refcount"
	RightUnlink     Right = "+unlink"
	RightDel        Right = "+del"
	RightEvalSHA    Right = "+evalsha"
	RightScriptLoad Right = "+script|load"
	RightWatch      Right = "+watch"
	RightMulti      Right = "+multi"
	RightPublish    Right = "+publish"
	// RightSlowLog is not among those that Denied tries, since only the list of slow
	// commands needs it, and says so itself.
	RightSlowLog Right = "+slowlog|get"
)

// ACLRules grants everything that ebb's own connection ever does.
const ACLRules = "~* &__key* +ping +info +command +config|get +select +readonly +scan +exists +type +pttl " +
	"+memory|usage +memory|stats +object|idletime +object|freq +object|refcount +unlink +del " +
	"+evalsha +script|load +watch +unwatch +multi +exec +publish +client|list +client|unblock +client|tracking " +
	"+slowlog|get"

// Denied finds the rights that ebb's own connection lacks, by trying each in a
// way that changes nothing. A command that was renamed away counts as denied.
func (c *Client) Denied(ctx context.Context) ([]Right, error) {
	absent := "ebb:check:" + rand.Text()
	trials := []struct {
		right Right
		args  []any
	}{
		{RightInfo, []any{"info", "server"}},
		{RightCommand, []any{"command", "info", "get"}},
		{RightConfig, []any{"config", "get", "maxmemory"}},
		{RightClientList, []any{"client", "list", "type", "master"}},
		{RightUnblock, []any{"client", "unblock", 0}}, // no client has that id
		{RightTracking, []any{"client", "tracking", "off"}},
		{RightSelect, []any{"select", 0}},
		{RightScan, []any{"scan", 0, "count", 1}},
		{RightExists, []any{"exists", absent}},
		{RightType, []any{"type", absent}},
		{RightPTTL, []any{"pttl", absent}},
		{RightUsage, []any{"memory", "usage", absent}},
		{RightStats, []any{"memory", "stats"}},
		{RightIdleTime, []any{"object", "idletime", absent}},
		{RightFreq, []any{"object", "freq", absent}},
		{RightRefCount, []any{"object", "refcount", absent}},
		{RightScriptLoad, []any{"script", "load", evictSource}},
		{RightEvalSHA, []any{"evalsha", "none", 0}},
		{RightWatch, []any{"watch", absent}},
	}
	conn := c.DB(0).Conn()
	defer func() { _ = conn.Close() }()

	var denied []Right
	try := func(right Right, args ...any) (bool, error) {
		err := conn.Do(ctx, args...).Err()
		switch classifyTrial(err) {
		case Denied:
			denied = append(denied, right)
		case NoFault, Refused:
		default:
			return false, fmt.Errorf("try %s: %w", right, err)
		}
		return err == nil, nil
	}
	for _, trial := range trials {
		if _, err := try(trial.right, trial.args...); err != nil {
			return nil, err
		}
	}

	// Redis checks rights as it queues a command, so the writes need not run.
	// Without a transaction they do, on a key and a channel that nobody has.
	queuing, err := try(RightMulti, "multi")
	if err != nil {
		return nil, err
	}
	if queuing {
		defer abort(ctx, conn)
	}
	for _, trial := range [][]any{{"unlink", absent}, {"del", absent}, {"publish", "__key" + absent, ""}} {
		if _, err := try(Right(fmt.Sprint("+", trial[0])), trial...); err != nil {
			return nil, err
		}
	}
	return denied, nil
}

// abort ends a transaction without running it, and without the right to
// DISCARD: a malformed command dooms it, and even a denied EXEC ends it.
func abort(ctx context.Context, conn *redis.Conn) {
	_ = conn.Do(ctx, "exists").Err()
	_ = conn.Do(ctx, "exec").Err()
}

// Denials counts the calls that the server has denied, whoever made them.
func (c *Client) Denials() uint64 { return c.denials.count.Load() }

// A denialCounter is a go-redis hook.
type denialCounter struct{ count atomic.Uint64 }

func (d *denialCounter) DialHook(next redis.DialHook) redis.DialHook { return next }

func (d *denialCounter) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		err := next(ctx, cmd)
		if cmd.Name() != "slowlog" { // Its denial is no reason to try the other rights again.
			d.note(err)
		}
		return err
	}
}

func (d *denialCounter) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		err := next(ctx, cmds)
		if err != nil {
			for _, cmd := range cmds {
				d.note(cmd.Err())
			}
		}
		return err
	}
}

func (d *denialCounter) note(err error) {
	if err != nil && !errors.Is(err, redis.Nil) && Classify(err) == Denied {
		d.count.Add(1)
	}
}
