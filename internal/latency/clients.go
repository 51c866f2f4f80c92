package latency

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

// The table follows a bounded number of applications, and sums up the others. While some
// find no room, the lightest quarter gives way each second. A heavy one soon takes a free
// place, because it sends often, and then keeps it.
const (
	maxApplications = 400
	// maxDirect bounds the clients around ebb. They are kept apart, since a name can be both.
	maxDirect  = 50
	tidyPeriod = int64(time.Second)
	// maxText bounds the names and keys that are kept. SLOWLOG keeps as much.
	maxText = 128
)

func clip(text string) string { return text[:min(len(text), maxText)] }

func applicationOf(c *proxy.Client) string { return clip(api.Application(c.Name, c.Address)) }

// An application is the connections that have one name, or no name and one host.
type application struct {
	// since is when it got its place.
	since   int64
	traffic trafficWindow
	costs   costWindow
}

// applications is a bounded set of them.
type applications struct {
	byName map[string]*application
	limit  int
	// crowded is set once one has found no room.
	crowded bool
}

type clientTable struct {
	through, direct applications
	// other has all that has no place, and all the traffic of every client.
	other    application
	all      trafficWindow
	lastTidy int64
}

func (t *clientTable) init(now int64) {
	t.through = applications{byName: map[string]*application{}, limit: maxApplications}
	t.direct = applications{byName: map[string]*application{}, limit: maxDirect}
	t.other.since = now
}

// find returns nil if there is no room.
func (s *applications) find(name string, now int64) *application {
	a := s.byName[name]
	switch {
	case a != nil:
	case len(s.byName) >= s.limit:
		s.crowded = true
	default:
		a = &application{since: now}
		s.byName[strings.Clone(name)] = a
	}
	return a
}

// count takes calls that are alike in their client and their timing, and so many bytes in all.
func (t *clientTable) count(first *proxy.Call, calls int, bytes int64) {
	period := first.Done / trafficPeriod
	own := cmp.Or(t.through.find(applicationOf(first.Client), first.Done), &t.other).traffic.at(period)
	own.ops += uint64(calls)
	own.bytes += uint64(bytes)
	if first.Timing.Known() {
		bucket := bucketOf(first.Timing.Total)
		own.latencies[bucket] += uint32(calls)
		t.all.at(period).latencies[bucket] += uint32(calls)
	}
}

// charge puts what a sample cost Redis down to its sender, and makes room for that if need be.
func (t *clientTable) charge(s *sample, spent time.Duration, now int64) {
	set, name := &t.through, applicationOf(s.client)
	if s.direct {
		set = &t.direct
	}
	a := set.find(name, now)
	if a == nil {
		t.makeRoom(set, now)
		a = set.find(name, now)
	}
	a.costs.add(now/costPeriod, cost{s.count, spent})
}

// tidy forgets the applications that have fallen silent, and makes room if some are waiting for it.
func (t *clientTable) tidy(now int64) {
	if now >= t.lastTidy && now-t.lastTidy < tidyPeriod {
		return
	}
	t.lastTidy = now
	for _, set := range []*applications{&t.through, &t.direct} {
		for name, a := range set.byName {
			if a.traffic.ops(now) == 0 && a.costs.sum(now).commands == 0 {
				delete(set.byName, name)
			}
		}
		if set.crowded {
			t.makeRoom(set, now)
		}
	}
}

// makeRoom frees a quarter of the places. It spares the costliest quarter, and then the busiest.
func (t *clientTable) makeRoom(set *applications, now int64) {
	type weight struct {
		name string
		cost time.Duration
		rate float64
	}
	set.crowded = false
	quarter := set.limit / 4
	keep := set.limit - quarter
	if len(set.byName) <= keep {
		return
	}
	weights := make([]weight, 0, len(set.byName))
	for name, a := range set.byName {
		weights = append(weights, weight{name, a.costs.sum(now).time, float64(a.traffic.ops(now)) / a.measured(now)})
	}
	byRate := func(a, b weight) int { return cmp.Or(cmp.Compare(b.rate, a.rate), cmp.Compare(b.cost, a.cost)) }
	slices.SortFunc(weights, func(a, b weight) int { return cmp.Or(cmp.Compare(b.cost, a.cost), byRate(a, b)) })
	slices.SortFunc(weights[quarter:], byRate)
	for _, light := range weights[keep:] {
		a := set.byName[light.name]
		t.other.traffic.absorb(&a.traffic, now)
		t.other.costs.absorb(&a.costs, now)
		delete(set.byName, light.name)
	}
}

// measured is the seconds that its traffic covers, and at least one.
func (a *application) measured(now int64) float64 {
	return max(time.Duration(now-max(a.since, windowStart(now))).Seconds(), 1)
}

func (a *application) usage(now int64) usage {
	recent, span := a.traffic.sum(now), a.measured(now)
	return usage{
		ops: float64(recent.ops) / span, bytes: float64(recent.bytes) / span, span: span,
		latencies: recent.latencies, cost: a.costs.sum(now),
	}
}

func (t *clientTable) snapshot(now int64) (usages []usage, other usage) {
	usages = make([]usage, 0, len(t.through.byName)+len(t.direct.byName))
	for _, set := range []*applications{&t.through, &t.direct} {
		for name, a := range set.byName {
			u := a.usage(now)
			u.name, u.direct = name, set == &t.direct
			usages = append(usages, u)
		}
	}
	return usages, t.other.usage(now)
}
