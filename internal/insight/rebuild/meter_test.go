package rebuild

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/sim"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

const ms = time.Millisecond

// A script is traffic that is played to a Meter in order of time, with a refresh each second.
type script struct {
	*Meter
	events    []event
	refreshed time.Duration
	keys      int
}

type event struct {
	at    time.Duration
	batch []keyspace.Access
}

func (s *script) newKeys(prefix string, n int) (keys []string) {
	for range n {
		s.keys++
		keys = append(keys, fmt.Sprint(prefix, s.keys))
	}
	return keys
}

// add schedules one command, on a connection of its own.
func (s *script) add(at time.Duration, miss bool, keys ...string) {
	e, client := event{at: at}, new(proxy.Client)
	for _, key := range keys {
		e.batch = append(e.batch, keyspace.Access{
			Key: []byte(key), Hash: xxhash.Sum64String(key), Client: client, Read: miss, Miss: miss, Write: !miss, Size: 1,
		})
	}
	s.events = append(s.events, e)
}

func (s *script) rebuild(at, delay time.Duration, keys ...string) {
	s.add(at, true, keys...)
	s.add(at+delay, false, keys...)
}

// steady misses a new key at each interval.
func (s *script) steady(prefix string, from, to, interval, delay time.Duration) {
	for at := from; at < to; at += interval {
		s.rebuild(at, delay, s.newKeys(prefix, 1)...)
	}
}

func (s *script) play() {
	slices.SortStableFunc(s.events, func(a, b event) int { return int(a.at - b.at) })
	for _, e := range s.events {
		for ; s.refreshed+refreshPeriod <= e.at; s.refreshed += refreshPeriod {
			s.Refresh()
		}
		s.Accessed(time.Unix(1, 0).Add(e.at), e.batch)
	}
	s.events = nil
	s.Refresh()
}

func near(got, want, share float64) bool { return math.Abs(got-want) <= share*want }

