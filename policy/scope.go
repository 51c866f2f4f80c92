package policy

import (
	"cmp"
	"slices"

	"example.com/ebb/shadow"
)

// A scope is a set of keys with a budget: all keys, or those of one quota.
type scope struct {
	quota int
	order order
	// last has the keys of RankLast, stubs those that are spilled, and usual all others.
	usual, last, stubs tier
	// spillable is the part of usual that would be spilled.
	spillable tier
	// An adaptive policy divides usual into the keys that are known to be cache, and the rest.
	cache, unproved tier
	// filled selects the keys that await their prefix's proof. They are next sampled in promoteIn victims.
	filled    shadow.Selection
	promoteIn int
	lru       lruAge
	// early has the hashes of its early victims.
	early []uint64
}

// A tier is the candidates of a scope that are ranked in one order.
type tier struct {
	quota   int
	classes classSet
	keys    shadow.Selection
	order   order
	samples int
	// pool has the best victims that earlier rounds left, and is nil before the first.
	// scored is when their worth was last worked out.
	pool     *pool
	scored   moment
	arrivals arrivals
	// oldest is used for stubs and spillable keys, and by the adaptive policies in their tiers that go by recency.
	oldest oldestQueue
}

// A moment is a time and a count of uses. No key's worth changes within one, unless
// the caller sets its size or deadline.
type moment struct {
	now  int64
	uses uint64
}

// buildScopes derives the scopes, and whether to learn, from the configuration.
func (en *Engine) buildScopes() {
	en.scopes = make([]scope, 1+len(en.config.Rules.Quotas()))
	en.queueRoom = 0
	clear(en.earlyVictims)
	adaptive, studied := false, en.groups.all(Overall, candidate, everyClass)
	studied.Volatile = true
	for i := range en.scopes {
		p := en.config.PolicyFor(i - 1)
		en.scopes[i] = en.newScope(i-1, p)
		if p.Adaptive() {
			adaptive, studied.Volatile = true, studied.Volatile && p.Volatile()
		}
	}
	en.findObsolete()
	en.hasLast = slices.ContainsFunc(en.config.Rules.Rankings(), func(r Ranking) bool { return r.Rank == RankLast })

	if !adaptive {
		en.stopLearning()
		return
	}
	if en.learner == nil {
		en.learner = newLearner(en.table, en.random)
	}
	en.learner.keys, en.learner.hasSpillable = studied, en.hasSpillable
	en.learner.setMissCost(en.missCost)
}

func (en *Engine) newScope(quota int, p Policy) scope {
	newTier := func(classes classSet, o order) tier {
		t := tier{quota: quota, classes: classes, order: o, samples: cmp.Or(en.config.Samples, p.DefaultSamples())}
		t.keys = en.groups.all(quota, candidate, classes)
		t.keys.Volatile = p.Volatile()
		return t
	}
	sc := scope{quota: quota, order: p.order()}
	sc.usual, sc.last = newTier(allButLast, p.order()), newTier(lastClass, byRecency)
	sc.stubs, sc.spillable = newTier(stubClass, byRecency), newTier(spillableClass, byRecency)
	sc.stubs.samples = max(sc.stubs.samples, AllKeysAdaptive.DefaultSamples())
	if p.Adaptive() {
		sc.usual.order = byRecency
		sc.filled = newTier(filledClass, byNothing).keys
		sc.cache, sc.unproved = newTier(cacheClasses, byValue), newTier(unprovedClasses, byRecency)
	}
	return sc
}
