package policy

import "math/bits"

// The LRU age of a budget is how long exact LRU would keep an idle key in it.
//
// Exact LRU would hold as many bytes as we do, but not the same keys. It would still
// have the keys that we evicted early, and would have lost as many bytes of our oldest
// keys. So the LRU age is the idle time at which those two are equal. The table knows
// its bytes by idle time, and a sample of the early victims gives the other side.
// With no early victims, as after a start, it is the idle time of the oldest keys.
//
// A key that has been idle for longer is overdue. Victims are found by sampling, so a
// tier is asked for one only while a fair share of it is old enough.

const (
	// A sample finds the oldest 64th of a tier's bytes at little cost, and a 512th at some.
	easyDivisor, hardDivisor = 64, 512
	// Plain LRU pays that cost sooner than take a key at under this share of the LRU age.
	leastAgeShare = 0.9
	// Ranking the cache by itself is worth while once it has an eighth of the bytes.
	cacheDivisor = 8
	// Known cache stays for the LRU age divided by cacheAgeDivisor, or for maxCacheAge milliseconds.
	cacheAgeDivisor, maxCacheAge = 10, 60_000
	// The age is measured again once a 128th of the bytes have been chosen as victims.
	remeasureDivisor = 128

	// Idle times are counted in bins, with 32 to each doubling up to 2⁴⁰ ms.
	binBits  = 5
	idleBins = (41 - binBits) << binBits
)

// An lruAge is what a scope last measured. Its cutoffs are times of last use.
type lruAge struct {
	// measuredAt is zero until the scope has needed a victim.
	measuredAt int64
	// cutoff is where exact LRU would evict next, and sampledCutoff the later time up
	// to which plain LRU takes what it finds.
	cutoff, sampledCutoff int64
	// overdueUnproved is how many bytes that are not known to be cache are easy to find overdue.
	overdueUnproved int64
	// hasCache reports that enough cache is old enough to go in their place.
	hasCache bool
	// beyondOldest reports that stubs have crowded out keys which LRU would still have,
	// so that the age is only known to be longer than any key's or early victim's.
	beyondOldest bool
	// bytes is what the scope could evict, and chosen what has left its tier since.
	bytes, chosen int64
}

// An idleBin has the bytes of keys whose idle times are within about 3% of each other.
type idleBin struct {
	// held counts keys by the least that their idle time can be, and unproved is a part of it.
	held, unproved, least int64
	// reach counts the same keys by the most that it can be, and early the early
	// victims. most is the longest idle time of either.
	reach, early, most int64
}

func binOf(idle int64) int {
	shift := max(bits.Len64(uint64(idle))-binBits-1, 0)
	return min(shift<<binBits+int(idle>>shift), idleBins-1)
}

func (a *lruAge) at(now int64) int64 { return max(now-a.cutoff, 0) }

// ofCache is how long known cache stays.
func (a *lruAge) ofCache(now int64) int64 { return min(a.at(now)/cacheAgeDivisor, maxCacheAge) }

func (a *lruAge) outdated() bool { return a.measuredAt == 0 || a.chosen > a.bytes/remeasureDivisor }

// LRUAge is how many milliseconds exact LRU would keep an idle key in a quota, or in
// the Overall budget. It is unknown until that has needed a victim.
func (en *Engine) LRUAge(quota int, now int64) (age int64, known bool) {
	sc := &en.scopes[quota+1]
	if sc.lru.measuredAt == 0 {
		return 0, false
	}
	return sc.lru.at(now), true
}

// measure works out a scope's LRU age.
func (en *Engine) measure(sc *scope, now int64) {
	bins, total := en.fillBins(sc, now)
	defer clear(bins)
	beyondRoom := total.early - en.stubBytes(sc)
	age := exactAge(bins, beyondRoom)
	if beyondRoom < 0 {
		age++
	}
	a := &sc.lru
	*a = lruAge{measuredAt: now, cutoff: now - age, bytes: total.held, beyondOldest: beyondRoom < 0}
	a.sampledCutoff = now - sampledAge(bins, total.held, age)

	var overdue, oldCache int64
	for at := len(bins) - 1; at >= binOf(a.ofCache(now)); at-- {
		bin := &bins[at]
		oldCache += bin.held - bin.unproved
		if bin.least >= age {
			overdue += bin.unproved
		}
	}
	if easy := total.unproved / easyDivisor; overdue > easy {
		a.overdueUnproved = overdue - easy/2
	}
	cache := total.held - total.unproved
	a.hasCache = cache > total.held/cacheDivisor && oldCache > cache/easyDivisor
}

// exactAge is the idle time beyond which as many bytes are held as were evicted before
// it. Where the table is unsure of a key's idle time, it errs toward the longer.
func exactAge(bins []idleBin, early int64) int64 {
	var older int64
	for at := len(bins) - 1; at >= 0; at-- {
		older += bins[at].reach
		early -= bins[at].early
		if older > early {
			return bins[at].most
		}
	}
	return 0
}

// sampledAge is the idle time that plain LRU asks of a victim.
func sampledAge(bins []idleBin, held, lruAge int64) (age int64) {
	var older int64
	for at := len(bins) - 1; at >= 0 && older <= held/easyDivisor; at-- {
		bin := &bins[at]
		if bin.held == 0 {
			continue
		}
		if older > held/hardDivisor && float64(bin.least) < leastAgeShare*float64(lruAge) {
			break
		}
		older += bin.held
		age = bin.least
	}
	return min(age, lruAge)
}

// fillBins counts a scope's bytes, and returns the bins up to the oldest key's, with
// their sum. The caller must clear them.
func (en *Engine) fillBins(sc *scope, now int64) (bins []idleBin, total idleBin) {
	if en.bins == nil {
		en.bins = new([idleBins]idleBin)
	}
	oldest := 0
	en.table.BytesByIdle(sc.usual.keys, now, func(least, most, bytes int64) {
		bin := &en.bins[binOf(least)]
		if bin.held == 0 || least < bin.least {
			bin.least = least
		}
		bin.held += bytes
		total.held += bytes

		bin = &en.bins[binOf(most)]
		bin.reach += bytes
		bin.most = max(bin.most, most)
		oldest = max(oldest, binOf(least), binOf(most))
	})
	bins = en.bins[:oldest+1]
	if sc.order == byValue {
		en.table.BytesByIdle(sc.unproved.keys, now, func(least, _, bytes int64) {
			bins[binOf(least)].unproved += bytes
			total.unproved += bytes
		})
	}
	if en.stubBytes(sc) == 0 {
		total.early = en.countEarlyVictims(sc, bins, now)
		return bins, total
	}

	// In the room that stubs take, exact LRU may have victims that are older than any key.
	bins = en.bins[:]
	total.early = en.countEarlyVictims(sc, bins, now)
	for len(bins) > oldest+1 && bins[len(bins)-1].early == 0 {
		bins = bins[:len(bins)-1]
	}
	return bins, total
}
