package policy

import (
	"math/bits"
	"slices"

	"example.com/ebb/shadow"
)

// A state is whether a key may be offered as a victim, and if not, why.
type state uint8

const (
	candidate state = iota
	protected
	reserved
	writtenOff
)

// A class is what is known of a key's purpose.
type class uint8

const (
	// unproved keys were written blind, changed, or found by a scan.
	unproved class = iota
	// filled keys were written to fill a miss, under a prefix that had no proof.
	filled
	// provedCache keys filled a miss under a prefix that had proof.
	provedCache
	// declaredCache keys are of RankCache, and evictedLast ones of RankLast.
	declaredCache
	evictedLast
	// stub keys have been spilled.
	stub
	// spillable keys would be. They are in the sets that provedCache is in.
	spillable = provedCache | 0b1000
)

var allClasses = [...]class{unproved, filled, provedCache, declaredCache, evictedLast, stub, spillable}

// A classSet is the classes whose bits under a mask match.
type classSet struct{ mask, match class }

var (
	everyClass      = classSet{}
	unprovedClasses = classSet{0b110, unproved}
	cacheClasses    = classSet{0b110, provedCache}
	filledClass     = classSet{0b111, filled}
	allButLast      = classSet{0b100, unproved}
	lastClass       = classSet{0b111, evictedLast}
	stubClass       = classSet{0b111, stub}
	spillableClass  = classSet{0b1111, spillable}
)

func (s classSet) has(c class) bool { return c&s.mask == s.match }

// A key's group holds, from the low bits up: its state, its class, its quota, for a key
// that is written off the dry run that did so, and the generation of the rules
// that sorted it. A change of rules or the end of a dry run thus makes groups
// obsolete in constant time. Victims come only from current groups, and keys
// move there in the background.
const (
	classShift      = 2
	quotaShift      = 6
	dryRunShift     = 25
	generationShift = 41

	classBits = 1<<quotaShift - 1<<classShift
	quotaBits = 1<<dryRunShift - 1<<quotaShift
)

func stateOf(g shadow.Group) state { return state(g & (1<<classShift - 1)) }
func classOf(g shadow.Group) class { return class(g & classBits >> classShift) }
func quotaOf(g shadow.Group) int   { return int(g&(1<<dryRunShift-1)>>quotaShift) - 1 }

type grouping struct {
	generation uint64
	dryRun     uint16
	obsolete   []shadow.Group // those that may still have keys
	// kinds has a bit for each pair of state and class that any key has had. Few of
	// them occur, and summing up a quota skips the others.
	kinds uint64
}

func kindOf(g shadow.Group) uint64 { return 1 << (g & (1<<quotaShift - 1)) }

// setGroup is the one way in which a key changes its group.
func (en *Engine) setGroup(e shadow.Entry, g shadow.Group) {
	en.groups.kinds |= kindOf(g)
	en.table.SetGroup(e, g)
}

func (gr *grouping) group(quota int, s state, c class) shadow.Group {
	if s == protected {
		c = unproved
	}
	g := gr.generation<<generationShift | uint64(quota+1)<<quotaShift | uint64(c)<<classShift | uint64(s)
	if s == writtenOff {
		g |= uint64(gr.dryRun) << dryRunShift
	}
	return shadow.Group(g)
}

// all selects the keys in a state that are sorted under the current rules, for a
// quota or with Overall for any or none.
func (gr *grouping) all(quota int, s state, classes classSet) shadow.Selection {
	if quota == Overall {
		mask := ^shadow.Group(quotaBits|classBits) | shadow.Group(classes.mask)<<classShift
		return shadow.Selection{Mask: mask, Match: gr.group(Overall, s, classes.match)}
	}
	var groups []shadow.Group
	for _, c := range allClasses {
		if classes.has(c) {
			groups = append(groups, gr.group(quota, s, c))
		}
	}
	return shadow.Selection{Groups: groups}
}

