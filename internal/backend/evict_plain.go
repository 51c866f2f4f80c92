package backend

import (
	"context"
	"fmt"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
)

// A plain UNLINK costs Redis less than the script. It can check nothing, and its reply
// says how many keys were there but not which. So it is used only for victims without a
// condition, and only while Redis has had every victim of the last trustedAfter batches.
const trustedAfter = 16

// plainEviction goes before it in a PING, so that a capture by MONITOR can tell it from an application's.
const plainEviction = "ebb-evicts"

// hasCondition reports whether something about the key in Redis could save a victim.
func hasCondition(v *keyspace.Victim) bool {
	return v.Volatile || v.KeepTypes != 0 || v.Idle > idleBlur
}

func (ev *evictor) mayGoPlain(e Eviction) bool {
	if !e.Routine || e.Notify || e.Cluster || ev.oneSlot.Load() || ev.fullBatches.Load() < trustedAfter {
		return false
	}
	for i := range e.Victims {
		if v := &e.Victims[i]; hasCondition(v) || v.DB != 0 {
			return false
		}
	}
	return true
}

func (ev *evictor) noteOutcomes(victims []keyspace.Victim) {
	for i := range victims {
		if victims[i].Outcome != keyspace.Evicted {
			ev.fullBatches.Store(0)
			return
		}
	}
	ev.fullBatches.Add(1)
}

func (c *Client) evictPlain(ctx context.Context, e Eviction) error {
	args := append(make([]any, 0, 1+len(e.Victims)), e.command())
	for i := range e.Victims {
		args = append(args, &e.Victims[i].Key)
	}
	removed := redis.NewIntCmd(ctx, args...)
	pipe := c.DB(0).Pipeline()
	pipe.Do(ctx, "ping", plainEviction)
	_ = pipe.Process(ctx, removed) // only queues
	_, err := pipe.Exec(ctx)
	if Classify(err) != Unreachable && Classify(err) != TimedOut {
		err = removed.Err() // The PING may be denied.
	}
	if err != nil || removed.Val() < int64(len(e.Victims)) {
		c.evictor.fullBatches.Store(0)
	}
	switch fault := Classify(err); fault {
	case NoFault:
		e.setOutcomes(keyspace.Evicted)
		return nil
	case TimedOut, Unreachable:
		e.setOutcomes(keyspace.Unknown)
		return fmt.Errorf("evict: %w", err)
	default:
		return c.Evict(ctx, e) // Nothing was removed, and the other ways know what each refusal means.
	}
}

func (e Eviction) setOutcomes(outcome keyspace.Outcome) {
	for i := range e.Victims {
		e.Victims[i].Outcome = outcome
	}
}
