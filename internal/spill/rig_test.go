//go:build slow

package spill

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/budget"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/spill/store"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/track"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

const (
	testBudget = 6 << 20
	valueBytes = 20_000
	// budgetKeys is about how many values would make up the budget.
	budgetKeys = testBudget / valueBytes
)

// errHang, as a fault, makes an operation wait until the disk is mended.
var errHang = errors.New("hang")

// A faultyDisk is the real one, but for one operation at a time.
type faultyDisk struct {
	fault atomic.Pointer[diskFault]
	// hung counts the operations that have hung.
	hung atomic.Int64
}

type diskFault struct {
	operation string
	err       error
	mended    chan struct{}
}

func (d *faultyDisk) strike(operation string, err error) {
	d.fault.Store(&diskFault{operation, err, make(chan struct{})})
}

func (d *faultyDisk) mend() {
	if f := d.fault.Swap(nil); f != nil {
		close(f.mended)
	}
}

func (d *faultyDisk) before(operation string) error {
	f := d.fault.Load()
	if f == nil || f.operation != operation {
		return nil
	}
	if !errors.Is(f.err, errHang) {
		return f.err
	}
	d.hung.Add(1)
	<-f.mended
	return nil
}

func (d *faultyDisk) open(path string, flag int) (store.File, error) {
	if err := d.before("open"); err != nil {
		return nil, err
	}
	file, err := store.OpenFile(path, flag)
	return faultyFile{file, d}, err
}

type faultyFile struct {
	store.File
	disk *faultyDisk
}

func (f faultyFile) ReadAt(p []byte, offset int64) (int, error) {
	if err := f.disk.before("read"); err != nil {
		return 0, err
	}
	return f.File.ReadAt(p, offset)
}

func (f faultyFile) WriteAt(p []byte, offset int64) (int, error) {
	if err := f.disk.before("write"); err != nil {
		return 0, err
	}
	return f.File.WriteAt(p, offset)
}

func (f faultyFile) Reserve(size int64) error {
	if err := f.disk.before("reserve"); err != nil {
		return err
	}
	return f.File.Reserve(size)
}

// A rig is the parts of ebb that a Spiller works with, before a real Redis.
type rig struct {
	*Spiller
	t         *testing.T
	redis     *testredis.Server
	files     faultyDisk
	manager   *budget.Manager
	dir, addr string
	client    *redis.Client
	// stop ends the loops, and waits for them.
	stop func()
}

// newRig returns one that spills, to files of the given size or else the default.
func newRig(t *testing.T, size int64) *rig {
	t.Helper()
	r := assemble(t, nil)
	r.configure(size)
	r.awaitState("values are spilled", func(s State) bool { return s.Spilling })
	return r
}

