package latency

import (
	"slices"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/admin/api"
)

const (
	// maxWaiting is the number of samples from which they are judged without waiting for more evidence.
	maxWaiting = roomForRare + roomForRare/2
	// Samples wait up to blockedTimeout for a Redis that is too busy to show its SLOWLOG,
	// and up to infoTimeout for the INFO that would show a fork.
	blockedTimeout = int64(time.Minute)
	infoTimeout    = int64(time.Second)
	// The latest maxBlockers are kept.
	maxBlockers = 256
	// A cause must account for one part in explainedShare of a wait. The rest is allowed
	// for the queue that it leaves behind, and for a busy machine.
	explainedShare = 4
	// A network is slow once no round trip has been fast for floorRounds.
	floorRounds = 5
	// Redis is idle under idleLoad, and saturated over fullLoad.
	idleLoad, fullLoad = 0.5, 0.85
)

// evidence is what one round has to go by.
type evidence struct {
	now       int64
	threshold time.Duration
	proxy     Proxy
	reading   reading
	server    serverState
	// fastest is the shortest round trip of a client's command since the last round, or zero.
	fastest  time.Duration
	logsFrom time.Duration
	stats    *commandStats
}

// A judge finds the causes of samples. One goroutine uses it.
type judge struct {
	// waiting are the samples that more evidence may still come for, and entries those of SLOWLOG that lack theirs.
	waiting []sample
	entries []*entry
	// judged is how many at the start of waiting have had their verdict.
	judged   int
	blockers []*blocker
	// seesAddresses is set once Redis has shown an address that ebb knows as its own.
	seesAddresses bool
	runID         string
	// floors are the shortest round trips of the last rounds that measured one.
	floors []time.Duration
	streak streak
}

func (j *judge) busy() bool { return len(j.waiting) > 0 || len(j.entries) > 0 }

// release forgets the samples that the last verdicts point to.
func (j *judge) release() {
	j.waiting = slices.Delete(j.waiting, 0, j.judged)
	if j.judged == 0 && len(j.waiting) == 0 {
		j.waiting = nil
	}
	j.judged = 0
}

func (j *judge) addBlocker(b *blocker) *blocker {
	if len(j.blockers) == maxBlockers {
		j.blockers = slices.Delete(j.blockers, 0, 1)
	}
	j.blockers = append(j.blockers, b)
	return b
}

// forgetBlockers drops those that no command can still be waiting for.
func (j *judge) forgetBlockers(now int64) {
	j.blockers = slices.DeleteFunc(j.blockers, func(b *blocker) bool { return now-b.to > 2*blockedTimeout })
}

// decide returns the verdicts that the evidence allows. They are good until release.
func (j *judge) decide(ev evidence) []verdict {
	if ev.server.runID != j.runID {
		j.runID, j.seesAddresses = ev.server.runID, false
	}
	floor := ev.reading.trip
	if ev.fastest > 0 {
		floor = min(floor, ev.fastest)
	}
	if floor > 0 {
		j.floors = append(j.floors[max(len(j.floors)-floorRounds+1, 0):], floor)
	}
	j.forgetBlockers(ev.now)
	for _, fork := range ev.server.forks {
		j.addBlocker(fork)
	}
	verdicts := j.match(&ev)
	ready := j.takeReady(&ev)
	verdicts = slices.Grow(verdicts, len(ready))

	// Those that are their own cause come first, since they may be the others' too.
	var others, open []*sample
	for i := range ready {
		s := &ready[i]
		if v, found := j.ownCause(s, &ev); found {
			verdicts = append(verdicts, v)
		} else {
			others = append(others, s)
		}
	}
	for _, s := range others {
		// A flood from an earlier round must not hide that it is still going on.
		if v, found := j.outerCause(s, &ev); found && v.kind.detail != api.DetailFlood {
			verdicts = append(verdicts, v)
		} else {
			open = append(open, s)
		}
	}
	floods, open := j.findFloods(open, &ev)
	verdicts = append(verdicts, floods...)
	for _, s := range open {
		v, found := j.outerCause(s, &ev)
		switch {
		case !found:
			v = verdict{sample: s, kind: lastResort(s, &ev)}
		case v.kind.detail == api.DetailFlood && v.blocker.flooders[s.client]:
			v.kind = flooded // It is the end of its own flood.
		}
		verdicts = append(verdicts, v)
	}
	return verdicts
}

