package sizing

import (
	"context"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/sim/trace"
	"example.com/ebb/internal/sim/workload"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/policy"
)

// idleBytes is the size of the simulated Redis when empty.
const idleBytes = 20 << 10

// A world is an application and a simulated full-size cache, watched by a Sizer.
// test/load checks the same against real Redis.
type world struct {
	*Sizer
	cache  *sim.Cache
	policy policy.Policy
	// budget is what the Sizer is told, and pinned the bytes of keys that are never evicted.
	budget, pinned int64
	// stale is the bytes of keys that the table is told of, though Redis has dropped them.
	stale        int64
	refusedBytes int64
	rate         float64
	// command is what the application is seen to send, and spill what the Sizer is told of the disk.
	command      string
	spill        SpillState
	now, stepped time.Time
}

// newWorld has room for that many bytes of evictable keys.
func newWorld(tb testing.TB, p policy.Policy, room int64) *world {
	tb.Helper()
	cache, err := sim.NewCache(sim.NewCacheConfig(p, room))
	if err != nil {
		tb.Fatal(err)
	}
	w := &world{cache: cache, policy: p, budget: idleBytes + room, rate: 200_000, now: time.Unix(1_700_000_000, 0)}
	w.Sizer = New(fakeKeyspace{state: func() CacheState {
		b := CacheState{Policy: w.policy.String(), Budget: w.budget, Enforced: w.budget == idleBytes+room+w.pinned, Idle: idleBytes, Keys: int64(cache.Len())}
		b.EvictableBytes, b.KeyBytes = cache.EvictableBytes(), cache.Bytes()+w.pinned
		b.Used, b.RefusedKeyBytes = idleBytes+b.KeyBytes, w.refusedBytes
		b.KeyBytes, b.EvictableBytes = b.KeyBytes+w.stale, b.EvictableBytes+w.stale
		b.Spill = w.spill
		return b
	}})
	// A small sample from the start keeps the tests quick.
	w.model.throttle.rate = 0.15
	tb.Cleanup(cache.Close)
	tb.Cleanup(w.close)
	return w
}

// play returns the real hit ratio over the latter half of the requests.
func (w *world) play(requests []trace.Request, watched bool) float64 {
	var hits float64
	for i := range requests {
		w.now = w.now.Add(time.Duration(float64(time.Second) / w.rate))
		accesses := w.serve(&requests[i])
		if !accesses[0].Miss && i >= len(requests)/2 {
			hits++
		}
		if !watched {
			continue
		}
		w.Accessed(w.now, accesses)
		if w.stale > 0 && accesses[0].Miss {
			w.Removed(w.now, []keyspace.Removal{{Hash: accesses[0].Hash, Cause: keyspace.CauseVanished}})
		}
		if len(w.filling) > 0 || w.now.Sub(w.stepped) >= drainInterval || i == len(requests)-1 {
			for len(w.filling) > 0 {
				<-w.filling
			}
			w.step(w.now)
			w.stepped = w.now
		}
	}
	return hits / float64(len(requests)-len(requests)/2)
}

func (w *world) serve(r *trace.Request) []keyspace.Access {
	w.cache.Advance(w.now.UnixMilli())
	read := keyspace.Access{Key: r.Key, Hash: xxhash.Sum64(r.Key), Command: w.command, Read: true, Miss: !w.cache.Read(0, r.Key)}
	if !read.Miss {
		read.Size, read.Deadline, _ = w.cache.Peek(0, r.Key)
		return []keyspace.Access{read}
	}
	write := keyspace.Access{Key: r.Key, Hash: read.Hash, Command: w.command, Write: true, Size: r.Size + sim.DefaultKeyOverhead}
	if r.TTL > 0 {
		write.Deadline = w.now.Add(r.TTL).UnixMilli()
	}
	refused := w.cache.Counts().Refused
	if w.cache.Write(sim.Replace, 0, r.Key, write.Size, write.Deadline); w.cache.Counts().Refused > refused {
		w.refusedBytes = write.Size
		return []keyspace.Access{read}
	}
	return []keyspace.Access{read, write}
}

