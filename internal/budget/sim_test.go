package budget

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
	"time"

	"example.com/ebb/internal/units"
	"example.com/ebb/proxy"
)

// A sim is one seeded world. It starts with Redis full to the budget, and its
// own limit a quarter above that.
type sim struct {
	t      *testing.T
	seed   uint64
	random *rand.Rand
	tick   int

	budget, quota int64
	// delay is the ticks that a message takes to Redis or back.
	delay, connections int
	// keyBytes is the size of a victim, and lazyEviction frees it in the background.
	keyBytes     int64
	lazyEviction bool
	// cutUntil is the tick up to which ebb's own calls fail.
	cutUntil int

	redis     simRedis
	ebbs      []*simEbb
	followers []*simFollower
	clients   []*simClient
	// each runs at every tick.
	each []func()

	accepted, errors, longestWait int
	// holds and alone count those verdicts.
	holds, alone              int
	evicted, peak, peakTenant int64

	// These are reused for each call to a gate.
	write  proxy.Write
	target [1]proxy.Target
	key    [1]byte
	ticket [1]uint64
}

// simulate runs a scenario under many seeds, as many as EBB_SIM_SEEDS says.
func simulate(t *testing.T, scenario func(s *sim)) {
	if raceDetector() {
		t.Skip("TestTheSimulatorWithoutTheRaceDetector runs this")
	}
	t.Parallel()
	seeds, err := strconv.ParseUint(cmp.Or(os.Getenv("EBB_SIM_SEEDS"), "100"), 10, 64)
	if err != nil {
		t.Fatalf("EBB_SIM_SEEDS: %v", err)
	}
	for seed := range seeds {
		s := &sim{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 0))}
		s.budget, s.keyBytes = s.size(32*units.MiB, 256*units.MiB), s.size(200, 20_000)
		s.delay, s.connections = pick(s, 0, 0, 1, 3, 10), int(s.size(5, 500))
		s.redis = simRedis{limit: s.budget + s.budget/4, cache: limit(s.budget).target() - simStartup}
		scenario(s)
	}
}

// Each simulation is one goroutine, so the race detector could find nothing in
// it, and would make it thirty times slower.
func TestTheSimulatorWithoutTheRaceDetector(t *testing.T) {
	if !raceDetector() {
		t.Skip("the simulator runs in this process")
	}
	t.Parallel()
	t.Log("EBB_SIM_SEEDS:", os.Getenv("EBB_SIM_SEEDS")) // Reading it tells the go command when a cached result is stale.
	if output, err := exec.CommandContext(t.Context(), "go", "test", "-race=false", "-vet=off", "-count=1", ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func pick[T any](s *sim, choices ...T) T { return choices[s.random.IntN(len(choices))] }

// size is log-uniform between two bounds.
func (s *sim) size(least, most int64) int64 {
	return int64(float64(least) * math.Pow(float64(most)/float64(least), s.random.Float64()))
}

func (s *sim) now() time.Time { return time.Unix(1e9, 0).Add(time.Duration(s.tick) * time.Millisecond) }

func (s *sim) addEbb() *simEbb {
	e := &simEbb{sim: s}
	e.gate = newGate(e)
	s.ebbs = append(s.ebbs, e)
	return e
}

// addClient adds a client that writes for some ticks, once ebb has had time to start.
// If e is nil, it gets a follower of its own.
func (s *sim) addClient(e *simEbb, depth, ticks int, next func() simWrite) *simClient {
	from := s.tick + 50 + s.random.IntN(100)
	c := &simClient{sim: s, ebb: e, next: next, depth: depth, from: from, until: from + ticks}
	if e != nil {
		c.gate = e.gate
	} else {
		c.gate = s.addFollower().gate
	}
	s.clients = append(s.clients, c)
	return c
}

// sets are writes of strings, whose sizes are known.
func (s *sim) sets(kind keyKind, least, most int64) func() simWrite {
	return func() simWrite {
		n := s.size(least, most)
		return simWrite{"set", kind, n, n + 64, n + 64}
	}
}

func always(w simWrite) func() simWrite { return func() simWrite { return w } }

// during calls f at each tick from one to another.
func (s *sim) during(from, until int, f func()) {
	s.each = append(s.each, func() {
		if s.tick >= from && s.tick < until {
			f()
		}
	})
}

func (s *sim) run(ticks int) {
	for range ticks {
		s.tick++
		s.redis.tick(s.tick)
		for _, f := range s.each {
			f()
		}
		for _, c := range s.clients {
			c.step()
		}
		s.peak, s.peakTenant = max(s.peak, s.redis.data()), max(s.peakTenant, s.redis.tenant)
		for _, e := range s.ebbs {
			e.step()
		}
		for _, f := range s.followers {
			f.step()
		}
	}
}

// finish runs until the clients are done and memory is back within the budget.
func (s *sim) finish() {
	s.t.Helper()
	for _, c := range s.clients {
		for s.tick < c.until || len(c.unsent)+len(c.inFlight) > 0 {
			s.want(s.tick < c.until+20_000, "a write is held for ever")
			s.run(10)
		}
	}
	for end := s.tick + 10_000; s.budget > 0 && s.redis.data() > s.budget && s.redis.cache > 0; s.run(10) {
		s.want(s.tick < end, "the budget does not return")
	}
}

// wantServed finishes, and wants every write to have been accepted.
func (s *sim) wantServed() {
	s.t.Helper()
	s.finish()
	s.want(s.errors == 0 && s.accepted > 0, "writes failed")
}

func (s *sim) want(ok bool, complaint string) {
	if !ok {
		s.t.Helper()
		s.t.Fatalf("seed %d, tick %d: %s\n%s", s.seed, s.tick, complaint, s)
	}
}

func (s *sim) String() string {
	return fmt.Sprintf("budget %d, delay %d, connections %d, keys of %d, %d ebbs, %d clients; peak %d, tenant's %d of %d, evicted %d\n"+
		"accepted %d, errors %d, longest wait %d, holds %d, alone %d\n%+v\n%+v", s.budget, s.delay, s.connections, s.keyBytes, len(s.ebbs), len(s.clients),
		s.peak, s.peakTenant, s.quota, s.evicted, s.accepted, s.errors, s.longestWait, s.holds, s.alone, s.redis, s.ebbs[0].plan)
}
