package shield_test

import (
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/shield"
	"example.com/ebb/proxy/internal/wait"
)

const ok, old, fresh = "+OK\r\n", "$3\r\nold\r\n", "$3\r\nnew\r\n"

var caching = shield.Settings{Cached: func(key []byte) bool { return key[0] == 'k' }, CacheBytes: 1 << 20, MaxAge: time.Hour}

// A rig is a Thread with one shared link to a real server, where k is "old". The test's goroutine is its event loop.
type rig struct {
	t      *testing.T
	redis  *testredis.Server
	env    *link.Env
	link   link.Link
	shared shield.Shared
	thread *shield.Thread
}

func start(t *testing.T, settings shield.Settings) *rig {
	t.Helper()
	r := &rig{t: t, redis: testredis.Start(t)}
	must.Succeed(t, r.redis.Client.Set(t.Context(), "k", "old", 0).Err())
	sockets, err := netloop.New()
	must.Succeed(t, err)
	t.Cleanup(sockets.Close)
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", r.redis.Addr())
	must.Succeed(t, err)
	r.env = link.NewEnv(sockets)
	r.env.ReadClock()
	r.link.Init(r.env, 1, r)
	r.link.Attach(conn)
	t.Cleanup(r.link.Close)
	r.thread = shield.NewThread(r.env, 1)
	r.thread.Configure(r.shared.Replace(settings, 1), func() {})
	return r
}

func (r *rig) Receiving()       {}
func (r *rig) Received()        {}
func (r *rig) Drained()         {}
func (r *rig) Failed(err error) { r.t.Fatal(err) }

// settle runs turns until all is answered.
func (r *rig) settle() {
	r.t.Helper()
	for deadline := time.Now().Add(testredis.Timeout); !r.link.Idle(); {
		if time.Now().After(deadline) {
			r.t.Fatal("gave up waiting for replies")
		}
		r.env.Flush()
		r.thread.EndTurn()
		r.env.Sockets.Wait(time.Millisecond)
		r.env.Sockets.Dispatch()
	}
}

func (r *rig) stats() (stats shield.Stats) {
	r.thread.AddTo(&stats)
	return stats
}

// gets is how many GETs have reached Redis.
func (r *rig) gets() string {
	info, err := r.redis.Client.Info(r.t.Context(), "commandstats").Result()
	must.Succeed(r.t, err)
	_, after, _ := strings.Cut(info, "cmdstat_get:calls=")
	calls, _, _ := strings.Cut(after, ",")
	return calls
}

// A client calls the two hooks as the proxy's does.
type client struct {
	rig      *rig
	shield   shield.Client
	inFlight int
	replies  string
	recalled bool
}

func (r *rig) join() *client {
	c := &client{rig: r}
	c.shield.Init(r.thread, c)
	return c
}

func lookUp(request string) (*command.Spec, [][]byte) {
	var words [][]byte
	for word := range strings.FieldsSeq(request) {
		words = append(words, []byte(word))
	}
	spec, _ := command.Builtin().Lookup(words)
	return spec, words
}

func (c *client) send(requests ...string) *client {
	for _, request := range requests {
		spec, words := lookUp(request)
		frame := wire.AppendCommand(nil, strings.Fields(request)...)
		o := c.rig.env.Ops.New(c, spec)
		o.Record(words, len(words), int64(len(frame)), spec.KeyRuns(nil, words, len(words)))
		if reply := c.shield.BeforeSend(&c.rig.link, o, frame, shield.Sending{Shared: true, Idle: c.inFlight == 0}); reply != nil {
			c.replies += string(reply)
			c.shield.AfterReply(o, shield.Replied{Idle: true})
			continue
		}
		c.inFlight++
		c.rig.link.Send(o, frame)
	}
	return c
}

func (c *client) Head(*op.Op, *wire.Head) op.Queue   { return op.Queue{} }
func (c *client) Data(_ *op.Op, part []byte, _ bool) { c.replies += string(part) }

func (c *client) Done(o *op.Op) bool {
	c.inFlight--
	c.shield.AfterReply(o, shield.Replied{Idle: c.inFlight == 0})
	return false
}

func (c *client) Recall() {
	for o := range c.rig.link.Ops() {
		if o.To == c {
			o.To = nil
		}
	}
	c.inFlight, c.recalled = 0, true
	c.shield.Recalled()
}

