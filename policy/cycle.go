package policy

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/ebb/shadow"
)

// maxTTLMillis keeps the mean TTL within a time.Duration.
const maxTTLMillis = math.MaxInt64 / int64(time.Millisecond)

// The weight of the newest observation in each moving average.
const (
	staleWeight = 0.05
	ttlWeight   = 0.02
)

// CycleStats describe a Cycle's work so far.
type CycleStats struct {
	// Cycles counts all cycles, FastCycles those between the regular ones, and
	// TimeCapped those that ran out of time.
	Cycles, FastCycles, TimeCapped uint64
	// Due counts the keys that Next returned.
	Due uint64
	// StaleShare estimates the share of keys with a TTL that are past it, 0 to 1.
	StaleShare float64
	// MeanTTL estimates the time left to the keys that have some.
	MeanTTL time.Duration
	// Elapsed is the time spent in cycles.
	Elapsed time.Duration
}

// A Cycle paces the search for expired keys. The caller sleeps, holds the table's
// lock and talks to Redis:
//
//	for {
//		sleep(c.Wait(now()))
//		for c.Begin(now()); c.Running(); {
//			check(c.Next(keys[:0], table, batch, now()))
//		}
//	}
//
// The time that check takes counts against the cycle's cap.
type Cycle struct {
	config Expiry
	random *rand.PCG
	stats  CycleStats

	nextRegular, nextFast time.Time
	capped                bool // the last cycle ran out of time
	cursor                shadow.Cursor
	sample                []shadow.Entry

	// Of the cycle under way:
	running, exhausted bool
	began              time.Time
	length             time.Duration
	steps              int
	examined, stale    int // of the keys surveyed
}

// NewCycle returns a Cycle whose first run is due at once.
func NewCycle(config Expiry, seed uint64) (*Cycle, error) {
	c := &Cycle{random: rand.NewPCG(seed, ^seed)}
	if err := c.Configure(config); err != nil {
		return nil, err
	}
	return c, nil
}

// Configure replaces the configuration, or on an error keeps the old one.
func (c *Cycle) Configure(config Expiry) error {
	if err := config.Validate(); err != nil {
		return err
	}
	if config != c.config {
		c.config, c.nextRegular, c.running, c.capped = config, time.Time{}, false, false
	}
	return nil
}

// Stats describes the work so far.
func (c *Cycle) Stats() CycleStats { return c.stats }

// Wait is the time until Begin should next be called.
func (c *Cycle) Wait(now time.Time) time.Duration {
	next := c.nextRegular
	if c.behind() && c.nextFast.Before(next) {
		next = c.nextFast
	}
	return max(next.Sub(now), 0)
}

// behind reports whether fast cycles should run between the regular ones.
func (c *Cycle) behind() bool {
	tooManyStale := c.config.Strategy == Sampled && c.stats.StaleShare > c.config.toleratedShare()
	return c.capped || tooManyStale
}

// Begin starts a cycle if one is due, and reports whether it did.
func (c *Cycle) Begin(now time.Time) bool {
	c.running = false
	switch {
	case !now.Before(c.nextRegular):
		c.nextRegular, c.length = now.Add(c.config.period()), c.config.regularLength()
		if c.config.Strategy == Lazy {
			return false
		}
	case c.behind() && !now.Before(c.nextFast):
		c.nextFast, c.length = now.Add(2*c.config.fastLength()), c.config.fastLength()
		c.stats.FastCycles++
	default:
		return false
	}
	c.stats.Cycles++
	c.running, c.exhausted, c.began = true, false, now
	c.steps, c.examined, c.stale = 0, 0, 0
	return true
}

// Running reports whether the cycle that Begin started wants another Next.
func (c *Cycle) Running() bool { return c.running }

// Next appends keys that the table holds to be due, about limit at most. The
// caller asks Redis about each, and removes it or corrects its deadline, before
// it calls again. A call may add no key although the cycle goes on.
func (c *Cycle) Next(dst []shadow.Entry, table *shadow.Table, limit int, now time.Time) []shadow.Entry {
	if !c.running {
		return dst
	}
	// Every cycle takes one step, however late the caller was woken.
	outOfTime := c.steps > 0 && now.Sub(c.began) >= c.length
	if c.exhausted || outOfTime {
		c.end(now)
		return dst
	}
	before := len(dst)
	if c.config.Strategy == Sampled {
		dst = c.sampleDue(dst, table, limit, now.UnixMilli())
	} else {
		dst = c.walkDue(dst, table, limit, now.UnixMilli())
	}
	c.steps++
	c.stats.Due += uint64(len(dst) - before)
	if c.exhausted && len(dst) == before {
		c.end(now)
	}
	return dst
}

func (c *Cycle) end(now time.Time) {
	c.running, c.capped = false, !c.exhausted
	if c.capped {
		c.stats.TimeCapped++
	}
	c.stats.Elapsed += now.Sub(c.began)
	share := float64(c.stale) / float64(max(c.examined, 1))
	c.stats.StaleShare += staleWeight * (share - c.stats.StaleShare)
}

func (c *Cycle) walkDue(dst []shadow.Entry, table *shadow.Table, limit int, now int64) []shadow.Entry {
	if c.steps == 0 {
		c.survey(table, now)
	}
	c.cursor = table.WalkDue(c.cursor, now, limit, func(e shadow.Entry) { dst = append(dst, e) })
	c.exhausted = c.cursor == 0
	return dst
}

// sampleDue runs Redis's loop until it finds few expired keys or fills a batch.
func (c *Cycle) sampleDue(dst []shadow.Entry, table *shadow.Table, limit int, now int64) []shadow.Entry {
	for start := len(dst); !c.exhausted; {
		before := len(dst)
		for _, e := range c.survey(table, now) {
			if e.Deadline() <= now && !slices.Contains(dst[start:], e) {
				dst = append(dst, e)
			}
		}
		c.exhausted = float64(len(dst)-before) <= c.config.toleratedShare()*float64(len(c.sample))
		if len(dst)-start >= limit {
			break
		}
	}
	return dst
}

// survey draws one loop's keys and adds them to the statistics.
func (c *Cycle) survey(table *shadow.Table, now int64) []shadow.Entry {
	c.sample = table.Sample(c.sample[:0], shadow.Selection{Volatile: true}, c.config.keysPerLoop(), c.random)
	var sum, alive int64
	for _, e := range c.sample {
		if left := e.Deadline() - now; left > 0 {
			sum += min(left, maxTTLMillis)
			alive++
		}
	}
	c.examined += len(c.sample)
	c.stale += len(c.sample) - int(alive)
	switch mean := time.Duration(sum/max(alive, 1)) * time.Millisecond; {
	case len(c.sample) == 0 || c.stats.MeanTTL == 0:
		c.stats.MeanTTL = mean
	case alive > 0:
		c.stats.MeanTTL += time.Duration(ttlWeight * float64(mean-c.stats.MeanTTL))
	}
	return c.sample
}
