package policy

import (
	"math"

	"example.com/ebb/shadow"
)

const (
	// Keys whose misses cost differently come from different code, and are read differently
	// too. So where misses have costs, the learner keeps a model for each class of cost. A class
	// spans a factor of four, and the classes repeat. Class 0 is for keys without a cost.
	costClasses = 8

	// A class's recent share of the traffic fades by 1/e in recentPerKey·N ticks, for N keys.
	// Below quietShare of its usual share the class is discounted, down to leastActivity.
	recentPerKey, quietShare, leastActivity = 1, 0.5, 0.05
)

// A costClass is what the learner knows about the keys of one class of cost.
type costClass struct {
	*model // nil until the class is met
	// weight is that of the key that last left.
	weight float64
	// uses counts since the last rebuild. The others are fading sums of it.
	uses, recentUses, usualUses float64
	// activity discounts a class whose traffic has died down. Its model would take long to
	// notice, and its costly keys would hold the memory meanwhile.
	activity float64
}

// weightOf returns what a key's miss weighs, and its class of cost. The weight is the cost to
// the power of 1.25: it multiplies a rate of hits, which is the less certain of the two.
func (l *learner) weightOf(e shadow.Entry) (weight float64, class uint32) {
	if l.missCost == nil {
		return 1, 0
	}
	cost := l.missCost(e.Name())
	return cost * math.Sqrt(math.Sqrt(cost)), 1 + uint32(math.Float64bits(cost)>>53)%(costClasses-1)
}

func (l *learner) setMissCost(cost func(name []byte) float64) {
	l.missCost = cost
	if cost == nil {
		clear(l.classes[1:])
	}
}

func (l *learner) class(class uint32) *costClass {
	c := &l.classes[class]
	if c.model == nil {
		*c = costClass{model: newModel(), activity: 1}
	}
	return c
}

func (l *learner) classOf(e shadow.Entry) *costClass {
	_, class := l.weightOf(e)
	return l.class(class)
}

func (l *learner) classOfGhost(g ghost) *costClass {
	if l.missCost == nil {
		return &l.classes[0]
	}
	return l.class(g.tick % costClasses)
}

// updateActivity compares each class's recent share of the uses with its usual share.
func (l *learner) updateActivity(keepRecent, keepUsual float64) {
	var recent, usual float64
	for i := range l.classes {
		c := &l.classes[i]
		c.uses, c.recentUses, c.usualUses = 0, fade(c.recentUses, keepRecent)+c.uses, fade(c.usualUses, keepUsual)+c.uses
		recent, usual = recent+c.recentUses, usual+c.usualUses
	}
	for i := range l.classes {
		c := &l.classes[i]
		quiet := quietShare * recent * c.usualUses / max(usual, 1)
		c.activity = min(max((c.recentUses+priorHits)/(quiet+priorHits), leastActivity), 1)
	}
}

// remember leaves the ghost of a key. Where misses have costs, it takes the place of the ghost
// that is worth least, and not of the oldest, since cheap keys leave far more often than costly ones.
func (l *learner) remember(e shadow.Entry, h history, evicted bool) {
	hash := l.table.HashOf(e)
	if weight, class := l.weightOf(e); class != 0 {
		// A ghost has no name, so its class goes in the lowest bits of its tick. That makes it a few ticks older.
		h.Tick = (h.Tick-costClasses)/costClasses*costClasses + class
		l.class(class).weight = weight
		if !l.ghosts.bucket(hash).vacate(l.worthOfGhost, ghostOf(hash, h, evicted)) {
			return
		}
	}
	l.ghosts.put(hash, h, evicted)
}

func (l *learner) worthOfGhost(g ghost) float64 {
	c := l.classOfGhost(g)
	return c.weight * c.values[g.history().class()][bucketOf(l.since(g.tick))]
}
