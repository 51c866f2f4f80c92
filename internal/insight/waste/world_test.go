package waste

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// A world is a real keyspace and a Watcher, before a model of Redis, on a clock of its own.
type world struct {
	*Watcher
	t       testing.TB
	keys    *keyspace.Keyspace
	now     time.Time
	random  *rand.Rand
	redis   map[string]*stored
	idleErr error
	config  *config.Config

	// each is called at every step, and later has what is to happen at one.
	each        []func()
	later       map[int64][]func()
	step        time.Duration
	hits, reads int
}

type stored struct {
	size           int
	used, deadline time.Time
}

var value = []byte(strings.Repeat("v", 4096))

func newWorld(t testing.TB, seed uint64, step time.Duration) *world {
	w := &world{
		t: t, now: time.Unix(1_800_000_000, 0), random: rand.New(rand.NewPCG(seed, 1)), step: step,
		redis: map[string]*stored{}, later: map[int64][]func(){}, config: new(config.Config),
	}
	now := func() time.Time { return w.now }
	var err error
	w.keys, err = keyspace.New(keyspace.Options{Settings: keyspace.Settings{Policy: policy.DefaultConfig(policy.AllKeysLRU)}, Now: now, Seed: 1})
	must.Succeed(t, err)
	t.Cleanup(w.keys.Close)
	w.Watcher = New(Options{Table: w.keys, IdleTimes: w.idleTimes, Now: now})
	w.keys.Listen(w.Watcher)
	return w
}

func (w *world) idleTimes(_ context.Context, _ int, names []string) (idle []time.Duration, err error) {
	for _, name := range names {
		if s := w.redis[name]; s != nil {
			idle = append(idle, w.now.Sub(s.used))
		} else {
			idle = append(idle, -1)
		}
	}
	return idle, w.idleErr
}

// send reports a command whose first argument is a key.
func (w *world) send(reply proxy.Reply, command, name string, args ...[]byte) {
	write := command != "get" && command != "exists"
	call := &proxy.Call{Command: command, Write: write, Reply: reply, Sent: w.now.UnixNano(), Done: w.now.UnixNano()}
	for i, text := range append([][]byte{[]byte(command), []byte(name)}, args...) {
		call.Args = append(call.Args, proxy.Arg{Text: text, Len: len(text), Key: i == 1, Written: i == 1 && write})
	}
	w.keys.Observe([]*proxy.Call{call})
	if s := w.redis[name]; s != nil && command != "exists" {
		s.used = w.now
	}
}

var replyOK, replyOne = proxy.Reply{Kind: proxy.ReplyStatus}, proxy.Reply{Kind: proxy.ReplyInteger, N: 1}

func seconds(d time.Duration) []byte { return strconv.AppendInt(nil, int64(d.Seconds()), 10) }

func (w *world) set(name string, size int, ttl time.Duration, options ...[]byte) {
	w.redis[name] = &stored{size: size}
	if ttl > 0 {
		w.redis[name].deadline = w.now.Add(ttl)
		options = append(options, []byte("EX"), seconds(ttl))
	}
	w.send(replyOK, "set", name, append([][]byte{value[:size]}, options...)...)
}

func (w *world) get(name string) (hit bool) {
	w.reads++
	s := w.redis[name]
	if s == nil {
		w.send(proxy.Reply{Kind: proxy.ReplyNull}, "get", name)
		return false
	}
	w.hits++
	w.send(proxy.Reply{Kind: proxy.ReplyString, N: int64(s.size)}, "get", name)
	return true
}

func (w *world) after(d time.Duration, do func()) {
	at := w.now.Add(d.Truncate(w.step) + w.step).Unix()
	w.later[at] = append(w.later[at], do)
}

// stream makes a new key at every step.
func (w *world) stream(write func(n int)) {
	n := 0
	w.each = append(w.each, func() { n++; write(n) })
}

// run lets time pass, with a round at the end of each period.
func (w *world) run(d, period time.Duration) api.Waste {
	for passed := w.step; passed <= d; passed += w.step {
		w.now = w.now.Add(w.step)
		for _, do := range slices.Concat(w.later[w.now.Unix()], w.each) {
			do()
		}
		delete(w.later, w.now.Unix())
		w.tick()
		if passed%(5*w.step) == 0 {
			w.enforce()
		}
		if passed%period == 0 {
			w.round(w.t.Context())
		}
	}
	ended, end := context.WithCancel(w.t.Context())
	end() // Nobody is there to run a round that is asked for.
	return w.Report(ended, api.MaxKeys)
}

// configure takes lines of a config file, as ebb would.
func (w *world) configure(lines ...string) {
	text := strings.Join(append(lines, "maxmemory-policy: allkeys-lru"), "\n")
	c, err := config.Sources{}.Reload(config.File{Path: "ebb.yaml", Text: text})
	if err != nil || len(c.Notices) > 0 {
		w.t.Fatalf("%s\nis taken with %v, %+v", text, err, c)
	}
	eviction, err := c.Eviction()
	must.Succeed(w.t, err)
	must.Succeed(w.t, w.keys.Reconfigure(keyspace.Settings{Policy: eviction}))
	for w.keys.Maintain() {
		continue
	}
	w.config = c
}

// enforce applies default-ttl, expires keys, and holds the quotas.
func (w *world) enforce() {
	for _, rule := range w.config.DefaultTTLs {
		glob := policy.NewGlob(rule.Glob)
		for name, s := range w.redis {
			if s.deadline.IsZero() && glob.Match([]byte(name)) {
				s.deadline = w.now.Add(rule.TTL)
			}
		}
	}
	for name, s := range w.redis {
		if !s.deadline.IsZero() && !s.deadline.After(w.now) {
			delete(w.redis, name)
			w.send(replyOne, "del", name)
		}
	}
	for i, quota := range w.keys.Stats().Quotas {
		if quota.Bytes <= quota.Limit {
			continue
		}
		victims := w.keys.Victims(nil, i, quota.Bytes-quota.Limit, 1000)
		for v := range victims {
			victims[v].Outcome = keyspace.Evicted
			delete(w.redis, victims[v].Key)
		}
		w.keys.Settle(victims)
	}
}
