package latency

import (
	"context"
	"maps"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
)

const (
	// The latest maxTallies are kept, which is over a second's worth.
	maxTallies = 16
	// statsDeniedPeriod is the time between tries while Redis denies commandstats or leaves it out.
	statsDeniedPeriod = int64(time.Minute)
	// leastSlowShare is the part of a command's calls that must be slow ones through ebb for its mean
	// time to be theirs. Otherwise the time may be that of calls around ebb, or of calls long ago.
	leastSlowShare = 0.6
)

// A tally is one reading of INFO commandstats, and the slow calls that ebb had seen by then.
// The zero value is the server's start.
type tally struct {
	at    int64
	redis map[string]backend.CommandStat
	slow  map[string]uint64
}

// commandStats tells how long Redis takes for commands that are too short for SLOWLOG. One goroutine uses it.
type commandStats struct {
	// tallies has the oldest first.
	tallies []tally
	slow    map[string]uint64
	// deniedAt is when Redis last would not tell, or zero.
	deniedAt int64
}

// read returns nil if Redis does not tell.
func (c *commandStats) read(ctx context.Context, b Backend, now int64) map[string]backend.CommandStat {
	if now >= c.deniedAt && now-c.deniedAt < statsDeniedPeriod {
		return nil
	}
	stats, err := b.CommandStats(ctx)
	if len(stats) > 0 {
		return stats
	}
	if err == nil || backend.Unavailable(err) {
		c.deniedAt = now
	}
	return nil
}

// add takes a round's new samples, and its reading, which may be nil.
func (c *commandStats) add(samples []sample, stats map[string]backend.CommandStat, now int64) {
	if c.slow == nil {
		c.slow, c.tallies = map[string]uint64{}, []tally{{}}
	}
	for i := range samples {
		c.slow[samples[i].command] += samples[i].count
	}
	if stats == nil {
		return
	}
	if len(c.tallies) == maxTallies {
		c.tallies = slices.Delete(c.tallies, 0, 1)
	}
	c.tallies = append(c.tallies, tally{at: now, redis: stats, slow: maps.Clone(c.slow)})
}

// meanTime is what Redis took for each slow call of a command since a moment, or zero if that is not known.
func (c *commandStats) meanTime(command string, since int64) time.Duration {
	first, last := c.tallies[0], c.tallies[len(c.tallies)-1]
	for _, t := range c.tallies {
		if t.at <= since {
			first = t
		}
	}
	before, after := first.redis[command], last.redis[command]
	if after.Calls < before.Calls || after.Took < before.Took {
		before = backend.CommandStat{} // Redis has restarted, or its counts were reset.
	}
	calls, slow := after.Calls-before.Calls, last.slow[command]-first.slow[command]
	if calls <= 0 || float64(slow) < leastSlowShare*float64(calls) {
		return 0
	}
	return (after.Took - before.Took) / time.Duration(calls)
}
