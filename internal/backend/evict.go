package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
)

// An Eviction is a batch of victims, best first, and the conditions on it.
type Eviction struct {
	Victims []keyspace.Victim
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
	// Routine vouches that only the victims' own conditions need checking: the Floor
	// is near and nobody else evicts, no key can be blessed, and a replica would refuse.
	Routine bool
}

// ErrReplica is returned by Evict when the server is not a primary.
var ErrReplica error = replyError("the server is a replica")

// idleBlur is how far below the truth Redis may report an idle time: its clock
// counts whole seconds, and is read from a cache.
const idleBlur = 1200 * time.Millisecond

// minIdleSeconds is the lowest OBJECT IDLETIME that agrees with v.Idle.
func minIdleSeconds(v *keyspace.Victim) int64 {
	return int64(math.Ceil(max(v.Idle-idleBlur, 0).Seconds()))
}

// Evict removes those victims that still deserve it, checking and removing in
// one atomic step. It sets the Outcome of each victim that it reached, even if
// it returns an error.
//
// Victims with nothing to check may go by a plain UNLINK. Otherwise it
// uses a script, or WATCH and MULTI. If the server refuses one way it tries
// the other, and keeps to the one that worked. The script is the safer, so
// it is tried again after a while.
func (c *Client) Evict(ctx context.Context, e Eviction) error {
	if len(e.Victims) == 0 {
		return nil
	}
	if c.evictor.mayGoPlain(e) {
		return c.evictPlain(ctx, e)
	}
	defer c.evictor.noteOutcomes(e.Victims)
	noScript := c.evictor.avoidsScript(time.Now())
	err := c.evictOneWay(ctx, e, noScript)
	if err == nil && !noScript {
		c.evictor.scriptWorked()
	}
	if fault := Classify(err); (fault == Denied || fault == Refused) && !errors.Is(err, ErrReplica) {
		if other := c.evictOneWay(ctx, e, !noScript); other == nil {
			if noScript {
				c.evictor.scriptWorked()
			} else {
				c.evictor.scriptFailed(err, time.Now())
			}
			return nil
		} else if errors.Is(other, ErrReplica) || fault == Denied {
			err = other
		}
	}
	if err != nil {
		return fmt.Errorf("evict: %w", err)
	}
	return nil
}

// TryEviction evicts keys that do not exist, to find out whether eviction works on
// this server. The Victims of e are ignored. It changes nothing.
func (c *Client) TryEviction(ctx context.Context, e Eviction) error {
	keys := 2
	if e.Cluster {
		keys = 256 // so that some are in this node's slots
	}
	e.Victims = make([]keyspace.Victim, keys)
	for i := range e.Victims {
		e.Victims[i] = keyspace.Victim{Key: "ebb:check:" + rand.Text()}
	}
	return c.Evict(ctx, e)
}

// An evictor is what a Client has learned of how its server lets keys be evicted.
type evictor struct {
	scriptChoice
	// oneSlot is set once a server has answered CROSSSLOT without claiming to be a
	// cluster, as one behind a vendor's proxy does.
	oneSlot atomic.Bool
	// fullBatches counts the latest batches in a row whose victims were all there, and went.
	fullBatches atomic.Int64
}

func (c *Client) evictOneWay(ctx context.Context, e Eviction, noScript bool) error {
	evict := c.evictByScript
	if noScript {
		evict = c.evictByWatch
	}
	e.Cluster = e.Cluster || c.evictor.oneSlot.Load()
	err := evict(ctx, e)
	if !e.Cluster && err != nil && strings.Contains(err.Error(), "CROSSSLOT") {
		c.evictor.oneSlot.Store(true)
		e.Cluster = true
		err = evict(ctx, e)
	}
	if redis.IsReadOnlyError(err) {
		return ErrReplica
	}
	return err
}

func (e Eviction) command() string {
	if e.Blocking {
		return "del"
	}
	return "unlink"
}

// batches splits the victims that have no outcome yet, by index,
// into the groups of at most limit that
// may share a call: those alike by kind, and on a cluster of one slot.
func (e Eviction) batches(kind func(*keyspace.Victim) int, limit int) [][]int {
	type group struct{ kind, slot int }
	var batches [][]int
	open, expected := map[group]int{}, min(len(e.Victims), limit)
	if e.Cluster {
		expected = 1
	}
	for i := range e.Victims {
		v := &e.Victims[i]
		if v.Outcome != keyspace.Skipped {
			continue
		}
		g := group{kind: kind(v)}
		if e.Cluster {
			g.slot = hashSlot(v.Key)
		}
		n, ok := open[g]
		if !ok || len(batches[n]) == limit {
			n = len(batches)
			open[g] = n
			batches, expected = append(batches, make([]int, 0, expected)), 1
		}
		batches[n] = append(batches[n], i)
	}
	return batches
}

// recordFailure gives a failed batch its outcomes. It returns nil if the
// failure is part of a cluster's normal life or of losing a race, and else err.
func (e Eviction) recordFailure(err error, batch []int) error {
	outcome := keyspace.Skipped
	_, moved := redis.IsMovedError(err)
	_, asked := redis.IsAskError(err)
	switch fault := Classify(err); {
	case moved, asked:
		outcome, err = keyspace.Missing, nil
	case redis.IsTryAgainError(err):
		// Some of the keys have migrated, and a probe will tell which.
		outcome, err = keyspace.Unknown, nil
	case errors.Is(err, ErrDatabaseDenied):
		outcome, err = keyspace.Exempt, nil
	case errors.Is(err, redis.TxFailedErr):
		err = nil
	case fault == TimedOut, fault == Unreachable:
		outcome = keyspace.Unknown
	}
	for _, i := range batch {
		e.Victims[i].Outcome = outcome
	}
	return err
}
