package waste

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/ebb/internal/preset"
)

const (
	// checkKeys is about how many keys one check asks Redis about at most, checkBatch at a time.
	checkKeys, checkBatch = 32_768, 256
	// maxMismatches bounds the keys of a candidate that are looked up again at the end.
	maxMismatches = 16
)

// A check is the last test of candidates that would be findings. It looks for a name that
// suggests state among all their keys. For a sample it compares Redis's idle time with
// ebb's, which shows any use that did not pass through this ebb or did not name the key.
type check struct {
	opts     Options
	progress map[*candidate]*progress
	// waiting has the keys to ask about, by database.
	waiting map[int][]question
	err     error
}

type progress struct {
	// share of the keys are asked about.
	share      float64
	answers    int
	mismatches []question
}

type question struct {
	*progress
	db   int
	name string
	// usedAt is the key's last use: by ebb's table at first, and in a mismatch by Redis.
	usedAt time.Time
}

func newCheck(opts Options, candidates []*candidate) *check {
	ck := &check{opts: opts, progress: map[*candidate]*progress{}, waiting: map[int][]question{}}
	// What a small candidate does not need goes to the larger ones.
	left := float64(checkKeys)
	bySize := slices.SortedFunc(slices.Values(candidates), func(a, b *candidate) int { return int(a.tally.keys - b.tally.keys) })
	for i, c := range bySize {
		keys := min(float64(c.tally.keys), left/float64(len(bySize)-i))
		ck.progress[c], left = &progress{share: keys / float64(c.tally.keys)}, left-keys
	}
	return ck
}

func (ck *check) add(c *candidate, k *key, now time.Time) {
	if preset.IsState(k.Key, k.Type) {
		c.stateAt = now
	}
	// Spilling a key is a use of it for Redis.
	p, telling := ck.progress[c], k.Idle > aroundSlack && k.SpilledBytes == 0
	if telling && ck.err == nil && !c.excluded(now) && rand.Float64() < p.share {
		ck.waiting[k.DB] = append(ck.waiting[k.DB], question{p, k.DB, string(k.Key), now.Add(-k.Idle)})
	}
}

func (ck *check) askIfFull(ctx context.Context) {
	waiting := 0
	for _, questions := range ck.waiting {
		waiting += len(questions)
	}
	if waiting >= checkBatch {
		ck.ask(ctx)
	}
}

func (ck *check) ask(ctx context.Context) {
	defer clear(ck.waiting)
	for _, db := range slices.Sorted(maps.Keys(ck.waiting)) {
		questions := ck.waiting[db]
		names := make([]string, len(questions))
		for i, q := range questions {
			names[i] = q.name
		}
		asked := ck.opts.Now()
		idle, err := ck.opts.IdleTimes(ctx, db, names)
		if err != nil {
			ck.err = err
			return
		}
		for i, q := range questions {
			if idle[i] >= 0 {
				q.answer(asked.Add(-idle[i]))
			}
		}
	}
}

func (q question) answer(usedAt time.Time) {
	q.answers++
	if usedAt.Sub(q.usedAt) > aroundSlack && len(q.mismatches) < maxMismatches {
		q.usedAt = usedAt
		q.mismatches = append(q.mismatches, q)
	}
}

// finish settles each candidate, and returns why Redis did not answer, if it did not.
func (ck *check) finish() error {
	now := ck.opts.Now()
	for c, p := range ck.progress {
		if slices.ContainsFunc(p.mismatches, ck.wasUsedAround) {
			c.aroundAt = now
		}
		switch {
		case errors.Is(ck.err, ErrNotNow):
		case ck.err != nil || p.answers < leastKeys/2 || len(p.mismatches) == maxMismatches:
			c.checkedAt = time.Time{}
		default:
			c.checkedAt = now
		}
	}
	return ck.err
}

// wasUsedAround looks again, since the use may have passed through ebb after the walk did.
func (ck *check) wasUsedAround(mismatch question) bool {
	now := ck.opts.Now()
	info, present := ck.opts.Table.Lookup(mismatch.db, []byte(mismatch.name))
	return present && mismatch.usedAt.Sub(now.Add(-info.RedisIdle)) > aroundSlack
}
