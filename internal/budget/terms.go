package budget

import (
	"fmt"
	"math"
	"time"

	"example.com/ebb/internal/keyspace"
)

// terms are a plan as the gate applies it. They never change once published.
type terms struct {
	budget account
	redis  roomTerms
	// quotas reports that every quota has an account under the present rules.
	quotas bool
	// unsizedGrow is as in the forecast.
	unsizedGrow bool
	// wakeAtGrowth is the keyspace's net growth at which a reading is due.
	wakeAtGrowth int64
}

// mark is called just before a reading. A write is observed before it is settled,
// and both after Redis ran it, so a reading that follows covers all that is marked.
func (g *gate) mark(now time.Time) (t traffic) {
	t.settled, t.inFlight = g.writes.setMark(now)
	t.once = g.sawOnce.take()
	t.tooLarge = g.sawTooLarge.take()
	t.refused = g.sawRefused.take()
	t.gaveUp = g.gaveUp.take()
	return t
}

// afterReading completes what mark returned, so that no write is both in the reading and waiting.
func (g *gate) afterReading(now time.Time, t *traffic) {
	t.overlap = g.writes.admitted().minus(g.writes.mark()).bytes
	t.waiting = g.waiters.largest(now)
}

// publish puts a plan into force, but for the orders on quotas.
func (g *gate) publish(p *plan, in *input) {
	if !p.enforced {
		g.terms.Store(nil)
		return
	}
	flow := in.keys.Flow
	t := &terms{quotas: in.Quotas, unsizedGrow: p.forecast.unsizedGrow, wakeAtGrowth: math.MaxInt64}
	if p.wakeAfter > 0 {
		t.wakeAtGrowth = flow.Added - flow.Freed + p.wakeAfter
	}

	c := p.budget.credit()
	t.budget = g.writes.open(p.budget.mode, c, p.forecast.pricesFor(c.size()))
	t.budget.dueUnsized = unsizedPerReading(c.size(), in.budget)
	t.budget.refusal, t.budget.freed = oomError, flow.Freed

	t.redis.roomPlan = p.room
	if p.room.share > 0 {
		t.redis.account = g.writes.open(under, credit{room: p.room.share}, p.forecast.roomPrices(p.room.share))
	}
	g.terms.Store(t)
}

// publishQuota puts an order on a quota into force.
func (g *gate) publishQuota(o *order, flow keyspace.Flow) {
	l := g.quotas.ledger(o.scope)
	next := l.open(o.mode, o.credit(), atCharge)
	if o.mode == refusing {
		next.refusal, next.freed = fmt.Sprintf("OOM command not allowed when used memory > %s.", o.name), flow.Freed
	}
	l.account.Store(&next)
	if next.due(&l.ledger) {
		g.quotas.list(o.scope, l)
		g.wake()
	}
}

// forgetRules suspends, until the next plan, what new rules may make wrong: the
// refusals, and the quotas' accounts, which go by places in the list of rules.
func (g *gate) forgetRules() {
	t := g.terms.Load()
	if t == nil {
		return
	}
	next := *t
	next.quotas = false
	if next.budget.mode == refusing {
		next.budget = account{}
	}
	g.terms.Store(&next)
}
