//go:build slow

package soak

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/testredis"
)

const (
	// ledgerKeys is how many keys each ledger takes turns on.
	ledgerKeys = 2000
	// stepPause paces each client, so that the load is about the same on any machine.
	stepPause = 10 * time.Millisecond
)

// began is what the versions of values count from.
var began = time.Now()

// A step is one turn of a client. Errors other than OOM are expected, since faults abound.
type step func(ctx context.Context, c *redis.Client, random *rand.Rand)

func (r *rig) startClients(ctx context.Context, clients *sync.WaitGroup) {
	if r.ledgers == nil {
		r.ledgers = []*ledger{
			{prefix: "keep:a:", kind: "protected key"},
			{prefix: "keep:b:", kind: "protected key"},
			{prefix: "persisted:", kind: "key without a TTL", around: r.redis.NewClient(0)},
		}
	}
	n := 0
	startWith := func(options redis.Options, do step) {
		n++
		random := rand.New(rand.NewPCG(r.seed, uint64(n)))
		options.Addr, options.Protocol, options.DialerRetries = r.addr, 2+n%2, 1
		// A client with a silent connection must give up on it.
		options.ReadTimeout = 3 * popTimeout
		c := testredis.Connect(r.t, &options)
		c.AddHook(refusalCheck{r})
		clients.Go(func() {
			defer c.Close()
			for ; ctx.Err() == nil; time.Sleep(stepPause) {
				do(ctx, c, random)
			}
		})
	}
	start := func(db int, do step) { startWith(redis.Options{DB: db}, do) }
	startWith(redis.Options{MaxRetries: -1}, r.jobs.produce)
	for worker := range workers {
		startWith(redis.Options{MaxRetries: -1}, r.jobs.worker(r, worker))
	}
	for _, l := range r.ledgers {
		start(0, func(ctx context.Context, c *redis.Client, _ *rand.Rand) { l.write(ctx, r, c) })
	}
	for _, db := range []int{0, 0, 0, 0, 1, 1} {
		start(db, r.converse)
	}
	start(0, r.cache("cache:"))
	start(1, r.cache("cache:"))
	start(0, r.cache("tenant:"))
	start(0, r.hotKey())
	start(0, func(ctx context.Context, c *redis.Client, random *rand.Rand) {
		c.Eval(ctx, "return redis.call('set', 'made:' .. ARGV[1], string.rep('x', 2000), 'ex', 3600)", nil, random.Uint32())
		c.Set(ctx, fmt.Sprint("brief:", random.Uint32()), 1, time.Duration(1+random.IntN(500))*time.Millisecond)
	})
}

// cache writes values that begin with their key's name, and reads others back. None may be older
// than the last that was acknowledged.
func (r *rig) cache(prefix string) step {
	padding := strings.Repeat("v", 8000)
	acknowledged := map[string]string{}
	return func(ctx context.Context, c *redis.Client, random *rand.Rand) {
		name := func() string { return fmt.Sprint(prefix, c.Options().DB, ":", random.IntN(20_000), ";") }
		reads, writes := map[string]*redis.StringCmd{}, map[string]*redis.StatusCmd{}
		version := fmt.Sprintf("%020d;", time.Since(began))
		_, _ = c.Pipelined(ctx, func(pipe redis.Pipeliner) error {
			for range 8 {
				written, read := name(), name()
				writes[written] = pipe.Set(ctx, written, written+version+padding[:random.IntN(len(padding))], time.Hour)
				reads[read] = pipe.Get(ctx, read)
			}
			return nil
		})
		for key, reply := range reads {
			value, err := reply.Result()
			switch {
			case err != nil:
			case !strings.HasPrefix(value, key):
				r.t.Errorf("a client got another's reply: GET %s gave %.40q", key, value)
			case value < key+acknowledged[key]:
				r.t.Errorf("a stale value was read: GET %s gave %.40q after %s was written", key, value, acknowledged[key])
			}
		}
		for key, reply := range writes {
			if reply.Err() == nil {
				acknowledged[key] = version
			}
		}
	}
}

