package policy

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/shadow"
)

// nameOf writes a name of 20 bytes over dst.
func nameOf(dst []byte, i int) []byte {
	return strconv.AppendInt(append(dst[:0], "key:"...), int64(1e15+i), 10)
}

// load inserts keys with a TTL, evicting beyond a budget of keys, and returns the
// longest that one took.
func (c *cache) load(from, to, budget int) (worst time.Duration) {
	name, last := make([]byte, 20), time.Now()
	for i := from; i < to; i++ {
		name = nameOf(name, i)
		e, err := c.Insert(0, name, c.table.Hash(0, name), c.now)
		if err != nil {
			c.tb.Fatal(err)
		}
		c.table.SetSize(e, 100)
		c.table.SetDeadline(e, c.now+hour)
		if c.table.Len() > budget {
			victim, _ := c.Victim(Overall, c.now)
			c.Evict(victim, c.now)
		}
		now := time.Now()
		worst, last = max(worst, now.Sub(last)), now
	}
	return worst
}

func residentBytes(tb testing.TB) float64 {
	out, err := exec.CommandContext(tb.Context(), "ps", "-o", "rss=", "-p", strconv.Itoa(os.Getpid())).Output()
	if err != nil {
		tb.Fatal(err)
	}
	kib, err := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	if err != nil {
		tb.Fatal(err)
	}
	return kib * 1024
}

// A record is 56 bytes, its place on a list 4, the index up to 10 and two ghosts 16.
func TestMemoryIsWhatTheLayoutPredicts(t *testing.T) {
	const keys = 50_000
	c := newCache(t, DefaultConfig(VolatileAdaptive))
	c.load(0, keys+100, keys)
	within(t, "bytes per key", float64(c.table.MemoryBytes()+c.MemoryBytes())/keys, 82, 93)
	if residentBytes(t) < float64(c.table.MemoryBytes()) {
		t.Error("the table claims more memory than the process has")
	}
}

// BenchmarkFootprint grows a table, evicts until the ghosts' memory is all in use,
// idles, and flushes.
func BenchmarkFootprint(b *testing.B) {
	for _, keys := range []int{1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(keys), func(b *testing.B) {
			for b.Loop() {
				debug.FreeOSMemory()
				empty, c := residentBytes(b), newCache(b, DefaultConfig(VolatileAdaptive))
				worst := c.load(0, keys+keys/20, keys)
				b.ReportMetric((residentBytes(b)-empty)/float64(keys), "resident-B/key")
				b.ReportMetric(100*c.idleSecond().Seconds(), "idle-%core")

				c.table.FlushAll()
				for more := true; more; {
					began := time.Now()
					more = c.Maintain(1000)
					worst = max(worst, time.Since(began))
				}
				b.ReportMetric(worst.Seconds()*1000, "worst-stall-ms")
				b.ReportMetric((residentBytes(b)-empty)/float64(keys), "flushed-B/key")
				c.Clear()
			}
		})
	}
}

// idleSecond is the time taken by a second's background work at the default hz.
func (c *cache) idleSecond() time.Duration {
	began := time.Now()
	for range 10 {
		c.maintain()
		c.table.WalkDue(0, c.now, 1000, c.table.Delete)
		c.table.WalkStale(0, 1000, c.table.Delete)
	}
	return time.Since(began)
}

// BenchmarkRead hashes, looks up and touches random keys of a million.
func BenchmarkRead(b *testing.B) {
	const keys = 1_000_000
	c, random := newCache(b, DefaultConfig(VolatileAdaptive)), rand.New(rand.NewPCG(1, 2))
	c.load(0, keys, keys)
	for _, batch := range []int{1, 32} {
		b.Run(fmt.Sprint("batch of ", batch), func(b *testing.B) {
			names, hashed := make([][]byte, batch), make([]shadow.HashedKey, batch)
			for b.Loop() {
				for i := range batch {
					names[i] = nameOf(names[i], random.IntN(keys))
					hashed[i].Hash = c.table.Hash(0, names[i])
				}
				c.table.Prefetch(hashed)
				for i, name := range names {
					e, _ := c.table.Lookup(0, name, hashed[i].Hash)
					c.Read(e, c.now)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*batch), "ns/key")
		})
	}
}

// BenchmarkEvict replaces one key of a million.
func BenchmarkEvict(b *testing.B) {
	const keys = 1_000_000
	var hundred []string
	for i := range 100 {
		hundred = append(hundred, fmt.Sprintf("key:*%02d", i))
	}
	var tenThousand []string
	for i := range 10_000 {
		tenThousand = append(tenThousand, fmt.Sprintf("key:*%04d", i))
	}
	for _, p := range []Policy{VolatileLRU, VolatileAdaptive} {
		for name, r := range map[string]*Rules{
			"no rules": nil, "100 quotas": rules(b, nil, hundred...), "99% protected": rules(b, hundred[1:]),
			"10,000 quotas": rules(b, nil, tenThousand...),
		} {
			b.Run(p.String()+"/"+name, func(b *testing.B) {
				c := newCache(b, Config{Policy: p, Rules: r})
				c.load(0, keys, keys)
				// Names that end in 00 are never protected.
				for next := keys; b.Loop(); next += 100 {
					c.load(next, next+1, keys)
				}
			})
		}
	}
}

func BenchmarkMatch(b *testing.B) {
	for _, n := range []int{1, 100, 10_000} {
		var globs []string
		for i := range n {
			globs = append(globs, fmt.Sprintf([]string{"tenant-%d:*", "*:lock-%d", "*:job-%d:*"}[i%3], i))
		}
		r, name := rules(b, globs), []byte("tenant-0:user:123456")
		b.Run(fmt.Sprint(n, " rules"), func(b *testing.B) {
			for b.Loop() {
				r.Match(0, name, shadow.TypeUnknown)
			}
		})
	}
}

// The pattern is the Laravel preset's for a session, and the name is not one.
func BenchmarkGlobWithALongTail(b *testing.B) {
	glob := NewGlob("*[^0-9A-Za-z]" + strings.Repeat("[0-9A-Za-z]", 40))
	name := []byte("laravel_database_laravel_cache_:products:9f86d081884c7d659a2feaa0c55ad015:page:17")
	for b.Loop() {
		glob.Match(name)
	}
}
