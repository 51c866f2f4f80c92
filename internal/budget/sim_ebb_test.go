package budget

import (
	"io"
	"os"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// A simEbb is a managing ebb: the real gate and controller, and a runner whose
// calls to Redis take ticks.
type simEbb struct {
	*sim
	gate       *gate
	controller controller
	flow       keyspace.Flow

	// next is the runner's next action, which is due at nextAt. It is nil while the runner sleeps.
	next      func()
	nextAt    int
	startedAt int
	in        input
	plan      plan
}

func (e *simEbb) Traffic() (added, freed int64) { return e.flow.Added, e.flow.Freed }

func (e *simEbb) Cover(_ *proxy.Write, _ int, key []byte) keyspace.Cover {
	if keyKind(key[0]) == tenantKey {
		return keyspace.Cover{Quota: 0}
	}
	return keyspace.Cover{Protected: keyKind(key[0]) == pinnedKey, Quota: keyspace.Overall}
}

func (e *simEbb) step() {
	if e.next == nil && (e.tick >= e.nextAt || len(e.gate.wakeups) > 0) {
		select {
		case <-e.gate.wakeups:
		default:
		}
		e.measure()
	}
	for e.next != nil && e.tick >= e.nextAt && e.tick >= e.redis.stalledUntil {
		next := e.next
		e.next = nil
		next()
	}
}

// call has Redis do something half a round trip from now, and goes on when the reply is back.
func (e *simEbb) call(atRedis, then func()) {
	e.nextAt = e.tick + e.delay
	e.next = func() {
		if e.tick < e.cutUntil {
			e.in.err = io.EOF
			e.decide()
			return
		}
		atRedis()
		e.next, e.nextAt = then, e.tick+e.delay
	}
}

func (e *simEbb) measure() {
	now, r := e.now(), &e.redis
	e.startedAt = e.tick
	e.in = input{
		Settings: Settings{MaxMemory: e.budget, Quotas: e.quota > 0}, budget: limit(e.budget), manageable: true, scanned: true,
		traffic: e.gate.mark(now), query: e.controller.query(now),
	}
	known := max(r.cache-r.unprobed-r.around, 0)
	e.in.keys = keyspace.Totals{Flow: e.flow, Counters: keyspace.Counters{EvictedBytes: uint64(e.evicted)}, Usage: keyspace.Usage{
		Keys: r.cache + r.pinned, Bytes: known + r.pinned, EvictableKeys: r.cache, EvictableBytes: known,
	}}
	if e.quota > 0 {
		e.gate.quotas.takeDue(nil)
		e.gate.quotas.ledger(0).setMark(now)
		e.in.quotas = []quotaUse{{0, keyspace.Quota{Limit: e.quota, Usage: keyspace.Usage{Bytes: r.tenant, EvictableKeys: r.tenant}}}}
	}
	e.call(func() {
		e.in.reading = r.measure(e.in.query, e.connections)
		if buffers := e.in.reading.Buffers; buffers != nil {
			buffers.AskedRoom = e.askedRoom()
		}
	}, e.decide)
}

func (e *simEbb) decide() {
	if e.tick-e.startedAt > 2000 {
		e.in.err = os.ErrDeadlineExceeded
	}
	e.gate.afterReading(e.now(), &e.in.traffic)
	e.plan = e.controller.step(e.now(), &e.in)
	p := &e.plan
	if p.keep {
		e.sleep(p.wait)
		return
	}
	e.publish()
	switch overall := max(p.budget.evict, p.redis.evict); {
	case len(p.quotas) > 0 && p.quotas[0].evict > 0:
		e.evict(&p.quotas[0], p.quotas[0].evict, overall > 0)
	case overall > 0:
		e.evict(&p.budget, overall, p.redis.evict > 0)
	default:
		e.sleep(p.wait)
	}
}

func (e *simEbb) publish() {
	for i := range e.plan.quotas {
		e.gate.publishQuota(&e.plan.quotas[i], e.in.keys.Flow)
	}
	e.gate.publish(&e.plan, &e.in)
}

// evict is slow where keys are small, since it takes so many for each tick.
func (e *simEbb) evict(o *order, bytes int64, again bool) {
	var freed int64
	wanted := min(bytes, roundBatches*int64(batchSize(time.Duration(2*e.delay)*time.Millisecond))*e.keyBytes)
	e.call(func() {
		freed = e.redis.evict(wanted, o.scope != keyspace.Overall, e.lazyEviction, &e.plan)
		e.evicted += freed
	}, func() {
		e.controller.evicted(&e.plan, o, freed)
		e.publish()
		if again || freed < bytes {
			e.plan.wait = 0
		}
		e.sleep(e.plan.wait)
	})
	e.nextAt += int(wanted / e.keyBytes / batchKeys)
}

func (e *simEbb) sleep(wait time.Duration) {
	if e.gate.due() {
		wait = 0
	}
	e.nextAt = e.tick + int(wait/time.Millisecond)
}
