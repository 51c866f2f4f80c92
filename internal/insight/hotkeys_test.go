package insight

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

var (
	epoch     = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	webClient = &proxy.Client{Address: "127.0.0.1:5000", Name: "web"}
)

func readOf(name string) keyspace.Access {
	return keyspace.Access{Key: []byte(name), Hash: xxhash.Sum64String(name), Client: webClient, Traffic: 100, Read: true}
}

func writeOf(name string) keyspace.Access {
	access := readOf(name)
	access.Read, access.Write = false, true
	return access
}

// A replay feeds an Insight on a clock of its own.
type replay struct {
	*Insight
	now, nextTick time.Time
	random        *rand.Rand
}

func newReplay(opts Options) *replay {
	r := &replay{Insight: New(opts), now: epoch, nextTick: epoch, random: rand.New(rand.NewPCG(1, 2))}
	r.hot = newHotKeys(epoch)
	return r
}

// run spreads accesses evenly over a span. Only the hot keys hear of them.
func (r *replay) run(span time.Duration, perSecond int, next func() keyspace.Access) {
	const batchesPerSecond = 20
	batch := make([]keyspace.Access, perSecond/batchesPerSecond)
	for end := r.now.Add(span); r.now.Before(end); r.now = r.now.Add(time.Second / batchesPerSecond) {
		if !r.now.Before(r.nextTick) {
			r.tick(r.now)
			r.nextTick = r.now.Add(periodLength)
		}
		for i := range batch {
			batch[i] = next()
		}
		r.hot.add(r.now, batch)
	}
}

func (r *replay) uniform() keyspace.Access {
	return readOf("key:" + strconv.Itoa(r.random.IntN(1_000_000)))
}

// mixed gives hot its share of otherwise uniform traffic.
func (r *replay) mixed(hot keyspace.Access, share float64) func() keyspace.Access {
	return func() keyspace.Access {
		if r.random.Float64() < share {
			return hot
		}
		return r.uniform()
	}
}

func (r *replay) top(limit int, window time.Duration, by api.Ordering) []api.HotKey {
	return r.hot.report(r.now, api.HotKeysQuery{Limit: limit, Window: window, By: by, DB: api.AllDatabases}).Keys
}

func namesOf(keys []api.HotKey) []string {
	names := make([]string, len(keys))
	for i, key := range keys {
		names[i] = key.Name
	}
	return names
}

// zipfWeights are the cumulative weights of Zipf 0.99 over a million keys.
var zipfWeights = sync.OnceValue(func() []float64 {
	weights, sum := make([]float64, 1_000_000), 0.0
	for i := range weights {
		sum += math.Pow(float64(i+1), -0.99)
		weights[i] = sum
	}
	return weights
})

func zipfRank(random *rand.Rand) int {
	weights := zipfWeights()
	return sort.SearchFloat64s(weights, random.Float64()*weights[len(weights)-1])
}

func TestZipfTopTwenty(t *testing.T) {
	t.Parallel()
	for _, load := range []struct {
		perSecond int
		window    time.Duration
	}{{200_000, time.Second}, {20_000, 10 * time.Second}, {1000, time.Minute}, {200, 5 * time.Minute}} {
		t.Run(fmt.Sprintf("%d a second for %s", load.perSecond, load.window), func(t *testing.T) {
			const counted = 1000 // No rarer key comes near the top.
			var byRank [counted]uint64
			r := newReplay(Options{})
			r.run(load.window, load.perSecond, func() keyspace.Access {
				rank := zipfRank(r.random)
				if rank < counted {
					byRank[rank]++
				}
				return readOf("key:" + strconv.Itoa(rank))
			})
			truth := make(map[string]uint64)
			for rank, uses := range byRank {
				truth["key:"+strconv.Itoa(rank)] = uses
			}
			want := slices.SortedFunc(maps.Keys(truth), func(a, b string) int { return cmp.Compare(truth[b], truth[a]) })[:20]

			right, worst := 0, 0.0
			for _, key := range r.top(20, load.window, api.ByOps) {
				if slices.Contains(want, key.Name) {
					right++
				}
				if key.Ops > truth[key.Name] {
					t.Errorf("%s is counted %d times, but was used %d times", key.Name, key.Ops, truth[key.Name])
				}
				worst = max(worst, 1-float64(key.Ops)/float64(truth[key.Name]))
			}
			t.Logf("%d of 20 right, worst count %.1f%% low", right, 100*worst)
			if right < 19 || worst > 0.05 {
				t.Error("want at least 19 right and counts within 5%")
			}
		})
	}
}

