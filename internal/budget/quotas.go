package budget

import (
	"sync"
	"sync/atomic"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// A quotaAccount is the account of one quota, with its latest grant.
type quotaAccount struct {
	account
	granted atomic.Pointer[grant]
	// listed is set while the quota is in the list of those that are due.
	listed atomic.Bool
}

// quotaAccounts has an account for each quota. An account lists itself when it
// needs a new grant, so that a round need not look at the others.
type quotaAccounts struct {
	// byIndex never shrinks, so that a ticket can outlive the rule it was charged to.
	byIndex atomic.Pointer[[]*quotaAccount]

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
	// refused is the grant that refuses it, if any, and capped the one of a hard quota,
	// which does so even if it is protected.
	refused, capped *grant
}

// refusedBy returns the grant that refuses the write, or nil.
func (c *claim) refusedBy() *grant {
	if c.capped != nil || c.protected {
		return c.capped
	}
	return c.refused
}

// match adds the quotas of a write's keys to a claim.
func (q *quotaAccounts) match(rules ruleSet, w *proxy.Write, enforced bool, c *claim) {
	accounts := *q.byIndex.Load()
	for i, target := range w.Targets {
		if target.Key == nil {
			continue
		}
		cover := rules.Cover(w, target.DB, target.Key)
		c.protected = c.protected || cover.Protected || cover.MayBeProtected
		quota := chargedQuota(rules, w, i, cover)
		if !enforced || quota == keyspace.Overall || quota >= len(accounts) {
			continue
		}
		c.several = c.several || c.quota != keyspace.Overall && c.quota != quota
		c.quota = quota
		g := accounts[quota].granted.Load()
		if g.mode == refusing {
			// The commands of a transaction were judged as they were queued.
			if c.refused = g; cover.Hard && w.Command != "exec" {
				c.capped = g
			}
		} else if g.holds(&accounts[quota].account, target.Bytes) {
			c.held = true
			q.list(quota, accounts[quota])
		}
	}
}

// chargedQuota is the quota that holds or refuses a write for its i'th target, or
// keyspace.Overall. Under a hard quota that is so even for a protected key, but never
// for a consumer, which must go on for the quota to empty.
func chargedQuota(rules ruleSet, w *proxy.Write, i int, cover keyspace.Cover) int {
	if cover.Hard && !consumes(rules, w, i, cover.Quota) || !cover.Hard && !cover.Protected {
		return cover.Quota
	}
	return keyspace.Overall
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
func (q *quotaAccounts) charge(rules ruleSet, w *proxy.Write, c *claim, charge int64) uint64 {
	accounts := *q.byIndex.Load()
	if !c.several {
		accounts[c.quota].admitted.Add(charge)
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
		if target.Key != nil && quota != keyspace.Overall && quota < len(accounts) {
			s := share{quota, allocation(target.Bytes) + keyCharge}
			accounts[quota].admitted.Add(s.charge)
			q.lists[index] = append(q.lists[index], s)
		}
	}
	return listFlag | uint64(index)<<indexShift
}

// settle hands back a ticket's charges to quotas, and reports whether one has become due.
func (q *quotaAccounts) settle(ticket uint64) (due bool) {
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

func (q *quotaAccounts) settleShare(s share) (due bool) {
	a := (*q.byIndex.Load())[s.quota]
	a.settled.Add(s.charge)
	if due = a.granted.Load().due(&a.account); due {
		q.list(s.quota, a)
	}
	return due
}

func (q *quotaAccounts) list(index int, a *quotaAccount) {
	if !a.listed.Load() && !a.listed.Swap(true) {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.due = append(q.due, index)
	}
}

// takeDue appends the quotas that need a new grant, and empties their list.
func (q *quotaAccounts) takeDue(dst []int) []int {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, index := range q.due {
		(*q.byIndex.Load())[index].listed.Store(false)
	}
	dst, q.due = append(dst, q.due...), q.due[:0]
	return dst
}

// account returns a quota's account, which it makes if need be. Only the runner may call it.
func (q *quotaAccounts) account(index int) *quotaAccount {
	accounts := *q.byIndex.Load()
	if index < len(accounts) {
		return accounts[index]
	}
	grown := accounts
	for len(grown) <= index {
		a := &quotaAccount{}
		a.granted.Store(&grant{})
		grown = append(grown, a)
	}
	q.byIndex.Store(&grown)
	return grown[index]
}
