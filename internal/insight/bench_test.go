package insight

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"example.com/ebb/internal/admin/metrics"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// A stream is batches as the data path hands them over: in buffers that it has
// just written, at a simulated 500,000 commands a second.
type stream struct {
	keys     []uint32
	next     int
	now      time.Time
	prefixes []string
	clients  []*proxy.Client
	accesses []keyspace.Access
	calls    []*proxy.Call
}

const benchBatch = 16

func newStream(pick func(*rand.Rand) int, prefixes ...string) *stream {
	s, random := &stream{keys: make([]uint32, 1<<21), now: time.Now(), prefixes: prefixes}, rand.New(rand.NewPCG(1, 2))
	for i := range s.keys {
		s.keys[i] = uint32(pick(random))
	}
	for i := range 50 {
		s.clients = append(s.clients, &proxy.Client{Address: fmt.Sprint("127.0.0.1:", i)})
	}
	for range benchBatch {
		s.accesses = append(s.accesses, keyspace.Access{Key: make([]byte, 0, 64), Traffic: 100})
		s.calls = append(s.calls, &proxy.Call{Reply: proxy.Reply{Kind: proxy.ReplyString}})
	}
	return s
}

func (s *stream) fill() {
	s.now = s.now.Add(benchBatch * 2 * time.Microsecond)
	client := s.clients[s.next/benchBatch%len(s.clients)]
	for i := range s.accesses {
		key, a := s.keys[s.next%len(s.keys)], &s.accesses[i]
		s.next++
		hash := uint64(key+1) * 0x9e3779b97f4a7c15
		a.Hash, a.Client = hash^hash>>29, client
		a.Key = append(append(a.Key[:0], s.prefixes[key%uint32(len(s.prefixes))]...), "000000000000"...)
		a.Write = s.keys[s.next%len(s.keys)]%8 == 7
		a.Read = !a.Write
		s.calls[i].Command, s.calls[i].Done = "get", int64(200*time.Microsecond)
		if a.Write {
			s.calls[i].Command = "set"
		}
	}
}

// BenchmarkDataPath is what hot keys, prefixes and command metrics together add
// to one command, once the time of "baseline", which makes the input, is taken off.
func BenchmarkDataPath(b *testing.B) {
	uniform := func(random *rand.Rand) int { return random.IntN(1_000_000) }
	mixed := []string{"user:", "app:page:", "app:cart:", "session:", "tenant-a:item:", "feed_", "lock:"}
	for _, c := range []struct {
		name   string
		stream *stream
	}{
		{"baseline", newStream(uniform, mixed...)},
		{"uniform", newStream(uniform, "key:")},
		{"zipf", newStream(zipfRank, "key:")},
		{"uniform-mixed-prefixes", newStream(uniform, mixed...)},
		{"zipf-mixed-prefixes", newStream(zipfRank, mixed...)},
	} {
		b.Run(c.name, func(b *testing.B) {
			in, commands, s := New(Options{}), new(metrics.Commands), c.stream
			in.hot, in.prefixes.spent = newHotKeys(s.now), exactReadsBurst // As after a few seconds at this rate.
			b.ReportAllocs()
			b.ResetTimer()
			for done := 0; done < b.N; done += benchBatch {
				if s.fill(); c.name != "baseline" {
					if !s.now.Before(in.hot.end) {
						in.tick(s.now)
					}
					in.Accessed(s.now, s.accesses)
					commands.Observe(s.calls)
				}
			}
		})
	}
}

func BenchmarkEviction(b *testing.B) {
	in, batch := New(Options{HistorySize: 50_000}), make([]keyspace.Removal, benchBatch)
	for i := range batch {
		batch[i] = keyspace.Removal{Key: fmt.Appendf(nil, "key:%016d", i), Cause: keyspace.CauseEvicted, Policy: "allkeys-lru"}
	}
	b.ReportAllocs()
	for done := 0; done < b.N; done += benchBatch {
		in.Removed(epoch, batch)
	}
}

func TestDataPathDoesNotAllocate(t *testing.T) {
	r, commands := newReplay(Options{HistorySize: 100}), new(metrics.Commands)
	accesses, removals := make([]keyspace.Access, 4096), make([]keyspace.Removal, 4096)
	for i := range accesses {
		accesses[i] = readOf(fmt.Sprintf("app:user:%06d", i))
		removals[i] = keyspace.Removal{Key: accesses[i].Key, Cause: keyspace.CauseEvicted, Policy: "allkeys-lru"}
	}
	calls := []*proxy.Call{{Command: "get"}, {Command: "set"}, {}}
	round := func() {
		r.Accessed(epoch, accesses)
		r.Removed(epoch, removals)
		commands.Observe(calls)
	}
	for range 10 {
		round()
	}
	if allocations := testing.AllocsPerRun(10, round); allocations != 0 {
		t.Errorf("%v allocations for a batch, want none", allocations)
	}
}

func TestMemoryIsBounded(t *testing.T) {
	live := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // The second empties the pool of mergers.
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	before := live()
	r := newReplay(Options{HistorySize: 50_000})
	empty := live() - before

	r.run(6*time.Minute, 400, r.uniform)
	batch := slices.Repeat([]keyspace.Removal{{Key: []byte("key:0000000000000017"), Cause: keyspace.CauseEvicted}}, 100)
	for range 1000 {
		r.Removed(r.now, batch)
	}
	full := live() - before
	runtime.KeepAlive(r)
	t.Logf("%d KiB empty, %d KiB full", empty>>10, full>>10)
	if empty > 1<<20 || full > 8<<20 {
		t.Error("want at most 1 MiB empty and 8 MiB full")
	}
}