// forMatch is the group of a key that was in another, or of a new key with 0. The
// key stays reserved or written off, and what it has proved stays too.
func (gr *grouping) forMatch(m Match, old shadow.Group) shadow.Group {
	s := stateOf(old)
	switch {
	case m.Protected:
		s = protected
	case s == protected:
		s = candidate
	case s == writtenOff && uint16(old>>dryRunShift) != gr.dryRun:
		s = candidate
	}
	c := classOf(old)
	switch {
	case m.Rank == RankLast:
		c = evictedLast
	case m.Rank == RankCache:
		c = declaredCache
	case c == evictedLast || c == declaredCache:
		c = unproved
	}
	return gr.group(m.Quota, s, c)
}

func (gr *grouping) isCurrent(g shadow.Group) bool {
	return g == gr.group(quotaOf(g), stateOf(g), classOf(g))
}

func (en *Engine) match(e shadow.Entry) Match {
	return en.config.Rules.Match(en.table.DB(e), e.Name(), e.Type())
}

// groupFor is forMatch for a key in the table.
func (en *Engine) groupFor(e shadow.Entry, old shadow.Group) shadow.Group {
	g := en.groups.forMatch(en.match(e), old)
	if !e.Spilled() {
		return g
	}
	en.hasStubs = true
	return en.groups.group(quotaOf(g), stateOf(g), stub)
}

// SetType sets a key's type, by which it may gain or lose its protection or rank. Under
// rules that name a type, use it in place of the entry's own SetType.
func (en *Engine) SetType(e shadow.Entry, t shadow.Type) {
	old, rules := e.Type(), en.config.Rules
	e.SetType(t)
	if old == t {
		return
	}
	if rules.dependOn(old) || rules.dependOn(t) {
		en.setGroup(e, en.groupFor(e, en.table.Group(e)))
	}
}

// currentGroup moves a key to a current group, if it is not in one, and returns that.
func (en *Engine) currentGroup(e shadow.Entry) shadow.Group {
	old := en.table.Group(e)
	if len(en.groups.obsolete) == 0 || en.groups.isCurrent(old) {
		return old
	}
	g := en.groupFor(e, old)
	en.setGroup(e, g)
	return g
}

func (en *Engine) findObsolete() {
	groups := en.table.Groups()
	for _, g := range groups {
		en.groups.kinds |= kindOf(g)
	}
	en.groups.obsolete = slices.DeleteFunc(groups, en.groups.isCurrent)
}

// regroup moves up to limit keys and reports whether more remain. They are
// drawn at random, so that meanwhile the current groups are a fair sample.
func (en *Engine) regroup(limit int) (more bool) {
	for ; len(en.groups.obsolete) > 0 && limit > 0; limit -= MaxSamples {
		en.sample = en.table.Sample(en.sample[:0], shadow.Selection{Groups: en.groups.obsolete}, MaxSamples, en.random)
		for _, e := range en.sample {
			en.currentGroup(e)
		}
		if len(en.sample) < MaxSamples {
			en.groups.obsolete = nil
		}
	}
	return len(en.groups.obsolete) > 0
}

// Regrouping reports whether some keys have yet to be sorted under new rules.
// Until then they are missing from Usage, and Victim may find nothing although
// there is something to evict.
func (en *Engine) Regrouping() bool {
	return len(en.groups.obsolete) > 0 && en.table.Count(shadow.Selection{Groups: en.groups.obsolete}) > 0
}

// Protected reports whether the current rules protect the key.
func (en *Engine) Protected(e shadow.Entry) bool { return stateOf(en.currentGroup(e)) == protected }

// RanksLast reports whether the current rules have the key evicted after all others.
func (en *Engine) RanksLast(e shadow.Entry) bool { return classOf(en.currentGroup(e)) == evictedLast }

// QuotaOf is the index of the key's quota under the current rules, or Overall.
func (en *Engine) QuotaOf(e shadow.Entry) int { return quotaOf(en.currentGroup(e)) }

// Reserve keeps a victim from being offered again while its eviction is under
// way. Follow it with Evict, Remove, WriteOff or Release.
func (en *Engine) Reserve(e shadow.Entry) { en.setState(e, reserved) }

// WriteOff marks a victim that a dry run would have evicted. It stays in the
// table, is not offered again, and counts in Usage.WrittenOff.
func (en *Engine) WriteOff(e shadow.Entry) { en.setState(e, writtenOff) }

