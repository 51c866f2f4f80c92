package backend

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// Probes are plain commands in a pipeline, and not a script. So they need no
// right to run scripts, may span a Cluster node's slots, and let Redis serve
// other clients in between. None of them counts as a use of the key.

// Facts is a set of things to know about a key.
type Facts uint8

// The facts, in the order in which they are asked for. On a primary, asking for
// any but FactSize reclaims the key if it has expired.
const (
	FactType Facts = 1 << iota
	FactSize
	FactIdle
	FactFrequency
	FactTTL
)

// usageSamples is the number of a collection's elements that MEMORY USAGE looks
// at. With its default of 5 it reads far too low when their sizes are skewed.
// deepSamples takes Redis a few milliseconds at most.
const usageSamples, deepSamples = 64, 20_000

// String names the commands that give the facts.
func (f Facts) String() string {
	var names []string
	for i, name := range []string{"TYPE", "MEMORY USAGE", "OBJECT IDLETIME", "OBJECT FREQ", "PTTL"} {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// A Probe is a question about one key, and then its answer.
type Probe struct {
	Key string
	Ask Facts
	// Deep has the size worked out from far more of a collection.
	Deep bool

	// Gone reports that Redis does not have the key.
	Gone bool
	// Moved reports that another Cluster node answers for the key.
	Moved bool
	// Got is the facts below that are set. A fact that Redis refused is left out.
	Got         Facts
	Type        string
	Size        int64
	IdleSeconds int64
	Frequency   int64
	// TTLMilliseconds is negative for a key that does not expire.
	TTLMilliseconds int64
}

// Probe answers questions about keys of one database, in one round trip, and
// returns the facts that ebb may not ask for. A replica in a Cluster answers
// only if readOnly is set.
func (c *Client) Probe(ctx context.Context, db int, probes []Probe, readOnly bool) (denied Facts, err error) {
	pipe := c.DB(db).Pipeline()
	if readOnly {
		pipe.ReadOnly(ctx) // If this is refused, the keys come back as Moved.
	}
	replies := make([]redis.Cmder, 0, len(probes))
	for i := range probes {
		for fact := FactType; fact <= FactTTL; fact <<= 1 {
			if probes[i].Ask&fact != 0 {
				reply := probes[i].question(ctx, fact)
				replies = append(replies, reply)
				_ = pipe.Process(ctx, reply) // It only queues.
			}
		}
	}
	switch _, err := pipe.Exec(ctx); {
	case fatal(err):
		return 0, fmt.Errorf("probe keys: %w", err)
	case isSelectError(err):
		return 0, inDatabase(db, err)
	}

	for i := range probes {
		p := &probes[i]
		for fact := FactType; fact <= FactTTL; fact <<= 1 {
			if p.Ask&fact == 0 {
				continue
			}
			err := p.read(fact, replies[0])
			replies = replies[1:]
			if fatal(err) {
				return 0, fmt.Errorf("%s: %w", fact, err)
			}
			if deniedForAllKeys(err) {
				denied |= fact
			}
		}
	}
	return denied, nil
}

// TimeInMemoryUsage is how long the server has spent in MEMORY USAGE, for any
// client, if it says.
func (c *Client) TimeInMemoryUsage(ctx context.Context) (spent time.Duration, ok bool) {
	text := c.DB(0).Info(ctx, "commandstats").Val()
	_, line, _ := strings.Cut(text, "cmdstat_memory|usage:")
	var calls, microseconds int64
	_, err := fmt.Sscanf(line, "calls=%d,usec=%d", &calls, &microseconds)
	return time.Duration(microseconds) * time.Microsecond, err == nil
}

func (p *Probe) question(ctx context.Context, fact Facts) redis.Cmder {
	key, samples := p.Key, usageSamples
	if p.Deep {
		samples = deepSamples
	}
	switch fact {
	case FactType:
		return redis.NewStatusCmd(ctx, "type", key)
	case FactSize:
		return redis.NewIntCmd(ctx, "memory", "usage", key, "samples", samples)
	case FactIdle:
		return redis.NewIntCmd(ctx, "object", "idletime", key)
	case FactFrequency:
		return redis.NewIntCmd(ctx, "object", "freq", key)
	default:
		return redis.NewIntCmd(ctx, "pttl", key)
	}
}

// fatal tells a failure of the server or the connection from that of one question.
func fatal(err error) bool {
	fault := Classify(err)
	return fault != NoFault && fault != Denied && fault != Refused
}

// deniedForAllKeys tells a command that is not to be had from an ACL that merely
// keeps ebb from one key.
func deniedForAllKeys(err error) bool {
	return Classify(err) == Denied && !strings.Contains(err.Error(), "to access")
}

// read takes in one reply. The key may come or go between two of them, and then
// the later reply counts.
func (p *Probe) read(fact Facts, reply redis.Cmder) error {
	const noKey = -2
	var n int64
	switch reply := reply.(type) {
	case *redis.StatusCmd:
		p.Type = reply.Val()
	case *redis.IntCmd:
		n = reply.Val()
	}

	err := reply.Err()
	switch {
	case errors.Is(err, redis.Nil), n == noKey, fact == FactType && p.Type == "none":
		p.Gone, p.Got = true, 0
		return nil
	case err != nil && strings.HasPrefix(err.Error(), "ASK "):
		// The slot is migrating, and this key has already left.
		p.Gone, p.Got = true, 0
		return nil
	case err != nil:
		p.Moved = p.Moved || strings.HasPrefix(err.Error(), "MOVED ")
		return err
	}

	p.Gone, p.Got = false, p.Got|fact
	switch fact {
	case FactSize:
		p.Size = n
	case FactIdle:
		p.IdleSeconds = n
	case FactFrequency:
		p.Frequency = n
	case FactTTL:
		p.TTLMilliseconds = n
	default:
	}
	return nil
}