func (w *world) mustReport(t *testing.T, target float64) Report {
	t.Helper()
	report := w.Report(target)
	if !report.Ready || len(report.Points) != sizes {
		t.Fatalf("no full curve: %+v", report)
	}
	return report
}

// checkPoint compares a prediction with really running at that size.
func (w *world) checkPoint(t *testing.T, curve Curve, index int, requests []trace.Request) {
	t.Helper()
	point := curve.Points[index]
	other := newWorld(t, policy.Policy(curve.Policy), point.Bytes-idleBytes-w.pinned)
	other.rate = w.rate
	if want := other.play(requests, false); math.Abs(point.HitRatio-want) > 0.02 {
		t.Errorf("%s at %d bytes: predicted %.3f, really %.3f", curve.Policy, point.Bytes, point.HitRatio, want)
	}
}

func TestPredictsHalfAndTwiceTheBudget(t *testing.T) {
	load := workload.Zipf(1, 2000)
	requests := load.Requests[:60_000]
	w := newWorld(t, policy.AllKeysLRU, load.Budget)
	w.model.throttle.rate = 0.3
	w.pinned = load.Budget / 4
	w.budget += w.pinned
	w.play(requests, true)
	report := w.mustReport(t, 0.62)
	if first, last := report.Points[0], report.Points[sizes-1]; first.Bytes != w.budget/8 || last.Bytes != 8*w.budget || last.Filled {
		t.Errorf("the curve runs from %+v to %+v for a budget of %d", first, last, w.budget)
	}
	w.checkPoint(t, report.Curve, doublings-1, requests)
	w.checkPoint(t, report.Curve, doublings+1, requests)
	if n := report.BytesNeeded; n == nil || *n <= w.budget || *n >= 2*w.budget {
		t.Errorf("62%% should need between the budget and twice that: %+v", report.Points)
	}
}

func TestFollowsTTLs(t *testing.T) {
	load := workload.TTLs(1, 400)
	load.Requests = load.Requests[:20_000]
	w := newWorld(t, policy.VolatileLRU, load.Budget)
	w.rate = 1000
	w.model.throttle.rate = 0.5
	w.play(load.Requests, true)
	report := w.mustReport(t, 0)
	w.checkPoint(t, report.Curve, doublings-1, load.Requests)
	w.checkPoint(t, report.Curve, doublings+1, load.Requests)
}

func TestADryRunShowsEachPolicyAtTheBudget(t *testing.T) {
	load := workload.MixedSizes(1, 1000)
	requests := load.Requests[:30_000]
	w := newWorld(t, policy.AllKeysLRU, 100*load.Budget)
	w.budget = idleBytes + load.Budget
	w.play(requests, true)
	report := w.mustReport(t, 0)
	lru, adaptive, lfu := report.Policies[0], report.Policies[1], report.Policies[2]
	if lru.Policy != "allkeys-lru" || adaptive.Policy != "allkeys-adaptive" || lfu.Policy != "allkeys-lfu" {
		t.Fatalf("policies: %+v", report.Policies)
	}
	if a, l := adaptive.Points[doublings].HitRatio, lru.Points[doublings].HitRatio; a < l+0.05 || report.ObservedHitRatio < a {
		t.Errorf("LRU %.3f, adaptive %.3f and unlimited %.3f should be in rising order", l, a, report.ObservedHitRatio)
	}
}

func TestMoreMemoryDoesNotHelpOneTimeKeys(t *testing.T) {
	load := workload.OneTime(1, 200)
	w := newWorld(t, policy.AllKeysLFU, load.Budget)
	w.play(load.Requests, true)
	report := w.mustReport(t, 0.6)
	if gain := report.Points[sizes-1].HitRatio - report.Points[doublings].HitRatio; gain > 0.01 || report.BytesNeeded != nil {
		t.Errorf("eight times the memory gains %.3f, and 60%% needs %v", gain, report.BytesNeeded)
	}
}

