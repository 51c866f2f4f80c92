package admin

import (
	"context"
	"math"
	"sync"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/loop"
)

const (
	sampleEvery = time.Second
	maxSpan     = time.Hour
	maxSamples  = int(maxSpan/sampleEvery) + 1
	// A line is broken where samples lie further apart than maxSampleGap.
	maxSampleGap = 5 * sampleEvery
	// maxSteps bounds the points of a line without gaps.
	maxSteps = 120
)

// A timeline keeps the last hour of the figures that the dashboard plots, so
// that a page that has just been opened shows what led up to now.
type timeline struct {
	mu      sync.Mutex
	samples []sample // a ring, once it is full
	count   int
}

type sample struct {
	at           int64 // Unix milliseconds
	used, budget int64
	// measured reports that used is a reading of that time.
	measured, dryRun bool
	spill            bool

	commands, hits, misses       uint64
	evicted, wouldEvict, expired uint64
	spilled, diskHits            uint64
	redisEvicted                 uint64
}

// A step is two or more samples in a row. It shares its first with the step before.
type step []sample

func (t *timeline) record(ctx context.Context, status func() api.Status) {
	loop.Every(ctx, sampleEvery, func() { t.add(time.Now(), status()) })
}

func (t *timeline) add(now time.Time, s api.Status) {
	next := sample{
		at: now.UnixMilli(), used: s.UsedBytes, budget: s.BudgetBytes, measured: !s.Backend.Stale, dryRun: s.DryRun,
		commands: s.Commands, hits: s.Hits, misses: s.Misses,
		evicted: s.EvictedKeys, wouldEvict: s.WouldEvictKeys, expired: s.ExpiredKeys,
		spill: s.Spill.On && s.Manage, spilled: s.Spill.SpilledKeys, diskHits: s.Spill.Hits,
		redisEvicted: s.Backend.EvictedKeys,
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.count < maxSamples {
		t.samples = append(t.samples, next)
	} else {
		t.samples[t.count%maxSamples] = next
	}
	t.count++
}

// steps divides the latest span, oldest first. The divisions are fixed in time,
// so a line slides along from one drawing to the next without changing shape.
// Time without samples is a step of its own.
func (t *timeline) steps(span time.Duration) []step {
	t.mu.Lock()
	defer t.mu.Unlock()
	wanted := int(span / sampleEvery)
	stride, newest := (wanted+maxSteps-1)/maxSteps, t.count-1
	oldest := (max(newest-wanted, 0) + stride - 1) / stride * stride
	samples := make([]sample, 0, wanted+1)
	for i := oldest; i <= newest; i++ {
		samples = append(samples, t.samples[i%maxSamples])
	}
	gapAfter := func(i int) bool { return step(samples[i : i+2]).isGap() }
	var steps []step
	for from, to := 0, 1; to < len(samples); to++ {
		if to%stride == 0 || to == len(samples)-1 || gapAfter(to-1) || gapAfter(to) {
			steps, from = append(steps, samples[from:to+1]), to
		}
	}
	return steps
}

func (s step) last() sample { return s[len(s)-1] }

func (s step) end() time.Time { return time.UnixMilli(s.last().at) }

func (s step) length() time.Duration { return time.Duration(s.last().at-s[0].at) * time.Millisecond }

// isGap reports a step in which ebb took no samples, as when it was frozen.
func (s step) isGap() bool { return len(s) == 2 && s.length() > maxSampleGap }

// rate returns how fast a counter rose, per second.
func (s step) rate(from, to uint64) float64 {
	if s.length() <= 0 || to < from {
		return math.NaN()
	}
	return float64(to-from) / s.length().Seconds()
}