// takeReady moves the samples for which all evidence is in to the start of waiting, and returns them.
func (j *judge) takeReady(ev *evidence) []sample {
	horizon := ev.reading.began
	if ev.reading.blocked {
		horizon = ev.now - blockedTimeout
	}
	horizon = min(horizon, max(ev.server.seenAt, ev.now-infoTimeout))
	for _, e := range j.entries {
		horizon = min(horizon, e.after)
	}
	crowded := len(j.waiting) > maxWaiting
	for i := range j.waiting {
		s := &j.waiting[i]
		clockWentBack := s.done > ev.now
		needsNoLog := remote(&s.timing) <= ev.threshold && ownDelay(&s.timing) != kind{}
		if s.done <= horizon || crowded || clockWentBack || needsNoLog {
			j.waiting[i], j.waiting[j.judged] = j.waiting[j.judged], j.waiting[i]
			j.judged++
		}
	}
	return j.waiting[:j.judged]
}

// ownCause finds the cause in the command itself, or in ebb.
func (j *judge) ownCause(s *sample, ev *evidence) (v verdict, found bool) {
	worked := s.blocker != nil && s.blocker.kind != stoodStill
	delay, wait := ownDelay(&s.timing), remote(&s.timing)
	loggedAsSlow := s.logged > ev.threshold || s.logged >= s.timing.Total/2
	switch {
	case worked && loggedAsSlow:
		return ownVerdict(s), true
	case delay != kind{}:
		return verdict{sample: s, kind: delay}, true
	case moveTime(s) < wait || j.isNetwork(wait, ev):
		return v, false
	}
	// Its size could explain the wait, but counts only if nothing better does.
	if _, found := j.outerCause(s, ev); found {
		return v, false
	}
	b := &blocker{kind: moved, culprit: new(s.request()), from: s.began, to: s.done, took: moveTime(s), delayed: new(atomic.Uint64)}
	return verdict{sample: s, kind: moved, blocker: j.addBlocker(b), cost: s.logged}, true
}

// outerCause finds the cause in a blocker, or in the network.
func (j *judge) outerCause(s *sample, ev *evidence) (v verdict, found bool) {
	var chief *blocker
	var total, most time.Duration
	for _, b := range j.blockers {
		part := b.explains(s)
		isOwn := b == s.blocker && b.kind != stoodStill
		if part == 0 || isOwn {
			continue
		}
		total += part
		if b.culprit != nil && b.kind == forked {
			part *= 2 // INFO tells of the same fork, but not who asked for it.
		}
		if part > most {
			chief, most = b, part
		}
	}
	wait := remote(&s.timing)
	network := j.isNetwork(wait, ev)
	switch {
	case chief != nil && total >= wait/explainedShare && (!network || total > j.floor()):
		return verdict{sample: s, kind: chief.ofVictims(), blocker: chief}, true
	case network:
		return verdict{sample: s, kind: farAway, floor: j.floor()}, true
	}
	return v, false
}

// floor is the shortest round trip of late, or zero until there are two to go by.
func (j *judge) floor() time.Duration {
	if len(j.floors) < 2 {
		return 0
	}
	return slices.Min(j.floors)
}

// isNetwork reports whether even the fastest round trips explain a wait, while Redis has time to spare.
func (j *judge) isNetwork(wait time.Duration, ev *evidence) bool {
	return j.floor() > 0 && j.floor() >= wait/explainedShare && ev.server.load < idleLoad
}

func lastResort(s *sample, ev *evidence) kind {
	mayBeOwn := s.single && (s.effort == unbounded || !s.effort.stalled(remote(&s.timing), s.bytes))
	switch {
	case mayBeOwn && s.effort != replacing && remote(&s.timing) < ev.logsFrom:
		return unlogged
	case ev.server.loadKnown && ev.server.load > fullLoad:
		return saturated
	default:
		return unexplained
	}
}

// blames reports whether the verdict is against the sample's own client.
func (v *verdict) blames() bool { return v.kind.cause == api.CauseCommand }
