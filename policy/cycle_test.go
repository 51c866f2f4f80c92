package policy

import (
	"testing"
	"time"
)

// A sweeper runs a Cycle on a made-up clock, on which each due key takes a while.
type sweeper struct {
	*cache
	cycle  *Cycle
	clock  time.Time
	perKey time.Duration
}

// newSweeper starts with some keys that are due and some that have an hour left.
func newSweeper(t *testing.T, config Expiry, due, alive int) *sweeper {
	cycle, err := NewCycle(config, 1)
	if err != nil {
		t.Fatal(err)
	}
	c := newCache(t, DefaultConfig(NoEviction))
	for i := range due + alive {
		if i*due%(due+alive) < due {
			c.set(key("k", i), 1)
		} else {
			c.set(key("k", i), hour)
		}
	}
	c.set("lasting", 0)
	return &sweeper{cache: c, cycle: cycle, clock: time.UnixMilli(epoch + 1)}
}

func (s *sweeper) run(d time.Duration) CycleStats {
	for end := s.clock.Add(d); s.clock.Add(s.cycle.Wait(s.clock)).Before(end); {
		s.clock = s.clock.Add(s.cycle.Wait(s.clock))
		for s.cycle.Begin(s.clock); s.cycle.Running(); {
			for _, e := range s.cycle.Next(nil, s.table, 20, s.clock) {
				if e.Deadline() == 0 || e.Deadline() > s.clock.UnixMilli() {
					s.tb.Fatalf("%s is not due", e.Name())
				}
				s.table.Delete(e)
				s.clock = s.clock.Add(s.perKey)
			}
		}
	}
	return s.cycle.Stats()
}

func TestDeadlineFindsEveryDueKeyInOneCycle(t *testing.T) {
	s := newSweeper(t, Expiry{Deadline, 10, 1}, 100, 5000)
	stats := s.run(time.Millisecond)
	equal(t, "cycles and keys", [2]uint64{stats.Cycles, stats.Due}, [2]uint64{1, 100})
	within(t, "mean TTL in minutes", stats.MeanTTL.Minutes(), 59.9, 60)
}

func TestSampledStopsAtTheToleratedShare(t *testing.T) {
	left := func(effort int) float64 {
		s := newSweeper(t, Expiry{Sampled, 10, effort}, 4000, 4000)
		s.run(time.Second)
		return float64(s.table.Len()-4001) / float64(s.table.Len())
	}
	within(t, "stale share at effort 1", left(1), 0.05, 0.2)
	within(t, "stale share at effort 10", left(10), 0.001, 0.02)
}

func TestLazyLooksForNothing(t *testing.T) {
	equal(t, "stats", newSweeper(t, Expiry{Lazy, 10, 1}, 100, 0).run(time.Second), CycleStats{})
}

func TestHzSetsTheNumberOfCycles(t *testing.T) {
	s := newSweeper(t, Expiry{Deadline, 10, 1}, 0, 10)
	equal(t, "cycles at 10 Hz", s.run(time.Second).Cycles, 10)
	equal(t, "error", s.cycle.Configure(Expiry{Deadline, 100, 1}), nil)
	equal(t, "cycles at 100 Hz", s.run(time.Second).Cycles-10, 100)
}

func TestBacklogMeetsTheTimeCapAndStartsFastCycles(t *testing.T) {
	for _, tc := range []struct {
		config        Expiry
		regular, fast time.Duration
	}{
		{Expiry{Deadline, 100, 1}, 2500 * time.Microsecond, time.Millisecond},
		{Expiry{Sampled, 100, 1}, 2500 * time.Microsecond, time.Millisecond},
		{Expiry{Deadline, 50, 10}, 8600 * time.Microsecond, 3250 * time.Microsecond},
	} {
		s := newSweeper(t, tc.config, 5000, 100)
		s.perKey = 5 * time.Microsecond
		first := s.run(tc.regular)
		equal(t, "capped cycles", first.TimeCapped, 1)
		within(t, "length of the regular cycle", first.Elapsed.Seconds(), tc.regular.Seconds(), tc.regular.Seconds()*1.1)
		within(t, "stale share after one cycle", first.StaleShare, 0.04, 0.05)

		next := s.run(3 * tc.fast)
		equal(t, "fast cycles in three times their length", next.FastCycles, 2)
		within(t, "their lengths", (next.Elapsed - first.Elapsed).Seconds(), 2*tc.fast.Seconds(), 2.4*tc.fast.Seconds())

		settled := s.run(2 * time.Second)
		within(t, "keys left", s.table.Len(), 101, 111)
		equal(t, "further fast cycles", s.run(time.Second).FastCycles, settled.FastCycles)
	}
}

func TestCycleEndsThoughKeysStayDue(t *testing.T) {
	for _, strategy := range []Strategy{Deadline, Sampled} {
		s := newSweeper(t, Expiry{strategy, 10, 1}, 5, 0)
		steps := 0
		for s.cycle.Begin(s.clock); s.cycle.Running(); steps++ {
			within(t, "keys in a step", len(s.cycle.Next(nil, s.table, 20, s.clock)), 0, 5)
		}
		equal(t, "steps", steps, 2)
	}
}

func TestBadExpiryIsRefused(t *testing.T) {
	for _, bad := range []Expiry{{"eager", 10, 1}, {Lazy, 0, 1}, {Lazy, MaxHz + 1, 1}, {Lazy, 10, 0}, {Lazy, 10, MaxEffort + 1}} {
		if _, err := NewCycle(bad, 1); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}