func TestNewHotKeyLeadsAndLeaves(t *testing.T) {
	t.Parallel()
	for offset := time.Duration(0); offset < periodLength; offset += 150 * time.Millisecond {
		r := newReplay(Options{})
		// Enough busy keys to fill the sketch, each far hotter than the next one.
		r.run(time.Second+offset, 60_000, func() keyspace.Access { return readOf("old:" + strconv.Itoa(r.random.IntN(1+r.random.IntN(3000)))) })
		r.run(1600*time.Millisecond, 100, r.mixed(readOf("new"), 0.2))
		if got := namesOf(r.top(1, time.Second, api.ByOps)); !slices.Equal(got, []string{"new"}) {
			t.Fatalf("after 1.6 s the hottest key is %q, want the new one", got)
		}

		r.run(1600*time.Millisecond, 100, r.uniform)
		if got := namesOf(r.top(100, time.Second, api.ByOps)); slices.Contains(got, "new") {
			t.Fatal("the key is still listed after it has cooled")
		}
	}
}

func TestLongWindowRemembersAndForgets(t *testing.T) {
	t.Parallel()
	r := newReplay(Options{})
	r.run(2*time.Second, 1000, func() keyspace.Access { return readOf("spike") })
	r.run(290*time.Second, 100, r.uniform)
	if got := r.top(1, 5*time.Minute, api.ByOps)[0]; got.Name != "spike" || got.Ops != 2000 || got.Clients[0].Name != "web" {
		t.Errorf("hottest of five minutes = %+v, want the spike with 2,000 operations by web", got)
	}
	if got := r.top(1, 4*time.Minute, api.ByOps)[0]; got.Name == "spike" {
		t.Error("the spike is listed in a window that began after it")
	}
	r.run(time.Minute, 100, r.uniform)
	if got := r.top(1, 5*time.Minute, api.ByOps)[0]; got.Name == "spike" {
		t.Error("the spike is listed after five minutes")
	}
	if limit := int(fineWindow/periodLength + api.MaxWindow/coarseLength + coarseLength/periodLength); len(r.hot.past) > limit {
		t.Errorf("%d periods are kept, want at most %d", len(r.hot.past), limit)
	}
}

func TestEachOrderingFindsItsOwnKey(t *testing.T) {
	r := newReplay(Options{})
	large, absent := readOf("large"), readOf("absent")
	large.Traffic, absent.Miss = 1<<20, true
	n := 0
	r.run(2*time.Second, 50_000, func() keyspace.Access {
		switch n++; {
		case n%10_000 == 5001:
			return large
		case n%5000 == 2502:
			return writeOf("written")
		case n%10 == 3:
			return absent
		}
		return readOf("key:" + strconv.Itoa(r.random.IntN(5000)))
	})

	if got := r.top(1, 10*time.Second, api.ByBytes)[0]; got.Name != "large" || got.Bytes != 10<<20 {
		t.Errorf("hottest by bytes = %+v, want large with 10 MiB", got)
	}
	if got := r.top(10, 10*time.Second, api.ByWrites); len(got) != 1 || got[0].Writes != 20 || got[0].Share != 1 {
		t.Errorf("hottest by writes = %+v, want only written, with all 20 writes", got)
	}
	if got := r.top(10, 10*time.Second, api.ByMisses); len(got) != 1 || got[0].Name != "absent" || got[0].Share != 1 {
		t.Errorf("by misses: %+v", got)
	}
	if got := r.top(1, 10*time.Second, api.ByReads)[0]; got.Name != "absent" || got.Misses != 10_000 || math.Abs(got.OpsPerSecond-5000) > 1 {
		t.Errorf("hottest by reads = %+v, want absent with 10,000 misses at 5,000 a second", got)
	}
}

func TestDatabasesAreApart(t *testing.T) {
	r, other := newReplay(Options{}), readOf("same")
	other.DB, other.Hash = 10, other.Hash*31
	r.Accessed(r.now, []keyspace.Access{readOf("same"), readOf("same"), other})

	if got := r.top(10, time.Second, api.ByOps); len(got) != 2 || got[0].DB != 0 || got[0].Ops != 2 || got[1].DB != 10 {
		t.Errorf("keys = %+v, want the name once in each database", got)
	}
	got := r.hot.report(r.now, api.HotKeysQuery{Limit: 10, Window: time.Second, By: api.ByOps, DB: 10}).Keys
	if len(got) != 1 || got[0].Ops != 1 {
		t.Errorf("keys of database 10 = %+v, want one with one operation", got)
	}
}

func TestBusyClientStandsOutOfACrowd(t *testing.T) {
	r, crowd := newReplay(Options{}), make([]*proxy.Client, 200)
	for i := range crowd {
		crowd[i] = &proxy.Client{Address: fmt.Sprintf("127.0.0.%d:6000", i+2)}
	}
	r.run(3*time.Second, 10_000, func() keyspace.Access {
		access := readOf("hot")
		if r.random.Float64() > 0.4 {
			access.Client = crowd[r.random.IntN(len(crowd))]
		}
		return access
	})
	clients := r.top(1, 10*time.Second, api.ByOps)[0].Clients
	if clients[0].Name != "web" || math.Abs(clients[0].Share-0.4) > 0.02 || clients[1].Share > 0.01 {
		t.Errorf("clients = %+v, want web with 40%% and no other above 1%%", clients)
	}
}

