package policy

import "example.com/ebb/shadow"

// best samples a tier, and returns the key worth least among those that have been idle
// for leastIdle milliseconds. That stays first in the pool until it is taken.
func (en *Engine) best(t *tier, samples int, leastIdle, now int64) (shadow.Entry, bool) {
	if t.pool == nil {
		t.pool = new(pool)
	}
	if en.unusedSince != 0 {
		samples = max(samples, MaxSamples) // The preferred keys may be few.
	} else if t.order == byChance {
		t.pool.len = 0
		samples = 1
	}

	// Within one moment, as for the victims of a batch, the pool's scores still hold.
	if at := (moment{now, en.uses}); at != t.scored {
		t.scored = at
		en.rescore(t, leastIdle, now)
	} else if t.order == byValue && en.unusedSince == 0 && en.config.Samples == 0 && t.pool.hasEquals() {
		if e, ok := en.first(t, leastIdle, now); ok {
			return e, true
		}
	}
	en.sample = en.table.Sample(en.sample[:0], t.keys, samples, en.random)
	en.sampleArrivals(t, leastIdle, now)
	en.offer(t, leastIdle, now)
	if e, ok := en.first(t, leastIdle, now); ok || t.pool.len == 0 {
		return e, ok
	}
	// The key was changed or taken since it was scored, so others may have been.
	en.rescore(t, leastIdle, now)
	en.offer(t, leastIdle, now)
	return en.first(t, leastIdle, now)
}

// search is best with ever larger samples, up to a limit, until one has a key that is
// old enough. In a tier that goes by recency, the queue usually spares it all of them.
func (en *Engine) search(t *tier, limit int, leastIdle, now int64) (shadow.Entry, bool) {
	const growth = 4
	if t.order == byRecency && en.unusedSince == 0 {
		if e, ok := en.oldest(t, leastIdle, now); ok {
			return e, true
		}
	}
	for samples := t.samples; ; samples *= growth {
		e, ok := en.best(t, samples, leastIdle, now)
		sawAll := len(en.sample) < samples
		if ok || sawAll || samples >= limit {
			return e, ok
		}
	}
}

// first returns the first key of the pool, unless it was changed or taken since it was scored.
func (en *Engine) first(t *tier, leastIdle, now int64) (shadow.Entry, bool) {
	if t.pool.len == 0 {
		return shadow.Entry{}, false
	}
	e, ok := en.eligible(t, t.pool.keys[0].slot)
	return e, ok && e.Idle(now) >= leastIdle && en.worth(t.order, e, now) == t.pool.keys[0].worth
}

// offer adds the best keys of the latest sample to the pool.
func (en *Engine) offer(t *tier, leastIdle, now int64) {
	for _, e := range en.sample {
		if e.Idle(now) < leastIdle {
			continue
		}
		if worth := en.worth(t.order, e, now); t.pool.wants(worth) {
			t.pool.offer(poolEntry{worth, e.Slot()})
		}
	}
}

// rescore rebuilds the pool from those of its keys that may still be evicted.
func (en *Engine) rescore(t *tier, leastIdle, now int64) {
	old := *t.pool
	t.pool.len = 0
	for _, c := range old.keys[:old.len] {
		if e, ok := en.eligible(t, c.slot); ok && e.Idle(now) >= leastIdle {
			t.pool.offer(poolEntry{en.worth(t.order, e, now), c.slot})
		}
	}
}

// eligible returns the key that is now in a slot, if it belongs to the tier.
func (en *Engine) eligible(t *tier, slot shadow.Slot) (shadow.Entry, bool) {
	e, ok := en.table.At(slot)
	if !ok {
		return e, false
	}
	if t.keys.Volatile && e.Deadline() == 0 {
		return e, false
	}
	g := en.currentGroup(e)
	inQuota := t.quota == Overall || t.quota == quotaOf(g)
	return e, inQuota && stateOf(g) == candidate && t.classes.has(classOf(g))
}

// worth ranks a key. The lowest is evicted first.
func (en *Engine) worth(o order, e shadow.Entry, now int64) int64 {
	worth := en.policyWorth(o, e, now)
	switch {
	case en.unusedSince == 0 || o == byDeadline:
		return worth
	case now-e.Idle(now) < en.unusedSince:
		return worth >> 2
	default:
		return worth>>2 + 1<<62
	}
}

func (en *Engine) policyWorth(o order, e shadow.Entry, now int64) int64 {
	switch o {
	case byValue:
		return en.learner.worth(e, now)
	case byChance:
		return 0
	case byFrequency:
		return int64(en.Frequency(e, now))
	case byDeadline:
		return e.Deadline()
	default:
		return en.recency(e, now)
	}
}

// recency is lowest for the key unused for longest. The learner's clock, where there
// is one, orders the keys of one millisecond.
func (en *Engine) recency(e shadow.Entry, now int64) int64 {
	const tickBits = 20
	idle := e.Idle(now) << tickBits
	if en.learner != nil {
		idle += int64(min(en.learner.age(e, now), 1<<tickBits-1))
	}
	return -idle
}
