package waste

import (
	"time"

	"example.com/ebb/internal/admin/api"
)

const (
	// leastWatch is how long keys must have been watched for a finding, and settledAfter for
	// one that is not early. By then a daily job has run.
	leastWatch, settledAfter = 40 * time.Second, day
	// An advised TTL is ttlMargin times the age up to which keys are used. It is at least
	// one part in floorShare of the time watched, within these bounds.
	ttlMargin, floorShare     = 2, 20
	lowestFloor, highestFloor = 10 * time.Second, day
	// A TTL is too long from longTimes the advised one. For keys that nobody reads, unreadTimes is enough.
	longTimes, unreadTimes = 10, 4

	// Reads after that age may be of one key in lateKeyShare, and be one in lateUseShare of
	// the candidate's own uses and one in lateReadShare of all reads.
	lateKeyShare, lateUseShare, lateReadShare = 1000, 200, 5000
	// strayReads are someone's look at a key or two, if there are lateKeyShare keys for each.
	strayReads = 3
	// leastReads show at what age keys are read.
	leastReads = 30
	// Keys that are looked for lookupTimes more often than written or found are a list of exceptions.
	lookupTimes = 2
	// Keys grow in number if they have by leastKeys and one part in growthShare within the window.
	growthShare = 1000
	// A quota is advised only where at most one part in lastingShare of the bytes has no TTL.
	lastingShare = 100
)

// evidence is all that is known of a candidate at one time.
type evidence struct {
	*candidate
	now     time.Time
	traffic traffic
	// allReads counts the reads of any key so far.
	allReads int64
	// watched is how long its keys have been seen, and trafficAge how long its traffic has been counted.
	watched, trafficAge time.Duration
	// agesReach is how far back the ages of keys are known.
	agesReach time.Duration
}

// A verdict is that a candidate is waste.
type verdict struct {
	evidence
	kind api.WasteKind
	// reach is the step up to which its keys are used, and ttl the one that they need.
	reach, ttl int
	// lasting reports that most of the dead bytes have no TTL.
	lasting   bool
	deadBytes int64
	// lostHits were of keys older than the TTL, and cost is their share of all reads.
	lostHits int64
	cost     float64
}

func (e evidence) judge() (v verdict, wasteful bool) {
	if e.excluded(e.now) || e.tally.keys < leastKeys || e.watched < leastWatch || e.trafficAge < leastWindow || !e.useIsKnown() {
		return v, false
	}
	v = verdict{evidence: e}
	neverRead := e.neverRead()
	if neverRead {
		v.reach = e.firstStep(func(step int) bool { return e.traffic.edits.beyond(step) == 0 })
	} else {
		v.reach = e.firstStep(e.coversReads)
	}
	v.ttl = stepOf(max(ttlMargin*steps[v.reach], min(max(e.watched/floorShare, lowestFloor), highestFloor)))
	if v.ttl == len(steps) || !v.watchedEnough() {
		return v, false
	}

	lasting, expiring := e.tally.lasting.beyond(v.ttl), e.tally.expiring.beyond(v.ttl)
	v.lasting = lasting >= expiring
	ages := &e.tally.expiring
	if v.lasting {
		ages = &e.tally.lasting
	}
	ttlTimes := float64(e.tally.meanTTL()) / float64(steps[v.ttl])
	switch {
	case ages.beyond(v.ttl) < max(ages.total()/3, leastBytes/2):
		return v, false
	case !v.lasting && e.tally.lasting.total()*lastingShare > expiring:
		return v, false
	case neverRead && (v.lasting || ttlTimes >= unreadTimes):
		v.kind, v.deadBytes = api.NeverRead, ages.total()
	case neverRead || !e.showsReads():
		return v, false
	case v.lasting && e.growth() >= max(leastKeys, e.tally.lastingKeys/growthShare):
		v.kind, v.deadBytes = api.Growing, ages.beyond(v.reach)
	case !v.lasting && ttlTimes >= longTimes:
		v.kind, v.deadBytes = api.LongTTL, ages.beyond(v.reach)
	default:
		return v, false
	}
	v.lostHits = e.traffic.hits.beyond(v.ttl)
	v.cost = float64(v.lostHits) / float64(max(e.readsSinceFirst(), 1))
	return v, true
}

// useIsKnown reports keys whose application talks to this ebb, or that by Redis's idle times
// nobody has used for long. It is false for keys whose absence is what is looked for.
func (e evidence) useIsKnown() bool {
	t := &e.traffic
	lookups := t.misses > lookupTimes*(t.writes+t.hits.total())+leastReads
	return !lookups && (e.tally.writtenKeys >= leastKeys || e.abandoned())
}

func (e evidence) abandoned() bool { return e.tally.shortestIdle >= settledAfter }

func (e evidence) neverRead() bool {
	reads := max(e.tally.spans.total(), e.traffic.hits.total())
	return reads <= min(strayReads, e.tally.keys/lateKeyShare) && e.tally.otherShapes.total() == 0
}

// firstStep returns the first step that passes a test, or the last.
func (evidence) firstStep(passes func(step int) bool) int {
	for step := range len(steps) - 1 {
		if passes(step) {
			return step
		}
	}
	return len(steps) - 1
}

// coversReads reports that next to nothing is used after an age.
func (e evidence) coversReads(step int) bool {
	t := &e.traffic
	lateHits := t.hits.beyond(step)
	return e.tally.otherShapes.beyond(step) == 0 && t.edits.beyond(step) == 0 &&
		e.tally.spans.beyond(step)*lateKeyShare <= e.tally.spans.total() &&
		lateHits*lateUseShare <= t.hits.total() && lateHits*lateReadShare <= e.readsSinceFirst()
}

func (e evidence) readsSinceFirst() int64 { return e.allReads - e.first.allReads }

// watchedEnough reports that keys were seen to go unused for as long again as the TTL. How
// long they are changed in place shows only in the traffic.
func (v verdict) watchedEnough() bool {
	seen := min(v.watched, v.agesReach)
	if v.traffic.edits.total() > 0 {
		seen = min(seen, v.trafficAge)
	}
	return 2*steps[v.ttl] <= seen
}

// showsReads reports enough reads to go by, from an application that is still at work.
// While nothing at all is read, old keys cannot be told from new ones by their reads.
func (e evidence) showsReads() bool {
	edits := e.traffic.edits.total()
	atWork := e.allReads > e.older.allReads || edits > 0
	return atWork && max(e.tally.spans.total(), e.traffic.hits.total()+edits) >= leastReads
}

// growth is how many more keys have no TTL than at the start of the window.
func (e evidence) growth() int64 { return e.tally.lastingKeys - e.older.lastingKeys }