func TestSaysWhenItHasSeenTooLittle(t *testing.T) {
	load := workload.Zipf(1, 10)
	w := newWorld(t, policy.AllKeysLRU, load.Budget)
	for _, requests := range [][]trace.Request{nil, load.Requests} {
		w.play(requests, true)
		if r := w.Report(0.5); r.Ready || len(r.Points) > 0 || r.BytesNeeded != nil || !strings.HasPrefix(r.Note, "Too little") {
			t.Errorf("after %d reads: %+v", len(requests), r)
		}
	}
}

func TestFollowsTheBudgetAndThePolicy(t *testing.T) {
	load := workload.Zipf(1, 300)
	w := newWorld(t, policy.AllKeysLRU, load.Budget)
	w.play(load.Requests, true)
	before := w.mustReport(t, 0)

	w.budget *= 2
	w.step(w.now.Add(time.Minute))
	after := w.Report(0)
	if len(after.Points) != sizes-1 || math.Abs(after.Points[doublings].HitRatio-before.Points[doublings+1].HitRatio) > 0.01 {
		t.Errorf("a doubled budget should keep the sizes already known:\n%+v\n%+v", before.Points, after.Points)
	}

	w.budget = 0
	w.step(w.now.Add(2 * time.Minute))
	if base, used := w.Report(0).BaseBytes, idleBytes+w.cache.Bytes(); base != used {
		t.Errorf("with no budget the base is %d, want the %d in use", base, used)
	}

	w.policy = policy.AllKeysRandom
	w.step(w.now.Add(3 * time.Minute))
	if r := w.Report(0); r.Ready || r.Policy != "allkeys-random" {
		t.Errorf("a new policy should start afresh: %+v", r)
	}
}

func TestShowsAnotherPolicyWhenNothingIsEvictable(t *testing.T) {
	load := workload.Zipf(1, 150)
	w := newWorld(t, policy.VolatileAdaptive, 100*load.Budget)
	w.budget = 0
	w.play(load.Requests, true)
	if r := w.mustReport(t, 0); r.Policy != "allkeys-adaptive" || !strings.Contains(r.Note, "volatile-adaptive can evict none") {
		t.Errorf("got %+v", r)
	}
}

func TestBytesNeeded(t *testing.T) {
	points := []Point{{Bytes: 100, HitRatio: 0.5}, {Bytes: 400, HitRatio: 0.7}, {Bytes: 800, HitRatio: 0.7}}
	for target, want := range map[float64]int64{0.1: 100, 0.6: 200, 0.7: 400} {
		if got := bytesNeeded(points, target, 0); got == nil || *got != want {
			t.Errorf("for %v got %v, want %d", target, got, want)
		}
	}
	if got := bytesNeeded(points, 0.6, 225); got == nil || *got != 300 {
		t.Errorf("above an idle size of 225 got %v, want 300", got)
	}
	if got := bytesNeeded(points, 0.71, 0); got != nil {
		t.Errorf("out of reach, but got %d", *got)
	}
}

func TestRunDrainsWhileTrafficFlows(t *testing.T) {
	s := New(fakeKeyspace{state: func() CacheState { return CacheState{Policy: "allkeys-lru", Budget: 1 << 20, Used: 1 << 10} }})
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() { s.Run(ctx); close(done) }()
	misses := make([]keyspace.Access, leastReads)
	for i := range misses {
		misses[i] = keyspace.Access{Hash: math.MaxUint64, Read: true, Miss: true}
	}
	testredis.Eventually(t, "a prediction", func() bool {
		s.Accessed(time.Now(), misses)
		return s.Report(0).Ready
	})
	cancel()
	<-done
}

type fakeKeyspace struct {
	state     func() CacheState
	protected func(db int, key []byte) bool
}

func (f fakeKeyspace) State() CacheState { return f.state() }

func (f fakeKeyspace) Match(db int, key []byte) policy.Match {
	return policy.Match{Quota: policy.Overall, Protected: f.protected != nil && f.protected(db, key)}
}
