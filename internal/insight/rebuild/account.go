package rebuild

import "math"

const (
	// A prefix that is costly enough to be kept whole stops missing, so nothing would show
	// that it has become cheap again. Once it has gone quietPeriods without a sample, its
	// cost therefore halves whenever the others have lost doubtRebuilds times its rebuild
	// time. The miss that tests it is then a small share of all the time lost.
	quietPeriods  = 5
	doubtRebuilds = 100

	// recentShare is how much of the time shown comes from earlier periods.
	recentShare = 0.25
)

// A loss is the time that some misses have cost.
type loss struct{ seconds, misses float64 }

func (l *loss) add(other loss) { l.seconds, l.misses = l.seconds+other.seconds, l.misses+other.misses }

// An account is what is known of one prefix. A period is the time between two refreshes.
type account struct {
	// parent is nil at the first level. The root's account stands in for no other.
	parent *account

	watches watches
	samples samples
	// fresh is set by a new sample, and quiet counts the periods since the last.
	fresh bool
	quiet int
	// seconds is the rebuild time, if measured is set, and doubt how often it is halved as a cost.
	seconds, doubt float64
	measured       bool

	// These count the keys whose longest prefix this is. A miss is charged only once
	// there is a write for it, since a key that is never filled is not rebuilt.
	misses, writes, charged int64
	// given is this period's loss on keys whose rebuild time the user gave.
	given loss

	// These include the prefixes beneath.
	period, recent, total loss
}

// record takes a sample. One from a prefix that is not yet measured counts for its
// parent too, which stands in for it.
func (a *account) record(s sample) {
	if a.parent != nil && !a.measured {
		a.parent.record(s)
	}
	if a.doubt >= 1 {
		a.samples = samples{}
	}
	a.samples.add(s)
	a.fresh, a.quiet, a.doubt = true, 0, 0
}

func (a *account) estimate() {
	if a.fresh && (a.measured || a.samples.count >= leastSamples) {
		a.seconds, a.measured = a.samples.mean(), true
	}
	a.fresh = false
}

// charge books the period's misses, and returns the seconds that they lost.
func (a *account) charge() float64 {
	lost, source := a.given, a
	for !source.measured && source.parent != nil {
		source = source.parent
	}
	if filled := min(a.misses, a.writes) - a.charged; source.measured {
		lost.add(loss{float64(filled) * source.seconds, float64(filled)})
		a.charged += filled
	}
	a.given = loss{}
	for acc := a; acc != nil; acc = acc.parent {
		acc.period.add(lost)
		acc.total.add(lost)
	}
	return lost.seconds
}

// endPeriod takes the seconds that all prefixes lost in the period.
func (a *account) endPeriod(lost float64) {
	if a.period.misses > 0 {
		a.recent = loss{recentShare*a.recent.seconds + a.period.seconds, recentShare*a.recent.misses + a.period.misses}
	}
	a.quiet++
	if a.measured && a.quiet > quietPeriods {
		a.doubt += lost / (doubtRebuilds * max(a.seconds, leastCost))
	}
	a.period = loss{}
}

// cost is the rebuild time, halved once for each doubt.
func (a *account) cost() float64 { return a.seconds * math.Exp2(-a.doubt) }

// measuredLoss is the time lost by a prefix that has had enough misses to be no mere id.
func (a *account) measuredLoss() float64 {
	if a.total.misses < leastSamples {
		return 0
	}
	return a.total.seconds
}