func TestPoolIsBlamedAsAWhole(t *testing.T) {
	for name, connection := range map[string]func(i int) *proxy.Client{
		"one name": func(i int) *proxy.Client {
			return &proxy.Client{Name: "shop", Address: fmt.Sprintf("127.0.0.%d:6000", i+1)}
		},
		"one host":      func(i int) *proxy.Client { return &proxy.Client{Address: fmt.Sprint("127.0.0.1:", 6000+i)} },
		"one IPv6 host": func(i int) *proxy.Client { return &proxy.Client{Address: fmt.Sprint("[::1]:", 6000+i)} },
	} {
		r, pool := newReplay(Options{Thresholds: Thresholds{Rate: 100}}), make([]*proxy.Client, 200)
		for i := range pool {
			pool[i] = connection(i)
		}
		r.run(30*time.Second, 1000, func() keyspace.Access { // Long enough for periods to be compacted.
			access := readOf("hot")
			if r.random.Float64() < 0.8 {
				access.Client = pool[r.random.IntN(len(pool))]
			}
			return access
		})
		for _, clients := range [][]api.ClientShare{r.top(1, time.Minute, api.ByOps)[0].Clients, r.Alerts(1).Alerts[0].Clients} {
			if len(clients) != 2 || !clients[0].Pooled || math.Abs(clients[0].Share-0.8) > 0.05 || clients[1].Label() != "web (127.0.0.1:5000)" {
				t.Errorf("%s: clients = %+v, want the pool with 80%%, then web alone", name, clients)
			}
		}
	}
}

func TestPoolIsShownByItsBusiestConnection(t *testing.T) {
	r, busy := newReplay(Options{}), &proxy.Client{Address: "127.0.0.1:7"}
	r.run(2*time.Second, 1000, func() keyspace.Access {
		access := readOf("hot")
		if access.Client = busy; r.random.Float64() < 0.4 {
			access.Client = &proxy.Client{Address: fmt.Sprint("127.0.0.1:", 6000+r.random.IntN(100))}
		}
		return access
	})
	if clients := r.top(1, time.Minute, api.ByOps)[0].Clients; len(clients) != 1 || clients[0].Label() != "127.0.0.1:7 and others" {
		t.Errorf("clients = %+v, want one, shown by port 7", clients)
	}
}

func TestLongNamesAreCutAndSaySo(t *testing.T) {
	r, long := newReplay(Options{}), strings.Repeat("x", 5000)
	r.Accessed(r.now, []keyspace.Access{readOf(long + "a"), readOf(long + "b")})
	got := r.top(10, time.Second, api.ByOps)
	if len(got) != 2 || got[0].FullLength != 5001 || len(got[0].Name) != maxNameBytes {
		t.Errorf("got %d keys, the first %d of %d bytes; want two, cut", len(got), len(got[0].Name), got[0].FullLength)
	}
}

func TestClockSteps(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, time.Hour} {
		r := newReplay(Options{})
		r.run(time.Second, 1000, func() keyspace.Access { return readOf("before") })
		r.now = r.now.Add(step)
		r.nextTick = r.now
		r.run(2*time.Second, 100, func() keyspace.Access { return readOf("after") })
		if got := r.top(10, time.Second, api.ByOps); len(got) != 1 || got[0].Name != "after" || math.Abs(got[0].OpsPerSecond-100) > 1 {
			t.Errorf("after a step of %s the keys are %+v, want only the new one, at 100 a second", step, got)
		}
	}
}

func TestARareMissIsFoundAmongBusierHits(t *testing.T) {
	r, n := newReplay(Options{}), 0
	r.run(2*time.Second, 40_000, func() keyspace.Access {
		if n++; n%4000 != 0 {
			return readOf("hit:" + strconv.Itoa(n%1000))
		}
		miss := readOf("absent")
		miss.Miss = true
		return miss
	})
	if got := r.top(1, 10*time.Second, api.ByMisses); len(got) != 1 || got[0].Misses < 18 {
		t.Errorf("by misses: %+v, want absent, missed 20 times", got)
	}
}

func TestManyLongNamesAreBoundedAndTheBusiestStayWhole(t *testing.T) {
	var s sketch
	name := func(i int) string { return fmt.Sprintf("%01000d", i) }
	for i := range 2 * keysPerPeriod {
		for range 1 + 100/(1+i) {
			s.add(new(readOf(name(i))))
		}
	}
	p := snapshot(&s, time.Time{}, time.Time{})
	for _, p := range []*period{p, compact([]*period{p, p})} {
		total := 0
		for _, k := range p.keys {
			total += len(k.name)
		}
		if total > periodNameBytes+keysPerPeriod*shortNameBytes || p.keys[0].name != name(0) || p.keys[1].name != name(1) {
			t.Errorf("names take %d bytes, and the busiest has %d", total, len(p.keys[0].name))
		}
	}
}