// WrittenOff reports whether the key is written off.
func (en *Engine) WrittenOff(e shadow.Entry) bool { return stateOf(en.currentGroup(e)) == writtenOff }

// Release undoes Reserve or WriteOff.
func (en *Engine) Release(e shadow.Entry) {
	en.setState(e, candidate)
	if len(en.earlyVictims) > 0 && !e.Spilled() {
		en.Forget(en.table.HashOf(e))
	}
}

// ReleaseWrittenOff releases every key that is written off, by regrouping them.
func (en *Engine) ReleaseWrittenOff() {
	en.groups.dryRun++
	en.ForgetAll()
	en.findObsolete()
}

// SetExempt protects a key that no rule protects, or ends that. A change of rules
// ends it too.
func (en *Engine) SetExempt(e shadow.Entry, exempt bool) {
	if exempt {
		en.setState(e, protected)
	} else if en.Protected(e) {
		en.setGroup(e, en.groupFor(e, 0))
	}
}

// Unevictable draws a key that is under no quota and that the policy may not evict
// as things stand. A full table loses least by forgetting such a key.
func (en *Engine) Unevictable() (shadow.Entry, bool) {
	s := shadow.Selection{Mask: ^shadow.Group(classBits), Match: en.groups.group(Overall, protected, unproved)}
	volatile := en.scopes[0].usual.keys.Volatile
	sparesSome := volatile || en.scopes[0].order == byNothing
	if sparesSome && en.table.Count(s) == 0 {
		s.Match, s.Persistent = en.groups.group(Overall, candidate, unproved), volatile
	}
	en.sample = en.table.Sample(en.sample[:0], s, 1, en.random)
	if len(en.sample) == 0 {
		return shadow.Entry{}, false
	}
	return en.sample[0], true
}

func (en *Engine) setState(e shadow.Entry, s state) {
	if g := en.currentGroup(e); stateOf(g) != protected {
		en.setGroup(e, en.groups.group(quotaOf(g), s, classOf(g)))
	}
}

func (en *Engine) setClass(e shadow.Entry, c class) {
	en.setGroup(e, en.table.Group(e)&^classBits|shadow.Group(c)<<classShift)
}

// Usage sums up the keys of a quota, or all keys.
type Usage struct {
	// All is the sum of the rest.
	All                                         shadow.Totals
	Candidates, Protected, Reserved, WrittenOff shadow.Totals
	// EvictableKeys and EvictableBytes are the candidates that the policy may
	// evict: all, those with a TTL, or none.
	EvictableKeys  int
	EvictableBytes int64
}

// Usage sums up a quota, or with Overall every key, but for those that await
// regrouping.
func (en *Engine) Usage(quota int) Usage {
	sc := &en.scopes[quota+1]
	sums := en.sumByState(quota)
	u := Usage{Candidates: sums[candidate], Protected: sums[protected], Reserved: sums[reserved], WrittenOff: sums[writtenOff]}
	u.All = u.Candidates.Plus(u.Protected).Plus(u.Reserved).Plus(u.WrittenOff)
	switch {
	case sc.usual.keys.Volatile:
		u.EvictableKeys, u.EvictableBytes = u.Candidates.VolatileKeys, u.Candidates.VolatileBytes
	case sc.order != byNothing:
		u.EvictableKeys, u.EvictableBytes = u.Candidates.Keys, u.Candidates.Bytes
	}
	return u
}

func (en *Engine) sumByState(quota int) (sums [writtenOff + 1]shadow.Totals) {
	if quota == Overall {
		for s := range writtenOff + 1 {
			sums[s] = en.table.Sum(en.groups.all(Overall, s, everyClass))
		}
		return sums
	}
	for kinds := en.groups.kinds; kinds != 0; kinds &= kinds - 1 {
		kind := shadow.Group(bits.TrailingZeros64(kinds))
		s, c := stateOf(kind), classOf(kind)
		if s != protected || c == unproved {
			sums[s] = sums[s].Plus(en.table.GroupTotals(en.groups.group(quota, s, c)))
		}
	}
	return sums
}
