package backend

import (
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/redis/go-redis/v9"
)

// A Victim is a key to evict.
type Victim struct {
	DB  int
	Key string
	// Volatile spares the key if it has no TTL.
	Volatile bool
	// Size is what removing it is expected to free.
	Size int64
	// Idle is how long ebb believes it has gone unused. If Redis has seen it
	// used since, it is spared. Zero turns that check off.
	Idle time.Duration
}

// An Eviction is a batch of victims, best first, and the conditions on it.
type Eviction struct {
	Victims []Victim
	// Floor, if not zero, ends the batch once Memory.Counted would be down to
	// it. Several evictors that go by one floor free the excess once between them.
	Floor int64
	// AwaitFrees, with a Floor, evicts nothing while Memory.PendingFrees is not zero.
	AwaitFrees bool
	// Blocking removes with DEL in place of UNLINK.
	Blocking bool
	// Notify publishes an "evicted" keyspace event for each key.
	Notify bool
	// Cluster keeps each call within one hash slot.
	Cluster bool
	// NoScript uses WATCH and MULTI, for a server that denies scripts.
	NoScript bool
}

// An Outcome is what became of a Victim.
type Outcome struct {
	Fate Fate
	// Idle is Redis's idle time for a key that is InUse.
	Idle time.Duration
}

// Fate is the kind of an Outcome.
type Fate uint8

// The fates of a Victim.
const (
	// Skipped means that the key was left alone and nothing was learned of it.
	Skipped Fate = iota
	// Evicted means that this call removed it.
	Evicted
	// Missing means that this server does not have it.
	Missing
	// Persistent means that it was spared for having no TTL.
	Persistent
	// InUse means that it was spared for having been used around ebb.
	InUse
	// Unknown means that the call failed in a way that may have removed it.
	Unknown
)

// ErrReplica is returned by Evict when the server is not a primary.
var ErrReplica error = replyError("the server is a replica")

// idleBlur is how far below the truth Redis may report an idle time: its clock
// counts whole seconds, and is read from a cache.
const idleBlur = 1200 * time.Millisecond

// minIdleSeconds is the lowest OBJECT IDLETIME that agrees with v.Idle.
func (v Victim) minIdleSeconds() int64 {
	return int64(math.Ceil(max(v.Idle-idleBlur, 0).Seconds()))
}

//go:embed evict.lua
var evictSource string

var evictScript = redis.NewScript(evictSource)

// The script's codes.
const (
	codeEvicted    = -1
	codeMissing    = -2
	codePersistent = -3
)

// Evict removes those victims that still deserve it, checking and removing in
// one atomic step. It returns an Outcome for each victim, even with an error.
func (c *Client) Evict(ctx context.Context, e Eviction) ([]Outcome, error) {
	outcomes := make([]Outcome, len(e.Victims))
	if len(e.Victims) == 0 {
		return outcomes, nil
	}
	evict := c.evictByScript
	if e.NoScript {
		evict = c.evictByWatch
	}
	err := evict(ctx, e, outcomes)
	if redis.IsReadOnlyError(err) {
		err = ErrReplica
	}
	if err != nil {
		return outcomes, fmt.Errorf("evict: %w", err)
	}
	return outcomes, nil
}

func (c *Client) evictByScript(ctx context.Context, e Eviction, outcomes []Outcome) error {
	client := c.DB(0)
	batches := e.batches(func(Victim) int { return 0 }, len(e.Victims))
	calls := runScripts(ctx, client, e, batches)
	if redis.HasErrorPrefix(calls[0].Err(), "NOSCRIPT") {
		if err := evictScript.Load(ctx, client).Err(); err != nil {
			return err
		}
		calls = runScripts(ctx, client, e, batches)
	}

	var first error
	for n, call := range calls {
		codes, err := call.Result()
		if err != nil {
			if err = recordFailure(err, batches[n], outcomes); first == nil {
				first = err
			}
			continue
		}
		for i, code := range codes[:min(len(codes), len(batches[n]))] {
			outcomes[batches[n][i]] = outcomeOf(code)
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
	args := make([]any, 0, len(batch)+7)
	args = append(args, "evalsha", evictScript.Hash(), len(batch))
	var facts []byte
	for _, i := range batch {
		v := e.Victims[i]
		args = append(args, v.Key)
		for _, n := range [...]int64{int64(v.DB), v.Size, v.minIdleSeconds()} {
			facts = binary.LittleEndian.AppendUint32(facts, uint32(min(max(n, 0), math.MaxInt32)))
		}
		if facts = append(facts, 0); v.Volatile {
			facts[len(facts)-1] = 1
		}
	}
	var options []byte
	if e.Notify {
		options = append(options, 'n')
	}
	if e.AwaitFrees {
		options = append(options, 'w')
	}
	return append(args, e.command(), string(options), e.Floor, facts)
}

func (e Eviction) command() string {
	if e.Blocking {
		return "del"
	}
	return "unlink"
}

// batches splits the victims, by index, into the groups of at most limit that
// may share a call: those alike by kind, and on a cluster of one slot.
func (e Eviction) batches(kind func(Victim) int, limit int) [][]int {
	type group struct{ kind, slot int }
	var batches [][]int
	open := map[group]int{}
	for i, v := range e.Victims {
		g := group{kind: kind(v)}
		if e.Cluster {
			g.slot = hashSlot(v.Key)
		}
		n, ok := open[g]
		if !ok || len(batches[n]) == limit {
			n = len(batches)
			open[g] = n
			batches = append(batches, nil)
		}
		batches[n] = append(batches[n], i)
	}
	return batches
}

func outcomeOf(code int64) Outcome {
	switch code {
	case codeEvicted:
		return Outcome{Fate: Evicted}
	case codeMissing:
		return Outcome{Fate: Missing}
	case codePersistent:
		return Outcome{Fate: Persistent}
	}
	return Outcome{Fate: InUse, Idle: time.Duration(code) * time.Second}
}

// recordFailure gives a failed batch its outcomes. It returns nil if the
// failure is part of a cluster's normal life or of losing a race, and else err.
func recordFailure(err error, batch []int, outcomes []Outcome) error {
	fate := Skipped
	_, moved := redis.IsMovedError(err)
	_, asked := redis.IsAskError(err)
	switch fault := Classify(err); {
	case moved, asked:
		fate, err = Missing, nil
	case redis.IsTryAgainError(err):
		// Some of the keys have migrated, and a probe will tell which.
		fate, err = Unknown, nil
	case errors.Is(err, redis.TxFailedErr):
		err = nil
	case fault == TimedOut, fault == Unreachable:
		fate = Unknown
	}
	for _, i := range batch {
		outcomes[i] = Outcome{Fate: fate}
	}
	return err
}
