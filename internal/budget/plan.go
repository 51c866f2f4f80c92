package budget

import (
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
)

// An input is all that one step of the controller goes by.
type input struct {
	Settings
	// budget is in bytes, and zero for none.
	budget limit
	paused bool
	// manageable is false for a replica, and for a server that is loading.
	manageable bool
	// runID changes when the server is another.
	runID string
	// err is why there is no reading, or why the last round's eviction failed.
	err error

	query   backend.Query
	reading backend.Reading
	keys    keyspace.Totals
	// scanned reports that a scan has been through all of Redis.
	scanned bool
	// quotas has those that are near their size or short of credit.
	quotas  []quotaUse
	traffic traffic
}

type quotaUse struct {
	index int
	keyspace.Quota
}

// traffic is what the gate has seen since the last reading.
type traffic struct {
	// settled is the writes that were answered, and inFlight those still unanswered.
	settled, inFlight load
	// overlap is the charge of the writes that were in flight at any time during the reading.
	overlap int64
	// waiting is the most room that a write waits for under Redis's limit.
	waiting int64
	// once reports a write that cannot be sent again, and tooLarge one that no evicting
	// could make room for.
	once, tooLarge bool
	// refused reports a write that Redis has refused, and gaveUp one that has stopped
	// waiting for room.
	refused, gaveUp bool
}

// writing reports whether any client writes, or tries to.
func (t *traffic) writing() bool { return t.settled.bytes+t.inFlight.bytes+t.waiting > 0 || t.once }

// A mode is the state of the budget, of a quota, or of Redis's own limit.
type mode uint8

const (
	// open lets every write go: there is no limit, or ebb cannot hold it.
	open mode = iota
	// under needs no eviction, and writers spend the room that is left.
	under
	// evicting is over the limit, and writers wait when they outrun eviction.
	evicting
	// searching has no victim, and writers wait a little for a scan to find one.
	searching
	// refusing has no victim, and neither has Redis.
	refusing
)

// An order is the controller's decision on one limit.
type order struct {
	// scope is a quota's index, or keyspace.Overall.
	scope int
	mode  mode
	// name is set while the limit is passed with nothing to evict.
	name string
	// evict is the bytes to evict, and freed what has been so far.
	evict, freed int64
	// room is what writers may add, and is negative above the ceiling.
	room int64
	// advance is credit that an eviction about to start will pay for.
	advance int64
}

// credit lets writers have half of what is freed, however far above the ceiling,
// so that neither they nor eviction stand still.
func (o *order) credit() credit { return credit{o.room + o.freed, max(o.freed/2, o.advance)} }

// A roomPlan says how the gate treats Redis's own limit. The zero value leaves that to Redis.
type roomPlan struct {
	remedy remedy
	// room is what Redis could still take at the reading, and share the part of it that
	// this ebb's writes should take before the next. If share is zero, they call for no reading.
	room, share int64
	// safe is what writes can take before Redis might refuse one.
	safe int64
	// maxWrite is the largest write that evicting could make room for.
	maxWrite int64
	// watching reports that readings come often enough for a write that cannot be sent again.
	watching bool
}

// A plan is the result of a step. The zero plan opens the gate.
type plan struct {
	// keep leaves the gate as it is, and then only wait applies.
	keep bool
	// enforced is false if the orders are not to hold or refuse any write.
	enforced bool
	err      error

	budget, redis order
	quotas        []order

	forecast forecast
	room     roomPlan

	// floor is the counted memory at which overall eviction has done its work, and
	// awaitFrees has Redis put it off while values wait to be freed.
	floor      int64
	awaitFrees bool
	// hurry and verify ask for a scan, and for probes, at full speed.
	hurry, verify bool

	// wait is the longest time to the next step. It comes sooner when writes have
	// used half of their credit, or by estimate added wakeAfter bytes, unless that is zero.
	wait      time.Duration
	wakeAfter int64
}

// state is what the plan has to warn of.
func (p *plan) state() State {
	s := State{Err: p.err}
	note := func(o *order) {
		switch {
		case o.name == "" || !p.enforced:
		case o.mode == refusing:
			s.Refusing = append(s.Refusing, o.name)
		case o.mode == open:
			s.Open = append(s.Open, o.name)
		}
	}
	for i := range p.quotas {
		note(&p.quotas[i])
	}
	note(&p.budget)
	note(&p.redis)
	return s
}

// evicts reports whether any limit is in need of eviction.
func (p *plan) evicts() bool {
	return p.budget.mode == evicting || p.redis.mode == evicting ||
		slices.ContainsFunc(p.quotas, func(o order) bool { return o.mode == evicting })
}
