package policy

import "example.com/ebb/shadow"

const (
	// A sample of quickSearch keys nearly always has one that is old enough. It takes
	// maxSearch only where the old bytes are in a few large keys.
	quickSearch, maxSearch = 512, 32 << 10
	// maxReclassified bounds the work for one victim after a prefix has gained or lost its proof.
	maxReclassified = 64
)

// Victim names the next key to evict for a quota, or for the Overall budget. It is
// never protected, reserved or written off, and under a volatile policy has a
// deadline. Call Reserve or Evict before asking again, or it may be named twice.
func (en *Engine) Victim(quota int, now int64) (shadow.Entry, bool) {
	sc := &en.scopes[quota+1]
	if sc.order == byNothing {
		return shadow.Entry{}, false
	}
	en.regroup(sc.usual.samples)
	if sc.lru.outdated() {
		en.measure(sc, now)
	}
	if stub, ok := en.surplusStub(sc, now); ok {
		sc.take(&sc.stubs, stub)
		return stub, true
	}
	e, from := en.policyVictim(sc, now)
	e, from = en.allowForStubs(sc, e, from, now)
	if from == &sc.stubs {
		sc.take(from, e)
		return e, true
	}
	if last, ok := en.lastVictim(sc, e, from, now); ok {
		sc.take(&sc.last, last)
		return last, true
	}
	if from == nil {
		return shadow.Entry{}, false
	}
	sc.take(from, e)
	en.noteVictim(sc, e, now)
	return e, true
}

// policyVictim returns the best victim that is not of RankLast and its tier, or a nil tier.
func (en *Engine) policyVictim(sc *scope, now int64) (shadow.Entry, *tier) {
	if sc.order == byValue {
		return en.adaptiveVictim(sc, now)
	}
	if e, ok := en.best(&sc.usual, sc.usual.samples, 0, now); ok {
		return e, &sc.usual
	}
	return shadow.Entry{}, nil
}

// adaptiveVictim takes the keys that are not known to be cache as LRU would, once
// they are overdue. While few of them are, it takes the cache that is worth
// least. With little cache it is plain LRU.
func (en *Engine) adaptiveVictim(sc *scope, now int64) (shadow.Entry, *tier) {
	en.promoteSome(sc)
	for range maxReclassified {
		from, leastIdle := sc.nextTier(now)
		e, ok := en.search(from, quickSearch, leastIdle, now)
		if !ok {
			en.measure(sc, now) // The keys that were old enough may have gone or been used.
			from, leastIdle = sc.nextTier(now)
			e, ok = en.search(from, maxSearch, leastIdle, now)
		}
		if !ok {
			break
		}
		if !en.reclassify(e) {
			return e, from
		}
		sc.take(from, e)
	}

	// Plain LRU is always safe.
	e, ok := en.search(&sc.usual, quickSearch, now-sc.lru.sampledCutoff, now)
	if !ok {
		e, ok = en.best(&sc.usual, sc.usual.samples, 0, now)
	}
	if !ok {
		return shadow.Entry{}, nil
	}
	return e, &sc.usual
}

// nextTier is where an adaptive policy's next victim comes from, and how long it must have been idle.
func (sc *scope) nextTier(now int64) (from *tier, leastIdle int64) {
	switch a := &sc.lru; {
	case !a.hasCache:
		return &sc.usual, now - a.sampledCutoff
	case a.overdueUnproved > 0:
		return &sc.unproved, a.at(now)
	default:
		return &sc.cache, a.ofCache(now)
	}
}

// take counts a key that is leaving its tier, as a victim or for another.
func (sc *scope) take(from *tier, e shadow.Entry) {
	if from.pool != nil {
		from.pool.dropIfBest(e.Slot())
	}
	sc.lru.chosen += e.Size()
	if from == &sc.unproved {
		sc.lru.overdueUnproved -= e.Size()
	}
}

// lastVictim returns the key of RankLast that should go in place of the policy's
// victim, if any. Once such keys take half of the memory they are no longer spared,
// and the oldest goes when LRU would take it.
func (en *Engine) lastVictim(sc *scope, other shadow.Entry, from *tier, now int64) (shadow.Entry, bool) {
	if !en.hasLast {
		return shadow.Entry{}, false
	}
	if from == nil {
		return en.best(&sc.last, sc.last.samples, 0, now)
	}
	lastBytes := en.table.Sum(sc.last.keys).Bytes
	if lastBytes == 0 {
		return shadow.Entry{}, false
	}
	if usage := en.Usage(sc.quota); 2*lastBytes <= usage.Candidates.Bytes+usage.Protected.Bytes {
		return shadow.Entry{}, false
	}
	leastIdle := sc.lru.at(now)
	if sc.order == byRecency {
		leastIdle = other.Idle(now)
	}
	return en.best(&sc.last, sc.last.samples, leastIdle, now)
}

// PreferUnusedSince puts the keys that were last used before a time ahead of all
// others as victims, whatever the policy. Zero ends that.
func (en *Engine) PreferUnusedSince(since int64) {
	en.unusedSince = since
	en.uses++
}
