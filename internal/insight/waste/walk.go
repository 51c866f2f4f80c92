package waste

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/ebb/internal/keyspace"
)

// A walk counts the keys of some candidates anew.
type walk struct {
	opts       Options
	candidates []*candidate
	allReads   int64
	watchBegan time.Time
	timeline   timeline
	// survey and check are nil unless the walk serves them too.
	survey *survey
	check  *check

	// surveyed tells for each wanted key of the present slice whether the survey gets it.
	surveyed []bool
	// skip is how many keys to pass over before the survey gets one.
	skip int64
}

func (w *Watcher) newWalk(totals keyspace.Totals, candidates []*candidate) *walk {
	w.mu.Lock()
	defer w.mu.Unlock()
	return &walk{opts: w.opts, candidates: candidates, allReads: allReads(totals), watchBegan: w.began, timeline: slices.Clone(w.timeline)}
}

// run reports whether it went through the whole table.
func (w *walk) run(ctx context.Context) bool {
	for _, c := range w.candidates {
		c.tally = tally{}
	}
	finished := keyspace.WalkCopies(ctx, w.opts.Table.Walk, keyspace.Brisk(), w.wants, func(keys []keyspace.Info) {
		w.judge(keys)
		if w.check != nil {
			w.check.askIfFull(ctx)
		}
	})
	if w.check != nil {
		w.check.ask(ctx)
	}
	for _, c := range w.candidates {
		c.record(reading{at: w.opts.Now(), lastingKeys: c.tally.lastingKeys, allReads: w.allReads})
	}
	return finished
}

func (w *walk) wants(info *keyspace.Info) bool {
	surveyed := w.survey != nil && w.skip == 0
	w.skip--
	if surveyed {
		w.skip = rand.Int64N(2*w.survey.every - 1)
	}
	if !surveyed && !slices.ContainsFunc(w.candidates, func(c *candidate) bool { return c.mayMatch(info.Key) }) {
		return false
	}
	w.surveyed = append(w.surveyed, surveyed)
	return true
}

func (w *walk) judge(keys []keyspace.Info) {
	now := w.opts.Now()
	k := new(key)
	for i := range keys {
		*k = key{Info: keys[i]}
		if k.Deadline != 0 {
			k.ttl = time.UnixMilli(k.Deadline).Sub(now)
		}
		if k.ttl < 0 {
			continue
		}
		sinceWrite, _ := w.timeline.age(now, k.Stamp)
		k.age = max(sinceWrite, k.Idle)
		if w.surveyed[i] {
			w.survey.add(k)
		}
		for _, c := range w.candidates {
			w.count(c, k, now)
		}
	}
	w.surveyed = w.surveyed[:0]
}

func (w *walk) count(c *candidate, k *key, now time.Time) {
	matches, isNeighbour := c.match(k.Key)
	c.hasNeighbours = c.hasNeighbours || isNeighbour
	if !matches {
		return
	}
	c.tally.add(k, c.shape)
	if k.mayBeState() {
		c.stateAt = now
	}
	// A scan found the key, and Redis said that it had been used while ebb was watching.
	if k.Use == keyspace.Unused && k.Idle+startSlack < now.Sub(w.watchBegan) {
		c.aroundAt = now
	}
	if w.check != nil {
		w.check.add(c, k, now)
	}
}
