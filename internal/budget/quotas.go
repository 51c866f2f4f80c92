package budget

import (
	"sync"
	"sync/atomic"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// A quotaLedger has the writes to one quota, and its latest account.
type quotaLedger struct {
	ledger
	account atomic.Pointer[account]
	// listed is set while the quota is in the list of those that are due.
	listed atomic.Bool
}

// quotaLedgers has a ledger for each quota. A quota lists itself when it
// needs a new account, so that a round need not look at the others.
type quotaLedgers struct {
	// byIndex never shrinks, so that a ticket can outlive the rule it was charged to.
	byIndex atomic.Pointer[[]*quotaLedger]

	mu  sync.Mutex
	due []int
	// lists has the shares of each write in flight that spans several quotas, and
	// free the indexes of lists to use again.
	lists [][]share
	free  []int
}

// A share is the part of a write's charge that falls to one quota.
type share struct {
	quota  int
	charge int64
}

// A claim is how the rules stand on one write.
type claim struct {
	// protected reports that one of its keys is, or may be.
	protected bool
	// quota covers one of its keys, or is keyspace.Overall. several reports that others do too.
	quota   int
	several bool
	held    bool
	// refused is the account that refuses it, if any, and capped the one of a hard quota,
	// which does so even if it is protected.
	refused, capped *account
}

// refusedBy returns the account that refuses the write, or nil.
func (c *claim) refusedBy() *account {
	if c.capped != nil || c.protected {
		return c.capped
	}
	return c.refused
}

// match adds the quotas of a write's keys to a claim.
func (q *quotaLedgers) match(rules ruleSet, w *proxy.Write, enforced bool, c *claim) {
	ledgers := *q.byIndex.Load()
	for i, target := range w.Targets {
		if target.Key == nil {
			continue
		}
		cover := rules.Cover(w, target.DB, target.Key)
		c.protected = c.protected || cover.Protected || cover.MayBeProtected
		quota := chargedQuota(rules, w, i, cover)
		if !enforced || quota == keyspace.Overall || quota >= len(ledgers) {
			continue
		}
		if c.quota != keyspace.Overall && c.quota != quota {
			c.several = true
		}
		c.quota = quota
		a := ledgers[quota].account.Load()
		if a.mode == refusing {
			// The commands of a transaction were judged as they were queued.
			c.refused = a
			if cover.Hard && w.Command != "exec" {
				c.capped = a
			}
		} else if a.holds(&ledgers[quota].ledger, load{bytes: target.Bytes}) {
			c.held = true
			q.list(quota, ledgers[quota])
		}
	}
}

// chargedQuota is the quota that holds or refuses a write for its i'th target, or
// keyspace.Overall. Under a hard quota that is so even for a protected key, but never
// for a consumer, which must go on for the quota to empty.
func chargedQuota(rules ruleSet, w *proxy.Write, i int, cover keyspace.Cover) int {
	exempt := cover.Protected
	if cover.Hard {
		exempt = consumes(rules, w, i, cover.Quota)
	}
	if exempt {
		return keyspace.Overall
	}
	return cover.Quota
}

// consumes reports a write that Redis takes to need memory, but that only takes from
// a quota, moves an element within it, or prepares to read from it.
func consumes(rules ruleSet, w *proxy.Write, i, quota int) bool {
	switch w.Command {
	case "lmove", "blmove", "rpoplpush", "brpoplpush":
		source := w.Targets[0]
		return i == 0 || rules.Cover(w, source.DB, source.Key).Quota == quota
	case "xgroup|create", "xgroup|createconsumer":
		return true
	}
	return false
}

// charge charges the quotas of a claim, and returns their part of the ticket.
func (q *quotaLedgers) charge(rules ruleSet, w *proxy.Write, c *claim, charge int64) uint64 {
	ledgers := *q.byIndex.Load()
	if !c.several {
		ledgers[c.quota].admit(load{bytes: charge})
		return quotaFlag | uint64(c.quota)<<indexShift
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.free) == 0 {
		q.free, q.lists = append(q.free, len(q.lists)), append(q.lists, nil)
	}
	index := q.free[len(q.free)-1]
	q.free = q.free[:len(q.free)-1]
	for i, target := range w.Targets {
		quota := chargedQuota(rules, w, i, rules.Cover(w, target.DB, target.Key))
		if target.Key != nil && quota != keyspace.Overall && quota < len(ledgers) {
			s := share{quota, allocation(target.Bytes) + keyCharge}
			ledgers[quota].admit(load{bytes: s.charge})
			q.lists[index] = append(q.lists[index], s)
		}
	}
	return listFlag | uint64(index)<<indexShift
}

// settle hands back a ticket's charges to quotas, and reports whether one has become due.
func (q *quotaLedgers) settle(ticket uint64) (due bool) {
	index := int(ticket >> indexShift)
	if ticket&quotaFlag != 0 {
		return q.settleShare(share{index, int64(ticket & maxCharge)})
	}
	q.mu.Lock()
	shares := q.lists[index]
	q.mu.Unlock()
	for _, s := range shares {
		due = q.settleShare(s) || due
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.lists[index], q.free = shares[:0], append(q.free, index)
	return due
}

func (q *quotaLedgers) settleShare(s share) (due bool) {
	l := (*q.byIndex.Load())[s.quota]
	l.settle(load{bytes: s.charge})
	due = l.account.Load().due(&l.ledger)
	if due {
		q.list(s.quota, l)
	}
	return due
}

func (q *quotaLedgers) list(index int, l *quotaLedger) {
	if l.listed.Load() {
		return
	}
	wasListed := l.listed.Swap(true)
	if !wasListed {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.due = append(q.due, index)
	}
}

// takeDue appends the quotas that need a new account, and empties their list.
func (q *quotaLedgers) takeDue(dst []int) []int {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, index := range q.due {
		(*q.byIndex.Load())[index].listed.Store(false)
	}
	dst, q.due = append(dst, q.due...), q.due[:0]
	return dst
}

// ledger returns a quota's ledger, which it makes if need be. Only the runner may call it.
func (q *quotaLedgers) ledger(index int) *quotaLedger {
	ledgers := *q.byIndex.Load()
	if index < len(ledgers) {
		return ledgers[index]
	}
	grown := ledgers
	for len(grown) <= index {
		l := &quotaLedger{}
		l.account.Store(&account{})
		grown = append(grown, l)
	}
	q.byIndex.Store(&grown)
	return grown[index]
}