func (c *client) expect(want ...string) {
	c.rig.t.Helper()
	c.rig.settle()
	if c.replies != strings.Join(want, "") {
		c.rig.t.Fatalf("got %q, want %q", c.replies, want)
	}
	c.replies = ""
}

// fill reads k until the cache answers.
func (r *rig) fill(want string) {
	r.t.Helper()
	hits := r.stats().CacheHits
	for range 10 {
		r.join().send("GET k").expect(want)
		if r.stats().CacheHits > hits {
			return
		}
	}
	r.t.Fatal("ten reads had no hit")
}

// crowd has enough clients read k in one turn that it is hot, and has a leader on offer.
func (r *rig) crowd() (clients []*client) {
	for range 100 {
		clients = append(clients, r.join().send("GET k"))
	}
	return clients
}

func TestHotReadsMerge(t *testing.T) {
	r := start(t, shield.Settings{MergeReads: true})
	for _, c := range r.crowd() {
		c.expect(old)
	}
	// The 64th makes the read hot, and leads the rest.
	if gets, merged := r.gets(), r.stats().MergedReads; gets != "64" || merged != 36 {
		t.Errorf("%s reads reached Redis and %d were merged, want 64 and 36", gets, merged)
	}
}

func TestReadMergesOnlyWhereItCouldHaveRun(t *testing.T) {
	for name, c := range map[string]struct {
		between func(r *rig, reader *client)
		want    []string
		merges  bool
	}{
		"behind a write of another key":     {func(r *rig, _ *client) { r.join().send("SET other new") }, []string{old}, true},
		"behind a write of its key":         {func(r *rig, _ *client) { r.join().send("SET k new") }, []string{fresh}, false},
		"behind its client's other command": {func(_ *rig, c *client) { c.send("SET other new") }, []string{ok, old}, false},
		"once the leader has been written":  {func(r *rig, _ *client) { r.env.Flush() }, []string{old}, false},
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, shield.Settings{MergeReads: true})
			r.crowd()
			reader := r.join()
			c.between(r, reader)
			reader.send("GET k")
			merged := slices.Collect(r.link.Ops())[r.link.Len()-1].Kind == op.Unsent
			reader.expect(c.want...)
			if merged != c.merges {
				t.Errorf("merged is %v", merged)
			}
		})
	}
}

func TestHitSparesRedisAndKeepsItsPlace(t *testing.T) {
	r := start(t, caching)
	r.fill(old)
	before := r.gets()
	c := r.join().send("GET k", "PING", "GET k", "PING")
	set, _ := lookUp("SET k new")
	get, _ := lookUp("GET k")
	if write, read := c.shield.Holds(set, 1, true), c.shield.Holds(get, 1, true); write != wait.Replies || read != wait.None {
		t.Errorf("behind a queued hit, a write waits for %s and a read for %s", write, read)
	}
	c.expect(old, "+PONG\r\n", old, "+PONG\r\n")
	if after := r.gets(); after != before || c.shield.MayRecall() {
		t.Errorf("Redis's GETs went from %s to %s, and MayRecall is %v", before, after, c.shield.MayRecall())
	}
}

func TestOtherKeysAreNotCached(t *testing.T) {
	r := start(t, caching)
	for range 10 {
		r.join().send("GET other").expect("$-1\r\n")
	}
	if gets := r.gets(); gets != "10" {
		t.Errorf("%s of 10 reads reached Redis", gets)
	}
}

func TestWriteInvalidatesBeforeItIsAnswered(t *testing.T) {
	for write, want := range map[string]string{"SET k new": fresh, "DEL k": "$-1\r\n", "FLUSHALL": "$-1\r\n"} {
		t.Run(write, func(t *testing.T) {
			r := start(t, caching)
			r.fill(old)
			r.join().send(write)
			r.join().send("GET k").expect(want)
			r.fill(want) // The write has ended, so the key is cached again.
		})
	}
}

func TestQueuedHitThatGoesOutOfDateIsRecalled(t *testing.T) {
	r := start(t, caching)
	r.fill(old)
	c := r.join().send("PING", "GET k")
	must.Succeed(t, r.redis.Client.Set(t.Context(), "k", "new", 0).Err())
	r.shared.Invalidate([][]byte{[]byte("k")})
	c.expect("+PONG\r\n")
	if !c.recalled {
		t.Fatal("the client was not recalled")
	}
	c.send("GET k").expect(fresh)
}
