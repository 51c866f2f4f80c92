package budget

import (
	"sync/atomic"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

const (
	// maxHold is the longest that a write waits for the budget or a quota, whatever
	// becomes of eviction. It waits longer for room under Redis's limit, since it
	// would fail without.
	maxHold     = 2 * time.Second
	maxRoomHold = 10 * time.Second
)

// ruleSet is what the gate needs of the keyspace. Neither method locks.
type ruleSet interface {
	Cover(w *proxy.Write, db int, key []byte) keyspace.Cover
	Traffic() (added, freed int64)
}

// A gate holds writes back while eviction catches up, and refuses them when it
// cannot. The data path calls Admit and Settle. The runner marks the accounts
// before each reading, and publishes the terms after it.
type gate struct {
	rules ruleSet
	// wakeups tells the runner to measure again.
	wakeups chan struct{}
	// terms is nil while the gate is open.
	terms atomic.Pointer[terms]
	// follower takes over once the runner has stopped for good.
	follower atomic.Pointer[Follower]

	bytes, unsized, copies account
	quotas                 quotaAccounts

	// waiting is the most room that a held write needs under Redis's limit. Its
	// client may have left, so it lapses unless stillWaiting is set now and then.
	waiting      atomic.Int64
	stillWaiting atomic.Bool
	waitingAt    time.Time
	// These are as in traffic.
	scriptWaits, tooLarge atomic.Bool

	refused refusedSizes
}

func newGate(rules ruleSet) *gate {
	g := &gate{rules: rules, wakeups: make(chan struct{}, 1)}
	g.quotas.byIndex.Store(&[]*quotaAccount{})
	return g
}

// Admit implements proxy.Gate.
func (g *gate) Admit(w *proxy.Write) proxy.Verdict {
	t := g.terms.Load()
	if t == nil {
		if f := g.follower.Load(); f != nil {
			return f.Admit(w)
		}
		return proxy.Verdict{}
	}
	if w.Command == "multi" {
		return proxy.Verdict{Retry: t.retry}
	}
	c := claim{quota: keyspace.Overall}
	if t.budget.mode == refusing {
		c.refused = &t.budget
	}
	if t.quotas || c.refused != nil {
		g.quotas.match(g.rules, w, t.quotas, &c)
	}
	if by := c.refusedBy(); by != nil && w.Refusable {
		return g.refuse(w, by)
	}
	if w.Queued {
		return proxy.Verdict{Retry: t.retry}
	}

	charge, sizing := chargeFor(w), sizingOf(w)
	if w.Waited < maxHold && (c.held || g.lacksCredit(w, t, charge, sizing)) {
		return proxy.Verdict{Hold: true}
	}
	v := proxy.Verdict{Retry: t.retry && w.Attempts < maxAttempts && w.Waited < maxRoomHold}
	need := roomFor(w, charge, t)
	if v.Retry {
		if v = g.findRoom(w, t, need); v.Hold {
			return v
		}
		v.Alone = v.Alone || t.nearLimit && (sizing == copying || t.copies.holds(&g.copies, 1))
	}

	if waiting := g.waiting.Load(); waiting > 0 && need >= waiting {
		g.waiting.CompareAndSwap(waiting, 0)
	}
	v.Ticket = g.spend(charge, sizing)
	if c.quota != keyspace.Overall {
		v.Ticket |= g.quotas.charge(g.rules, w, &c, charge)
	}
	return v
}

// spend enters an admitted write in the accounts, and returns the ticket that settles it.
func (g *gate) spend(charge int64, s sizing) (ticket uint64) {
	g.bytes.admitted.Add(charge)
	ticket = uint64(charge)
	if s != sized {
		g.unsized.admitted.Add(1)
		ticket |= unsizedFlag
	}
	if s == copying {
		g.copies.admitted.Add(1)
		ticket |= copyFlag
	}
	return ticket
}

// lacksCredit reports whether a write must wait for the next reading, or for eviction.
func (g *gate) lacksCredit(w *proxy.Write, t *terms, charge int64, s sizing) bool {
	switch {
	case w.Script && t.stale:
		g.scriptWaits.Store(true)
		g.wake()
		return true
	case s != sized && t.unsizedInRedis.holds(&g.unsized, 1):
		return true
	case (w.Script || s == copying) && t.copies.holds(&g.copies, 1):
		return true // Redis may be over its limit by now, and a script cannot be sent twice.
	case w.Script && !w.Pipelined && !t.unsizedGrow:
		return false // Whatever is over the budget is somebody else's.
	}
	return t.budget.holds(&g.bytes, charge) || s != sized && t.unsized.holds(&g.unsized, 1)
}

// findRoom judges a write by Redis's own limit.
func (g *gate) findRoom(w *proxy.Write, t *terms, need int64) proxy.Verdict {
	if need > t.maxWrite && t.maxWrite > 0 {
		// Evicting cannot make room for it, unless buffers are about to drain.
		g.tooLarge.Store(true)
		return proxy.Verdict{Hold: w.Waited < idlePause}
	}
	if w.Attempts > 0 && w.Waited < backoff(w.Attempts) {
		g.wake()
		return proxy.Verdict{Hold: true}
	}
	// Smaller writes leave room for a waiting one, which they could else starve.
	taken, waiting := need+int64(float64(g.bytes.admitted.Load()-t.base)*t.amplification), g.waiting.Load()
	if need < waiting {
		taken += waiting
	}
	if taken <= t.room {
		return proxy.Verdict{Retry: true, Alone: taken > t.safe || w.Attempts > 0, Fence: t.nearLimit}
	}
	if need >= waiting {
		g.stillWaiting.Store(true)
	}
	if need > waiting && g.waiting.CompareAndSwap(waiting, need) {
		g.wake()
	}
	return proxy.Verdict{Hold: true}
}

// refuse makes sure that a client which has just deleted keys, or whose deletion
// is still on its way, is not refused on the strength of an older measurement.
func (g *gate) refuse(w *proxy.Write, by *grant) proxy.Verdict {
	_, freed := g.rules.Traffic()
	if freed != by.freed {
		g.wake()
	}
	if !w.Queued && (w.Pipelined && w.Waited < maxHold || freed != by.freed && w.Waited < stuckAfter) {
		return proxy.Verdict{Hold: true}
	}
	g.refused.record(w)
	return proxy.Verdict{Refusal: by.refusal}
}

// Settle implements proxy.Gate.
func (g *gate) Settle(tickets []uint64) {
	var bytes, unsized, copies int64
	due := false
	for i, ticket := range tickets {
		if ticket&followerTicket != 0 {
			g.follower.Load().Settle(tickets[i : i+1])
		}
		bytes += int64(ticket & maxCharge)
		if ticket&unsizedFlag != 0 {
			unsized++
		}
		if ticket&copyFlag != 0 {
			copies++
		}
		if ticket&(quotaFlag|listFlag) != 0 {
			due = g.quotas.settle(ticket) || due
		}
	}
	g.bytes.settled.Add(bytes)
	if unsized > 0 {
		g.unsized.settled.Add(unsized)
		g.copies.settled.Add(copies)
	}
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
	return g.bytes.settled.Load() >= t.wakeAt || added-freed >= t.wakeAtGrowth ||
		t.unsized.due(&g.unsized) || t.unsizedInRedis.due(&g.unsized) || t.copies.due(&g.copies)
}

func (g *gate) wake() {
	select {
	case g.wakeups <- struct{}{}:
	default:
	}
}
