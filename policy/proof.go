package policy

import (
	"maps"
	"math"

	"example.com/ebb/internal/prefix"
	"example.com/ebb/shadow"
)

// A miss on a cache entry costs a rebuild. A miss on a session or an idempotency
// record costs a login or a double charge, and neither hits nor names tell the two
// apart. What does is that evicted cache comes back: the application misses the key
// and writes it again. So a prefix has proved to be cache while about a twentieth
// of its fills are of keys that were evicted.

const (
	provingShare = 1.0 / 20
	// A prefix's counts are halved once its fills are this many times the keys held, or leastFills.
	fillsPerKey, leastFills = 8, 4096
	// maxPrefixes bounds the prefixes that are followed. Those with few fills give way.
	maxPrefixes = 4096
)

// PrefixOf identifies the keys that prove to be cache, or fail to, together with this one:
// those with the same name but for its ids. Where ids pass for words, their keys fall into
// many small prefixes that prove nothing, which is safe.
func PrefixOf(name []byte) uint64 { return prefix.Shape(name) }

// evidence counts the fills of a prefix, and those of them that brought back an evicted key.
type evidence struct{ fills, returns float32 }

// proves allows for chance, by two standard deviations. That takes five returns at least.
func (v evidence) proves() bool {
	returns := float64(v.returns)
	return returns-2*math.Sqrt(returns) > provingShare*float64(v.fills)
}

// A proof has the evidence of each prefix, by PrefixOf.
type proof struct {
	prefixes map[uint64]evidence
	// begun is set by the first eviction. No fill before it could have been a return.
	begun bool
}

// fill counts the write that follows a miss, among this many keys, and returns the key's class.
func (p *proof) fill(name []byte, returned bool, keys int) class {
	if !p.begun {
		return filled
	}
	shape := PrefixOf(name)
	v, known := p.prefixes[shape]
	if !known {
		p.makeRoom()
	}
	v.fills++
	if returned {
		v.returns++
	}
	if v.fills > float32(min(max(fillsPerKey*keys, leastFills), 1<<23)) {
		v.fills, v.returns = v.fills/2, v.returns/2
	}
	p.prefixes[shape] = v
	if v.proves() {
		return provedCache
	}
	return filled
}

// makeRoom drops the prefixes with the fewest fills, if there are too many.
func (p *proof) makeRoom() {
	if p.prefixes == nil {
		p.prefixes = map[uint64]evidence{}
	}
	if len(p.prefixes) < maxPrefixes {
		return
	}
	for few := float32(1); len(p.prefixes) > maxPrefixes*3/4; few *= 2 {
		maps.DeleteFunc(p.prefixes, func(_ uint64, v evidence) bool { return v.fills <= few })
	}
}

// SetStateTest names the keys that never prove to be cache, such as those that look
// like sessions. It is asked of each victim that would go early. Nil names none.
func (en *Engine) SetStateTest(isState func(name []byte, t shadow.Type) bool) { en.isState = isState }

// IsCache reports whether an adaptive policy may evict the key early: a rule says
// that it is cache, or it filled a miss under a prefix that has proved to be.
func (en *Engine) IsCache(e shadow.Entry) bool {
	switch classOf(en.currentGroup(e)) {
	case declaredCache:
		return true
	case filled, provedCache:
		return en.hasProof(e)
	case spillable, stub:
		return en.match(e).Rank == RankCache // Whether it filled a miss is no longer known.
	default:
		return false
	}
}

// RanksAsCache is IsCache as the policy last judged it. That is cheaper to ask, and
// up to date for a key that Victim has just named.
func (en *Engine) RanksAsCache(e shadow.Entry) bool {
	class := classOf(en.currentGroup(e))
	return class == provedCache || class == declaredCache
}

func (en *Engine) hasProof(e shadow.Entry) bool {
	if en.learner == nil || !en.learner.proof.prefixes[PrefixOf(e.Name())].proves() {
		return false
	}
	return en.isState == nil || !en.isState(e.Name(), e.Type())
}

// reclassify brings a key's class in line with the present proof and spill test, and reports a change.
func (en *Engine) reclassify(e shadow.Entry) (changed bool) {
	old := classOf(en.table.Group(e))
	if old == spillable && !en.goesToDisk(e) {
		en.regroupAfresh(e)
		return true
	}
	if old != filled && old != provedCache {
		return false
	}
	class := filled
	if en.hasProof(e) {
		class = provedCache
	}
	en.setClass(e, class)
	return class != old
}

// promoteSome looks at a few keys that were filled before their prefix had proof, for
// as long as that finds some to promote.
func (en *Engine) promoteSome(sc *scope) {
	const promoteSamples, retryAfter = 4, 32
	if sc.promoteIn > 0 {
		sc.promoteIn--
		return
	}
	sc.promoteIn = retryAfter
	en.sample = en.table.Sample(en.sample[:0], sc.filled, promoteSamples, en.random)
	for _, e := range en.sample {
		if en.reclassify(e) {
			sc.promoteIn = 0
		}
	}
}

// changed records that a client altered a key's value. The key may now hold what
// exists nowhere else, so it no longer counts as a fill.
func (en *Engine) changed(e shadow.Entry) {
	if class := classOf(en.table.Group(e)); class == filled || class == provedCache {
		en.setClass(e, unproved)
	}
}
