package budget

import (
	"fmt"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/printable"
	"example.com/ebb/internal/units"
)

const (
	// idlePause is the longest time between steps, watchPause the longest while
	// Redis may refuse a write at any moment, and busyPause the shortest.
	idlePause  = 100 * time.Millisecond
	watchPause = 5 * time.Millisecond
	busyPause  = time.Millisecond
	// graceTime is how long the gate stays as it is while ebb's own connection is
	// silent or broken. Opening it would let a flood take Redis to its limit.
	graceTime = 5 * time.Second
	// roomShares is how many writers that cannot see each other, such as ebbs, may
	// each take their part of some room without passing it together.
	roomShares = 4
	// unsizedSpread is how many average unsized writes are left room under Redis's limit.
	unsizedSpread = 32
)

// A controller decides what to evict and what writers may do. It is a state
// machine that does no I/O and reads no clock. The zero value is ready.
type controller struct {
	runID  string
	meter  meter
	growth growth

	budget scope
	redis  headroom
	// onceAt is when the gate last saw a write that cannot be sent again.
	onceAt time.Time
	// quotas has the state of each quota that the last step left with something to do.
	quotas map[int]*scope

	// scale is the lower of the budget and Redis's limit. needsList reports that memory
	// may be near it, and needsKeyCount that a search needs Redis's count of keys.
	scale                    limit
	needsList, needsKeyCount bool

	// err is the fault that no success has yet followed, and opened reports that
	// the gate was opened for it. workedAt is the last step without one.
	err      error
	opened   bool
	workedAt time.Time
}

// query is what the next reading should have.
func (c *controller) query(now time.Time) backend.Query {
	return backend.Query{
		Clients: c.needsList && c.meter.canList(now) && !now.Before(c.meter.listAt(c.scale)),
		Keys:    c.needsKeyCount,
		Errors:  c.redis.needsErrors(now),
	}
}

// step takes a reading, or the reason why there is none, and says what to do.
func (c *controller) step(now time.Time, in *input) plan {
	switch {
	case in.err != nil:
		return c.fail(now, in.err)
	case !in.manageable || !in.limitsMemory() || in.reading.Importing:
		*c = controller{}
		return plan{wait: idlePause}
	case in.runID != c.runID:
		*c = controller{runID: in.runID}
	}

	r := &in.reading
	budget, redisLimit := in.budget, c.redis.observe(now, in)
	c.scale = min(budget, redisLimit)
	if c.scale == 0 {
		c.scale = max(budget, redisLimit)
	}
	c.meter.observe(now, in, c.scale)
	c.growth.observe(now, in, c.scale, c.meter.grown)
	if in.paused {
		c.forgetRules()
		c.err, c.opened, c.needsList = nil, false, false
		return plan{wait: idlePause}
	}

	p := plan{forecast: c.growth.forecast(now), wait: idlePause}
	c.needsList, c.needsKeyCount = false, false
	c.planQuotas(now, in, &p)
	// Emptying Redis would not meet a budget below its idle size, which is likely a mistake in the settings.
	meetable := int64(budget) > r.Startup || in.keys.EvictableKeys == 0
	if budget > 0 && meetable {
		c.planBudget(now, in, budget, &p)
	}
	if redisLimit > 0 && !in.DryRun {
		c.planRedis(now, in, redisLimit, &p)
	} else if r.LimitUnknown {
		p.room = unknownRoom(evictFirst)
	}
	c.planEviction(now, in, &p)

	if c.err != nil && !p.evicts() {
		c.err, c.opened = nil, false
	}
	if c.err == nil {
		c.workedAt = now
	} else if c.opened {
		p.err = c.err // The gate stays open until an eviction has worked.
	}
	p.enforced = !in.DryRun && !c.opened
	return p
}

func (c *controller) fail(now time.Time, err error) plan {
	c.err = err
	fault, failing := backend.Classify(err), now.Sub(c.workedAt)
	silent := fault == backend.TimedOut || fault == backend.Unreachable
	if silent && failing < graceTime && !c.opened {
		return plan{keep: true, wait: min(failing/4, idlePause)}
	}
	c.opened = true
	return plan{err: err, wait: idlePause}
}

func (c *controller) planQuotas(now time.Time, in *input, p *plan) {
	if c.quotas == nil {
		c.quotas = map[int]*scope{}
	}
	p.quotas = slices.Grow(p.quotas, len(in.quotas))
	for _, q := range in.quotas {
		s := c.quotas[q.index]
		if s == nil {
			s = &scope{}
		}
		unconfirmed := min(q.UnverifiedBytes, q.Bytes)
		level := q.Bytes - unconfirmed
		if in.DryRun {
			level -= q.WouldEvictBytes
		}
		n := s.measure(now, limit(q.Limit), level, unconfirmed)
		n.victims, n.complete = q.EvictableKeys > 0, in.complete(false)
		// Keys that the table lacks cannot help a hard quota that protected keys alone have filled.
		if q.Hard && q.ProtectedBytes-unconfirmed > q.Limit {
			n.complete = true
		}
		o := s.step(now, n, in)
		o.scope = q.index
		if s.outOfVictims() {
			o.name = fmt.Sprintf("quota '%s=%s'", printable.Escape(q.Pattern), units.Exact(q.Limit))
		}
		c.search(in, s, p)
		if unconfirmed > 0 && level+unconfirmed > q.Limit && o.mode != refusing {
			p.verify = true
			if now.Sub(s.heldAt) < searchTime {
				p.wait = busyPause
			}
		}
		p.quotas = append(p.quotas, o)

		if o.mode == under && s.heldAt.IsZero() {
			delete(c.quotas, q.index)
		} else {
			c.quotas[q.index] = s
		}
	}
}