// assemble returns a rig whose spill is off. Unless rewrite is nil, ebb's requests pass through that.
func assemble(t *testing.T, rewrite relay.Rewrite) *rig {
	t.Helper()
	t.Parallel()
	r := &rig{t: t, redis: testredis.Start(t), dir: t.TempDir()}
	address := r.redis.Addr()
	if rewrite != nil {
		address = relay.StartFilter(t, address, rewrite).Addr()
	}
	client, err := backend.New(backend.Options{Address: address})
	must.Succeed(t, err)
	keys, err := keyspace.New(keyspace.Options{Seed: 1, Settings: keyspace.Settings{Policy: policy.DefaultConfig("allkeys-lru")}})
	must.Succeed(t, err)
	tracker := track.New(keys, client, policy.Expiry{Strategy: policy.Lazy, Hz: 10, Effort: 1})

	r.Spiller = New(Options{
		Keys: keys, Backend: client, Scanned: tracker.Scanned, OpenFile: r.files.open,
		Company: func() backend.Company { return backend.NoCompany },
		Admit:   func(w *proxy.Write) proxy.Verdict { return r.manager.Gate().Admit(w) },
		Settle:  func(tickets []uint64) { r.manager.Gate().Settle(tickets) },
	})
	watcher := &backend.Watcher{Client: client, OnView: func(v *backend.View) {
		tracker.Report(v)
		r.See(v)
	}}
	r.manager = budget.New(budget.Options{
		Keys: keys, Backend: client, Evictor: r.Spiller, View: watcher.View, Scanner: tracker, Unshared: func() bool { return false },
		Settings: budget.Settings{MaxMemory: testBudget, Policy: "allkeys-lru"},
	})
	server, err := proxy.New(proxy.Options{Threads: 2, Dial: client.Dial, Gate: r.manager.Gate(), Observer: keys, Restorer: r.Spiller})
	must.Succeed(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must.Succeed(t, err)

	ctx, cancel := context.WithCancel(context.Background())
	var loops sync.WaitGroup
	loops.Go(func() { _ = server.Serve(listener) })
	for _, loop := range []func(context.Context){watcher.Run, tracker.Run, r.manager.Run, r.Serve, r.Manage} {
		loops.Go(func() { loop(ctx) })
	}
	r.stop = sync.OnceFunc(func() {
		_ = server.Shutdown(ctx)
		cancel()
		loops.Wait()
	})
	t.Cleanup(func() {
		r.files.mend()
		r.expectNoLeak()
		r.stop()
		r.Yield(true)
		_ = client.Close()
	})
	r.addr = listener.Addr().String()
	r.client = testredis.Connect(t, &redis.Options{Addr: r.addr})
	testredis.Eventually(t, "the budget is held", r.manager.Started)
	return r
}

func (r *rig) configure(size int64) {
	must.Succeed(r.t, r.Configure(Settings{
		Patterns: []policy.Pattern{{Glob: "k:*"}}, Dir: r.dir, Bytes: size, Budget: func(int64) int64 { return testBudget },
	}))
}

func (r *rig) expectNoLeak() {
	testredis.Until(r.t, "nothing is left of the requests", func() error {
		r.mu.Lock()
		defer r.mu.Unlock()
		left := [...]int{len(r.claims), int(r.pinned), int(r.reader.held), r.reader.running, len(r.reader.queue)}
		if left != [len(left)]int{} || r.crowded {
			return fmt.Errorf("the claims, pinned and held bytes, readers and reads are %v", left)
		}
		return nil
	})
}

func (r *rig) awaitState(what string, holds func(State) bool) {
	r.t.Helper()
	testredis.Until(r.t, what, func() error {
		if s := r.State(); !holds(s) {
			return fmt.Errorf("the state is %+v", s)
		}
		return nil
	})
}

func valueOf(key string) string { return strings.Repeat(key+";", valueBytes)[:valueBytes] }

// fill writes keys, none of which may be refused, and waits until the budget holds.
func (r *rig) fill(prefix string, n int) (keys []string) {
	r.t.Helper()
	for i := range n {
		keys = append(keys, fmt.Sprint("k:", prefix, i))
	}
	if replies := flood.Pipe(r.t, r.addr, 0, n, func(i int) []string { return []string{"SET", keys[i], valueOf(keys[i])} }); replies.Errors > 0 {
		r.t.Fatalf("writes were refused: %+v", replies)
	}
	testredis.Eventually(r.t, "the budget holds", func() bool { return flood.Used(r.t, r.redis) <= testBudget })
	return keys
}

// stubs lists those that Redis has.
func (r *rig) stubs() []string {
	r.t.Helper()
	keys, _, err := r.redis.Client.ScanType(r.t.Context(), 0, "", 1e6, "set").Result()
	must.Succeed(r.t, err)
	return keys
}

// read gets keys in one pipeline, and counts the hits. Any other reply must be a miss.
func (r *rig) read(keys ...string) (hits int) {
	r.t.Helper()
	pipe := r.client.Pipeline()
	var replies []*redis.StringCmd
	for _, key := range keys {
		replies = append(replies, pipe.Get(r.t.Context(), key))
	}
	_, _ = pipe.Exec(r.t.Context()) // Each reply has its own error.
	for i, reply := range replies {
		if value, err := reply.Result(); value == valueOf(keys[i]) {
			hits++
		} else if !errors.Is(err, redis.Nil) {
			r.t.Errorf("GET %s gave %.30q, %v", keys[i], value, err)
		}
	}
	return hits
}

// awaitRecovery mends the disk, and waits until new values go to it and come back.
func (r *rig) awaitRecovery() {
	r.t.Helper()
	r.files.mend()
	testredis.Eventually(r.t, "values are spilled and restored again", func() bool {
		r.awaitState("spilling resumes", func(s State) bool { return s.Spilling })
		before := r.State().Hits
		keys := r.fill("mended:", 2*budgetKeys)[:20]
		return r.read(keys...) == len(keys) && r.State().Hits > before
	})
}
