package policy

import (
	"math"
	"math/bits"
)

const (
	// An exposure sample draws exposureKeys keys and ghosts. One is taken every exposureKeys
	// ticks, or up to maxExposureStride times as seldom where keys are plenty.
	exposureKeys      = 16
	keysPerStride     = 4096
	maxExposureStride = 32

	// The model is rebuilt every N/16 ticks for N keys, within these bounds, and
	// evidence fades by 1/e in memoryPerKey·N ticks.
	keysPerRebuildTick               = 16
	minRebuildTicks, maxRebuildTicks = 500, 1 << 16
	memoryPerKey                     = 32

	// Novelty runs from 0 to maxNovelty and is a mean over about noveltyUses. Above
	// scanNovelty a scan or a bulk load has the cache to itself. That other keys go
	// unread meanwhile says nothing about them, so the clock nearly stops.
	maxNovelty      = 255.0
	scanNovelty     = 0.98 * maxNovelty
	noveltyUses     = 8
	scanUsesPerTick = 16
)

// advance counts one use, which is novel if nothing is known of its key.
func (l *learner) advance(now int64, novel bool) {
	l.novelty -= l.novelty / noveltyUses
	if novel {
		l.novelty += maxNovelty / noveltyUses
		l.novelUses++
		if l.novelty > scanNovelty && l.novelUses%scanUsesPerTick != 0 {
			return
		}
	} else if l.novelty < 1 {
		// Left to fade, it would end as a denormal float, and those are slow.
		l.novelty = 0
	}
	l.tick++
	if l.tick == l.sampleDue {
		l.sampleExposure(now)
	}
}

// sampleExposure credits a few random keys and ghosts with the exposure of all since the
// last one, and rebuilds the model when that is due.
func (l *learner) sampleExposure(now int64) {
	keys, ticks := l.table.Count(l.keys), float64(l.tick-l.sampledAt)
	l.sampledAt = l.tick
	l.sampleDue = l.tick + exposureKeys*uint32(min(keys/keysPerStride+1, maxExposureStride))

	l.sample = l.table.Sample(l.sample[:0], l.keys, exposureKeys, l.random)
	weight := ticks * float64(keys) / float64(max(len(l.sample), 1))
	for _, e := range l.sample {
		m, class, age := l.classOf(e), history(e.History()).class(), l.age(e, now)
		m.tally(class).exposure[bucketOf(age)] += weight
		l.turnover.expect(l.tick, age, weight*m.values[class][bucketOf(age)])
	}
	l.turnover.update(l.tick, keys)
	if l.ghosts.written {
		l.countGhosts(ticks)
	}
	if elapsed := l.tick - l.rebuiltAt; int(elapsed) >= min(max(keys/keysPerRebuildTick, minRebuildTicks), maxRebuildTicks) {
		l.rebuild(float64(elapsed), keys, now)
	}
}

func (l *learner) countGhosts(ticks float64) {
	// Drawing all before using any lets the cache misses overlap.
	var drawn [exposureKeys]ghost
	slots := l.ghosts.slots()
	for i := range drawn {
		slot, _ := bits.Mul64(l.random.Uint64(), uint64(slots))
		drawn[i] = l.ghosts.buckets.At(int(slot / ghostWays))[slot%ghostWays]
	}
	for _, g := range drawn {
		if g.evicted() {
			l.classOfGhost(g).tally(g.history().class()).exposure[bucketOf(l.since(g.tick))] += ticks * float64(slots) / exposureKeys
		}
	}
}

func (l *learner) rebuild(ticks float64, keys int, now int64) {
	ticksPerKey := ticks / float64(max(keys, minRebuildTicks))
	keep := math.Exp(-ticksPerKey / memoryPerKey)
	for _, c := range l.classes {
		if c.model != nil {
			c.rebuild(keep)
		}
	}
	l.updateActivity(math.Exp(-ticksPerKey/recentPerKey), keep)
	if l.rebuiltMillis != 0 {
		l.ticksPerMilli = ticks / float64(max(now-l.rebuiltMillis, 1))
	}
	l.rebuiltAt, l.rebuiltMillis = l.tick, now
}
