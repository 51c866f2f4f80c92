package keyspace_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/ebb/internal/insight"
	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/insight/sizing"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/keyspace/effect/effecttest"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

const (
	lockKeys = 1_000_000
	// roundVictims are chosen and settled together, as in a round of the budget.
	roundVictims = 256
)

// BenchmarkLock measures how long a request holds each of the keyspace's two locks,
// with a million keys and the listeners of a default ebb. The lock that is held longer
// bounds the requests that all threads together can serve.
func BenchmarkLock(b *testing.B) {
	r := newLockRig(b)
	present := func() int { return rand.IntN(lockKeys) }
	loads := []struct {
		name, request, reply string
		key                  func() int
		evicts               bool
	}{
		{"hit", "GET ?key", "$64", present, false},
		{"overwrite", "SET !key value", "+", present, false},
		{"evict", "SET !key value", "+", r.freshKey, true},
	}
	for _, load := range loads {
		if load.evicts {
			r.warmUp()
		}
		for _, size := range []int{32, 4, 1} {
			b.Run(fmt.Sprint(load.name, "/batch ", size), func(b *testing.B) {
				calls := newCalls(size, load.request, load.reply)
				r.watch.table, r.watch.listeners = 0, 0
				for b.Loop() {
					r.observe(calls, load.key)
					if load.evicts {
						r.evictExcess()
					}
				}
				requests := float64(b.N * size)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(r.watch.table)/requests, "table-ns/request")
				b.ReportMetric(float64(r.watch.listeners)/requests, "listeners-ns/request")
			})
		}
	}
}

// A lockWatch is the keyspace's clock, which is read as the table is locked, and its
// first listener, which is called as the table is unlocked.
type lockWatch struct {
	table, listeners time.Duration
	// running is the total that the time from since belongs to, or nil.
	running *time.Duration
	since   time.Time
}

func (w *lockWatch) switchTo(total *time.Duration) time.Time {
	now := time.Now()
	if w.running != nil {
		*w.running += now.Sub(w.since)
	}
	w.running, w.since = total, now
	return now
}

func (w *lockWatch) now() time.Time                        { return w.switchTo(&w.table) }
func (w *lockWatch) Accessed(time.Time, []keyspace.Access) { w.switchTo(&w.listeners) }
func (w *lockWatch) Removed(time.Time, []keyspace.Removal) { w.switchTo(&w.listeners) }
func (w *lockWatch) Flushed(time.Time, int)                {}

type lockRig struct {
	*keyspace.Keyspace
	watch lockWatch
	// written counts the keys ever created, and evicted those that have gone.
	written, evicted int
	victims          []keyspace.Victim
}

func newLockRig(b *testing.B) *lockRig {
	b.Helper()
	const historySize = 50_000
	r := &lockRig{}
	settings := keyspace.Settings{Policy: policy.DefaultConfig(policy.AllKeysAdaptive)}
	var err error
	r.Keyspace, err = keyspace.New(keyspace.Options{Settings: settings, Seed: 1, Now: r.watch.now})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(r.Close)
	meter, sizer := rebuild.New(), sizing.New(r)
	r.Listen(&r.watch)
	r.Listen(meter)
	r.Listen(insight.New(insight.Options{Table: r.Keyspace, Rebuilds: meter, HistorySize: historySize}))
	r.Listen(sizer)
	calls := newCalls(lockKeys/1000, "SET !key value", "+")
	for r.written < lockKeys {
		r.observe(calls, r.freshKey)
	}
	go sizer.Run(b.Context()) // It sets the share of keys that are sampled.
	return r
}

// State implements sizing.Keyspace, for a cache that is at its budget.
func (r *lockRig) State() sizing.CacheState {
	const bytes = 100 * lockKeys
	return sizing.CacheState{
		Policy: policy.AllKeysAdaptive.String(), Budget: bytes, Enforced: true, Used: bytes,
		Keys: lockKeys, KeyBytes: bytes, EvictableBytes: bytes,
	}
}

func newCalls(n int, request, reply string) []*proxy.Call {
	calls := make([]*proxy.Call, n)
	client := &proxy.Client{}
	for i := range calls {
		calls[i] = effecttest.Call(time.Now(), request, reply)
		calls[i].Client = client
	}
	return calls
}

func (r *lockRig) freshKey() int {
	r.written++
	return r.written - 1
}

func (r *lockRig) observe(calls []*proxy.Call, key func() int) {
	sent := time.Now().UnixNano()
	for _, call := range calls {
		arg := &call.Args[1]
		arg.Text = fmt.Appendf(arg.Text[:0], "key:%016d", key())
		arg.Len, call.Sent = len(arg.Text), sent
	}
	r.Observe(calls)
	r.watch.switchTo(nil)
}

// warmUp evicts until the policy has been through the table once, and has its queue of the oldest keys.
func (r *lockRig) warmUp() {
	calls := newCalls(roundVictims, "SET !key value", "+")
	for r.evicted < lockKeys/4 {
		r.observe(calls, r.freshKey)
		r.evictExcess()
	}
}

func (r *lockRig) evictExcess() {
	if r.written-r.evicted < lockKeys+roundVictims {
		return
	}
	r.victims = r.Victims(r.victims, keyspace.Overall, 1<<40, roundVictims)
	r.watch.switchTo(nil)
	for i := range r.victims {
		r.victims[i].Outcome = keyspace.Evicted
	}
	r.Settle(r.victims)
	r.watch.switchTo(nil)
	r.evicted += len(r.victims)
}