func TestMeasuresDespiteNoise(t *testing.T) {
	var random *rand.Rand
	// Each loses 40 ms on one key, or on each of ten.
	for name, c := range map[string]struct {
		keys int
		play func(s *script, at time.Duration)
	}{
		"steady": {1, func(s *script, at time.Duration) { s.rebuild(at, 40*ms, s.newKeys("p:", 1)...) }},
		"a long tail": {1, func(s *script, at time.Duration) {
			s.rebuild(at, 20*ms+time.Duration(random.ExpFloat64()*float64(20*ms)), s.newKeys("p:", 1)...)
		}},
		"outliers": {1, func(s *script, at time.Duration) {
			s.rebuild(at, []time.Duration{40 * ms, 2000 * ms}[random.IntN(10)/9], s.newKeys("p:", 1)...)
		}},
		"most keys never filled": {1, func(s *script, at time.Duration) {
			filled := random.IntN(5)
			for i, key := range s.newKeys("p:", 5) {
				if s.add(at, true, key); i == filled {
					s.add(at+40*ms, false, key)
				}
			}
		}},
		"another prefix never filled": {1, func(s *script, at time.Duration) {
			s.add(at, true, s.newKeys("absent:", 50)...)
			s.rebuild(at, 40*ms, s.newKeys("p:", 1)...)
		}},
		"writes without a miss": {1, func(s *script, at time.Duration) {
			s.add(at, false, s.newKeys("p:", 3)...)
			s.rebuild(at, 40*ms, s.newKeys("p:", 1)...)
		}},
		"ids that look like prefixes": {1, func(s *script, at time.Duration) {
			for range 10 {
				id := strings.Map(func(r rune) rune { return r - '0' + 'g' }, s.newKeys("", 1)[0])
				s.add(at, true, id+":x", "q:"+id+":x")
			}
			s.rebuild(at, 40*ms, s.newKeys("p:", 1)...)
		}},
		"a batch rebuilt together": {10, func(s *script, at time.Duration) { s.rebuild(at, 400*ms, s.newKeys("p:", 10)...) }},
		"a batch rebuilt in turn": {10, func(s *script, at time.Duration) {
			keys := s.newKeys("p:", 10)
			s.add(at, true, keys...)
			for i, key := range keys {
				s.add(at+time.Duration(i+1)*40*ms, false, key)
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			const rounds = 1000
			random = rand.New(rand.NewPCG(1, 2))
			s := &script{Meter: New()}
			for i := range rounds {
				c.play(s, time.Duration(i)*10*ms)
			}
			s.play()
			f, _ := s.Figure("p:")
			if lost := 0.04 * float64(rounds*c.keys); !near(f.RebuildSeconds, 0.04, 0.15) || !near(f.MissSeconds, lost, 0.15) {
				t.Errorf("got %+v, want 0.04 s a miss and %v s in all", f, lost)
			}
			if n := s.tree.Len(); n > maxPrefixes {
				t.Errorf("%d prefixes are kept", n)
			}
		})
	}
}

func TestCosts(t *testing.T) {
	s := &script{Meter: New()}
	s.Override(NewGiven([]Rule{{"app:given:*", 9 * ms}}))
	for prefix, delay := range map[string]time.Duration{"app:report:": 100 * ms, "app:row:": ms, "app:given:": ms, "": 5 * ms} {
		s.steady(prefix, 0, 2800*ms, 10*ms, delay)
	}
	s.play()
	for key, want := range map[string]float64{"app:report:1": 0.1, "app:row:1": 0.001, "app:given:1": 0.009, "17": 0.005} {
		if got := s.Cost([]byte(key)); !near(got, want, 0.01) {
			t.Errorf("%s costs %v, want %v", key, got, want)
		}
	}
	if got := s.Cost([]byte("session:1")); got < 0.02 || got > 0.1 {
		t.Errorf("a prefix without a measurement costs %v, which is not amid the others", got)
	}
	if f := s.Costliest(5); len(f) != 1 || f[0].Prefix != "app:" || !near(f[0].MissSeconds, 280*0.11, 0.01) || !near(f[0].RebuildSeconds, 0.11/3, 0.1) {
		t.Errorf("got %+v, want app: with the sum and the mean of its children", f)
	}
}

func TestCostsDifferAtAnyDepthAndByTenant(t *testing.T) {
	delays := map[string]time.Duration{"shop:prod:report:": 100 * ms, "shop:prod:row:": ms, "tenant:41:page:": 5 * ms, "tenant:42:page:": 50 * ms}
	s := &script{Meter: New()}
	for prefix, delay := range delays {
		s.steady(prefix, 0, 2800*ms, 10*ms, delay)
	}
	s.play()
	for prefix, want := range delays {
		if got := s.Cost([]byte(prefix + "1")); !near(got, want.Seconds(), 0.01) {
			t.Errorf("%s costs %v, want %v", prefix, got, want)
		}
	}
}

func TestASlowSpellIsForgotten(t *testing.T) {
	const spell, end = 5 * time.Second, 100 * time.Second
	for name, missesAfter := range map[string]bool{"by later misses": true, "with no later miss": false} {
		t.Run(name, func(t *testing.T) {
			s := &script{Meter: New()}
			s.steady("db:", 0, spell, 10*ms, 500*ms)
			s.steady("api:", 0, spell, 2*ms, 10*ms)
			if s.play(); !near(s.Cost([]byte("db:1")), 0.5, 0.01) {
				t.Fatalf("in the spell a miss costs %v", s.Cost([]byte("db:1")))
			}
			if missesAfter {
				s.steady("db:", spell+time.Second, end, time.Second, 10*ms)
			}
			s.steady("api:", spell+time.Second, end, 2*ms, 10*ms)
			if s.play(); !near(s.Cost([]byte("db:1")), 0.01, 0.01) {
				t.Errorf("after the spell a miss costs %v", s.Cost([]byte("db:1")))
			}
		})
	}
}

func TestTheTreeFindsTheLongestPrefix(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	word := func() string {
		return strings.NewReplacer("0", "x:", "1", "y:").Replace(fmt.Sprintf("%b", random.IntN(200))[1:] + "0")
	}
	for range 100 {
		known, m := map[string]*account{}, New()
		for range 20 {
			id := word()
			known[id] = accountOf(m.tree.Use([]byte(id), 1))
			known[id].measured, known[id].seconds = true, 1+random.Float64()
		}
		c, name, want := newCosts(Given{}, m.nodes()), word()+word(), 0.0
		for end := range len(name) + 1 {
			if acc := known[name[:end]]; acc != nil {
				want = acc.seconds
			}
		}
		if got := c.measured.longest([]byte(name)); got != want {
			t.Fatalf("%s costs %v, want %v", name, got, want)
		}
	}
}

var prefixes = []string{"app:report:", "app:row:", "user:", "page:"}

func missAndFill() (*Meter, []keyspace.Access) {
	s := &script{Meter: New()}
	var batch []keyspace.Access
	for _, prefix := range prefixes {
		s.steady(prefix, 0, 80*ms, 10*ms, ms)
	}
	for _, e := range s.events {
		batch = append(batch, e.batch...)
	}
	s.play()
	return s.Meter, batch
}

func TestTheDataPathAllocatesNothing(t *testing.T) {
	m, batch := missAndFill()
	if n := testing.AllocsPerRun(100, func() { m.Accessed(time.Unix(2, 0), batch); m.Cost(batch[0].Key) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkMissOrWrite(b *testing.B) {
	m, batch := missAndFill()
	for n := 0; n < b.N; n += len(batch) {
		m.Accessed(time.Unix(2, 0), batch)
	}
}

func BenchmarkCost(b *testing.B) {
	m, batch := missAndFill()
	for i := 0; b.Loop(); i++ {
		m.Cost(batch[i*17%len(batch)].Key)
	}
}

// BenchmarkEvicting has the adaptive policy evict for every other request, with and without costs.
func BenchmarkEvicting(b *testing.B) {
	const keys = 100_000
	m, _ := missAndFill()
	for name, cost := range map[string]func([]byte) float64{"misses": nil, "time": m.Cost} {
		b.Run(name, func(b *testing.B) {
			config, random := sim.NewCacheConfig(policy.AllKeysAdaptive, keys), rand.New(rand.NewPCG(1, 2))
			config.MissCost = cost
			cache, err := sim.NewCache(config)
			if err != nil {
				b.Fatal(err)
			}
			defer cache.Close()
			var key []byte
			request := func() {
				id := random.Int64N(2 * keys)
				if key = strconv.AppendInt(append(key[:0], prefixes[id%4]...), id, 10); !cache.Read(0, key) {
					cache.Write(sim.Replace, 0, key, 1, 0)
				}
			}
			for !cache.Filled() {
				request()
			}
			for b.Loop() {
				request()
			}
			b.ReportMetric(float64(cache.MemoryBytes())/keys, "B/key")
		})
	}
}

func TestSlowRebuildsThatAreCommonAreNoOutliers(t *testing.T) {
	const rounds, want = 2000, 0.8*0.01 + 0.2*0.3
	s, random := &script{Meter: New()}, rand.New(rand.NewPCG(1, 2))
	for i := range rounds {
		s.rebuild(time.Duration(i)*20*ms, []time.Duration{10 * ms, 300 * ms}[random.IntN(5)/4], s.newKeys("p:", 1)...)
	}
	s.play()
	if f, _ := s.Figure("p:"); !near(f.RebuildSeconds, want, 0.15) || !near(f.MissSeconds, want*rounds, 0.15) {
		t.Errorf("got %+v, want %v s a miss and %v s in all", f, want, want*rounds)
	}
}