func (c *controller) planBudget(now time.Time, in *input, l limit, p *plan) {
	m := &c.meter
	level, unconfirmed := m.level, m.unconfirmed()
	if !m.canList(now) {
		unconfirmed = 0 // Writers would wait too long for it to be cleared up.
	}
	if in.DryRun {
		level -= in.keys.WouldEvictBytes
	}
	n := c.budget.measure(now, l, level, unconfirmed)
	n.victims, n.complete = in.keys.EvictableKeys > 0, in.complete(in.keys.Volatile) || in.Policy == "noeviction"
	n.passed = n.passed && !c.awaitsFrees(now, in)
	p.budget = c.budget.step(now, n, in)
	if c.budget.outOfVictims() {
		p.budget.name = "the budget"
	}
	c.search(in, &c.budget, p)

	// Large buffers are measured again soon, since they may have drained.
	c.needsList = in.reading.Counted-in.reading.Rehashing-min(m.buffers, l.slack()) > l.trigger()
	if c.needsList && unconfirmed > l.margin() {
		p.wait = min(p.wait, max(m.listAt(c.scale).Sub(now), busyPause))
	}
	if !c.budget.outOfVictims() {
		p.wakeAfter = max(int64(l)-level, l.margin()/2, c.growth.perRound(l), 1)
	}
	p.wait = min(p.wait, c.growth.timeToFill(max(int64(l)-m.use, l.slack())/roomShares))
}

func (c *controller) planRedis(now time.Time, in *input, l limit, p *plan) {
	if in.traffic.once {
		c.onceAt = now
	}
	// A write that cannot be sent again needs a reading that is still true, and room in
	// case the scripts before it add many times the average.
	watching := now.Sub(c.onceAt) < recentTime
	if watching && p.forecast.unsizedGrow {
		l -= limit(min(unsizedSpread*p.forecast.unsizedCost, int64(l)/8))
	}
	var maxWrite int64
	p.redis, maxWrite = c.redis.plan(now, in, l, &c.meter)
	c.search(in, &c.redis.scope, p)

	room := p.redis.room
	if p.redis.mode != open && p.redis.mode != refusing {
		p.room = roomPlan{remedy: evictFirst, room: room, share: max(room/roomShares, 1), maxWrite: maxWrite, watching: watching}
	}
	if !c.redis.refusals.lately(now) {
		p.room.safe = c.growth.safeRoom(room) / roomShares
	}
	c.needsList = c.needsList || room < reserve(l) || c.redis.othersWait(now)
	if watching || c.redis.othersWait(now) {
		p.wait = min(p.wait, watchPause)
	}
}

// search asks for what a scope without victims needs.
func (c *controller) search(in *input, s *scope, p *plan) {
	if !s.outOfVictims() || s.mode == refusing {
		return
	}
	c.needsKeyCount, p.hurry = true, p.hurry || in.query.Keys
	if s.mode == searching {
		p.wait = busyPause
	}
}

// planEviction puts overall eviction off when the next reading may show that it is not needed.
func (c *controller) planEviction(now time.Time, in *input, p *plan) {
	p.budget.scope, p.redis.scope = keyspace.Overall, keyspace.Overall
	switch {
	case c.query(now).Clients && !in.query.Clients:
		p.budget.evict, p.redis.evict, p.wait = 0, 0, 0
	case c.awaitsFrees(now, in) && c.needsList:
		p.budget.evict, p.redis.evict, p.wait = 0, 0, busyPause
	}
	p.floor = max(in.reading.Counted-max(p.budget.evict, p.redis.evict), 1)
	p.awaitFrees = c.meter.trustsFrees(now)
}

// awaitsFrees reports whether memory is about to fall by itself.
func (c *controller) awaitsFrees(now time.Time, in *input) bool {
	return in.reading.PendingFrees > 0 && c.meter.trustsFrees(now)
}

// evicted tells the controller, and its plan, that a batch has freed some bytes
// for the order o.
func (c *controller) evicted(p *plan, o *order, bytes int64) {
	c.err, c.opened = nil, false
	c.meter.evicted(bytes)
	c.growth.evicted(bytes)
	// What leaves a quota leaves the budget too.
	c.budget.freed, p.budget.freed = c.budget.freed+bytes, p.budget.freed+bytes
	if s := c.quotas[o.scope]; s != nil {
		s.freed, o.freed = s.freed+bytes, o.freed+bytes
	}
}

// forgetRules drops what was found out under rules that may have changed.
func (c *controller) forgetRules() { c.budget, c.redis.scope, c.quotas = scope{}, scope{}, nil }
