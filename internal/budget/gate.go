package budget

import (
	"sync/atomic"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/proxy"
)

const (
	// maxHold is the longest that a write waits for the budget or a quota, whatever
	// becomes of eviction.
	maxHold = 2 * time.Second
	// oomError is Redis's own, word for word.
	oomError = "OOM command not allowed when used memory > 'maxmemory'."
)

// ruleSet is what the gate needs of the keyspace. Neither method locks.
type ruleSet interface {
	Cover(w *proxy.Write, db int, key []byte) keyspace.Cover
	Traffic() (added, freed int64)
}

// A gate holds writes back while eviction catches up, and refuses them when it
// cannot. The data path calls Admit and Settle. The runner marks the ledgers
// before each reading, and publishes the terms after it.
type gate struct {
	rules ruleSet
	// wakeups tells the runner to measure again.
	wakeups loop.Wakeup
	// terms is nil while the gate is open.
	terms atomic.Pointer[terms]

	// writes has all writes, which count toward both the budget and Redis's own limit.
	writes ledger
	quotas quotaLedgers

	waiters waiters
	// These are as in traffic.
	sawOnce, sawTooLarge, sawRefused, gaveUp flag

	refused refusedSizes
}

func newGate(rules ruleSet) *gate {
	g := &gate{rules: rules, wakeups: loop.NewWakeup()}
	g.quotas.byIndex.Store(&[]*quotaLedger{})
	return g
}

// Admit implements proxy.Gate. It puts a write to the quotas, the budget and Redis's
// own limit, in that order.
func (g *gate) Admit(w *proxy.Write) proxy.Verdict {
	t := g.terms.Load()
	if t == nil {
		return proxy.Verdict{}
	}
	if w.Command == "multi" {
		return proxy.Verdict{Retry: t.redis.retries()}
	}
	c := g.claimOf(w, t)
	if by := c.refusedBy(); by != nil && w.Refusable {
		return g.refuse(w, by)
	}
	if w.Queued {
		return proxy.Verdict{Retry: t.redis.retries()}
	}

	write := loadOf(chargeFor(w), sizingOf(w))
	overdrawn := c.held || g.overBudget(w, t, write)
	if overdrawn && w.Waited < maxHold {
		return proxy.Verdict{Hold: true}
	}
	v := g.findRoom(w, &t.redis, write)
	if v.Hold || v.Refusal != "" {
		return v
	}

	g.writes.admit(write)
	v.Ticket = ticketFor(write)
	if w.Attempts > 0 {
		g.waiters.resending.Add(1)
		v.Ticket |= resentFlag
	}
	if c.quota != keyspace.Overall {
		v.Ticket |= g.quotas.charge(g.rules, w, &c, write.bytes)
	}
	return v
}

// claimOf matches a write's keys against the rules, if the terms give a reason to.
func (g *gate) claimOf(w *proxy.Write, t *terms) claim {
	c := claim{quota: keyspace.Overall}
	if t.budget.mode == refusing {
		c.refused = &t.budget
	}
	if t.quotas || c.refused != nil {
		g.quotas.match(g.rules, w, t.quotas, &c)
	}
	return c
}

// overBudget reports whether a write must wait for the next reading, or for eviction.
func (g *gate) overBudget(w *proxy.Write, t *terms, write load) bool {
	if w.Script && !w.Pipelined && !t.unsizedGrow {
		return false // Scripts have not been adding memory, so holding this one would save none.
	}
	return t.budget.holds(&g.writes, write)
}

// refuse makes sure that a client which has just deleted keys, or whose deletion
// is still on its way, is not refused on the strength of an older measurement.
func (g *gate) refuse(w *proxy.Write, by *account) proxy.Verdict {
	_, freed := g.rules.Traffic()
	if freed != by.freed {
		g.wake()
	}
	mayFree := w.Pipelined && w.Waited < maxHold
	hasFreed := freed != by.freed && w.Waited < stuckAfter
	if mayFree || hasFreed {
		if !w.Queued {
			return proxy.Verdict{Hold: true}
		}
	}
	g.refused.record(w)
	return proxy.Verdict{Refusal: by.refusal}
}

// Settle implements proxy.Gate.
func (g *gate) Settle(tickets []uint64) {
	var writes load
	due := false
	for _, ticket := range tickets {
		writes = writes.plus(ticketLoad(ticket))
		if ticket&resentFlag != 0 {
			g.waiters.resending.Add(-1)
		}
		if ticket&(quotaFlag|listFlag) != 0 {
			due = g.quotas.settle(ticket) || due
		}
	}
	g.writes.settle(writes)
	if due || g.due() {
		g.wake()
	}
}

// due reports whether the writes since the last reading call for another.
func (g *gate) due() bool {
	t := g.terms.Load()
	if t == nil {
		return false
	}
	added, freed := g.rules.Traffic()
	return t.budget.due(&g.writes) || t.redis.due(&g.writes) || added-freed >= t.wakeAtGrowth
}

func (g *gate) wake() { g.wakeups.Signal() }

// A flag is raised by the data path, and taken by the runner.
type flag struct{ raised atomic.Bool }

// raise reads first, so that threads do not contend for a flag that is up.
func (f *flag) raise() {
	if !f.raised.Load() {
		f.raised.Store(true)
	}
}

func (f *flag) take() bool { return f.raised.Swap(false) }
