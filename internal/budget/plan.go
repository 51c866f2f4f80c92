package budget

import (
	"math"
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

// traffic is what the gate has seen. Bytes are as charged.
type traffic struct {
	// settled and unsized are the bytes, and the number of unsized writes, that
	// were answered since the last reading. inFlight is the bytes still unanswered.
	settled, unsized, inFlight int64
	// copies and copiesInFlight count the copying writes likewise.
	copies, copiesInFlight int64
	// waiting is the largest write that is held for room under Redis's limit.
	waiting int64
	// scriptWaits reports a script that is held for a fresh reading.
	scriptWaits bool
	// tooLarge reports a write that no evicting could make room for.
	tooLarge bool
}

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

// A credit is what writers may add before the next reading. A write may go while
// any room is left, and so cross the ceiling. Above that it must fit in what
// eviction has earned.
type credit struct{ room, earned int64 }

// credit lets writers have half of what is freed, however far above the ceiling,
// so that neither they nor eviction stand still.
func (o *order) credit() credit { return credit{o.room + o.freed, max(o.freed/2, o.advance)} }

// per converts bytes to units that each take the given number of them.
func (c credit) per(bytes float64) credit {
	return credit{int64(math.Ceil(float64(c.room) / bytes)), int64(float64(c.earned) / bytes)}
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

	// amplification is the bytes that Redis grows by for each byte charged.
	amplification float64
	// unsizedCost is what an unsized write is taken to add, and maxUnsized the
	// most that may run between readings.
	unsizedCost, maxUnsized int64
	// unsizedGrow reports that memory keeps growing while unsized writes run.
	unsizedGrow bool
	// maxCopies is how many copying writes between readings may take Redis to its limit.
	maxCopies int64
	// safe is the bytes in flight that cannot take Redis to its limit.
	safe int64
	// maxWrite is the largest write that evicting could make room for.
	maxWrite int64
	// nearLimit reports that Redis is over two thirds of its limit. stale then makes
	// scripts wait for a new reading, since the next is not due soon.
	nearLimit, stale bool

	// floor is the counted memory at which overall eviction has done its work, and
	// awaitFrees has Redis put it off while values wait to be freed.
	floor      int64
	awaitFrees bool
	// hurry and verify ask for a scan, and for probes, at full speed.
	hurry, verify bool

	// wait is the longest time to the next step. It comes sooner when writes have
	// used half of their credit, or by estimate added wakeAfter bytes.
	wait      time.Duration
	wakeAfter int64
}

// state is what the plan has to warn of.
func (p *plan) state() State {
	s := State{Err: p.err}
	for _, o := range append(p.quotas[:len(p.quotas):len(p.quotas)], p.budget, p.redis) {
		switch {
		case o.name == "" || !p.enforced:
		case o.mode == refusing:
			s.Refusing = append(s.Refusing, o.name)
		case o.mode == open:
			s.Open = append(s.Open, o.name)
		}
	}
	return s
}

// unsizedIn is how many unsized writes may go on some credit before the next reading.
func (p *plan) unsizedIn(c credit) credit {
	c = c.per(float64(p.unsizedCost))
	return credit{min(c.room, p.maxUnsized), min(c.earned, p.maxUnsized)}
}

// evicts reports whether any limit is in need of eviction.
func (p *plan) evicts() bool {
	return p.budget.mode == evicting || p.redis.mode == evicting ||
		slices.ContainsFunc(p.quotas, func(o order) bool { return o.mode == evicting })
}