// hotKey writes rising numbers to one key, and reads each back often enough for
// the shield to answer.
func (r *rig) hotKey() step {
	return func(ctx context.Context, c *redis.Client, _ *rand.Rand) {
		written, err := c.Incr(ctx, "keep:hot").Result()
		for i := 0; i < 4 && err == nil; i++ {
			pipe := c.Pipeline()
			for _, reply := range []*redis.StringCmd{pipe.Get(ctx, "keep:hot"), pipe.Get(ctx, "keep:hot")} {
				_, _ = pipe.Exec(ctx)
				if got, err := reply.Int64(); err == nil && got < written {
					r.t.Errorf("a stale value was read: %d after %d was written", got, written)
				}
			}
		}
	}
}

// converse sends words that no other client does, and must get the same back.
func (r *rig) converse(ctx context.Context, c *redis.Client, random *rand.Rand) {
	pipe := c.Pipeline()
	if random.IntN(200) == 0 {
		// A connection of its own from here on, so it gets a client of its own.
		private := redis.NewClient(&redis.Options{Addr: r.addr, MaxRetries: -1, DialerRetries: 1})
		defer private.Close()
		pipe = private.TxPipeline()
	}
	echoes := map[string]*redis.StringCmd{}
	for range 1 + random.IntN(8) {
		word := strconv.FormatUint(random.Uint64(), 36)
		echoes[word] = pipe.Echo(ctx, word)
	}
	_, _ = pipe.Exec(ctx)
	for word, reply := range echoes {
		if got, err := reply.Result(); err == nil && got != word || errors.Is(err, redis.Nil) {
			r.t.Errorf("a client got another's reply: ECHO %s gave %.40q", word, got)
		}
	}
}

// A ledger writes rising numbers to keys that must never be evicted, and
// remembers the last that Redis acknowledged for each.
type ledger struct {
	prefix, kind string
	// around, if set, makes the keys safe by removing their TTL behind ebb's back.
	around *redis.Client

	next         int64
	acknowledged [ledgerKeys]int64
	writes       int64
}

func (l *ledger) key(slot int64) string { return fmt.Sprint(l.prefix, slot) }

// write checks a key, and then gives it the next number. Every key has a TTL
// when ebb sees it, so that only the safeguard under test keeps it.
func (l *ledger) write(ctx context.Context, r *rig, c *redis.Client) {
	l.next++
	slot := l.next % ledgerKeys
	if value, err := c.Get(ctx, l.key(slot)).Result(); err == nil || errors.Is(err, redis.Nil) {
		l.check(r, slot, value)
	}
	if l.around != nil {
		l.acknowledged[slot] = 0 // It may go while it has the TTL.
	}
	if c.Set(ctx, l.key(slot), l.next, 24*time.Hour).Err() != nil {
		return
	}
	if l.around == nil || l.around.Persist(ctx, l.key(slot)).Val() {
		l.acknowledged[slot] = l.next
		l.writes++
	}
}

func (l *ledger) check(r *rig, slot int64, value string) {
	if n, _ := strconv.ParseInt(value, 10, 64); n < l.acknowledged[slot] {
		r.t.Errorf("a %s was lost: %s holds %q, though %d was acknowledged", l.kind, l.key(slot), value, l.acknowledged[slot])
		l.acknowledged[slot] = 0
	}
}

// audit checks every key, and returns how many writes were acknowledged.
func (l *ledger) audit(r *rig) int64 {
	if slices.Max(l.acknowledged[:]) == 0 && !r.t.Failed() {
		r.t.Errorf("no write to a %s was acknowledged", l.kind)
	}
	for slot := range int64(ledgerKeys) {
		value, _ := r.redis.Do("get", l.key(slot)).Text()
		l.check(r, slot, value)
	}
	return l.writes
}
