package keyspace

import (
	"slices"
	"time"

	"example.com/ebb/shadow"
)

// A Quota is a quota rule and what its keys use.
type Quota struct {
	Pattern string
	// DB is nil for a rule that covers every database.
	DB    *int
	Limit int64
	// Hard reports that the limit binds protected keys too.
	Hard bool
	Usage
	// UnverifiedBytes is the part of Bytes that probes have yet to confirm.
	UnverifiedBytes int64
	// ProtectedBytes is the part of Bytes that protected keys take.
	ProtectedBytes int64
	// LRUAge is as in Totals.
	LRUAge time.Duration
}

// Quota returns the figures of one quota. It reports false if the rules have no
// such index, as after a reload.
func (ks *Keyspace) Quota(i int) (Quota, bool) {
	ks.lock()
	defer ks.unlock()
	if i < 0 || i >= len(ks.engine.Config().Rules.Quotas()) {
		return Quota{}, false
	}
	return ks.quota(i), true
}

func (ks *Keyspace) quota(i int) Quota {
	q, usage := ks.engine.Config().Rules.Quotas()[i], ks.engine.Usage(i)
	return Quota{
		Pattern: q.Glob, DB: q.DB, Limit: q.Bytes, Hard: ks.isHard(i),
		Usage: usageOf(usage), ProtectedBytes: usage.Protected.Bytes, UnverifiedBytes: ks.growth.byQuota[i],
		LRUAge: ks.lruAge(i),
	}
}

// A watchList has the quotas that may be at or above a share of their limits: those
// that were at the last look, and those that have grown since.
type watchList struct {
	percent float64
	quotas  []int
	listed  []bool // by quota
	// complete is false until every quota has been looked at under the present rules.
	complete bool
}

func (w *watchList) add(quota int) {
	if w.complete && quota != Overall && !w.listed[quota] {
		w.listed[quota], w.quotas = true, append(w.quotas, quota)
	}
}

// QuotasAbove appends, in order, the index of each quota whose Bytes are at least
// the given percentage of its Limit. While callers keep to one percentage, it
// visits only those, and the quotas that have grown since the last call.
func (ks *Keyspace) QuotasAbove(dst []int, percent float64) []int {
	ks.lock()
	defer ks.unlock()
	w, rules := &ks.watched, ks.engine.Config().Rules.Quotas()
	if !w.complete || w.percent != percent {
		*w = watchList{percent: percent, listed: make([]bool, len(rules)), complete: true}
		for i := range rules {
			w.add(i)
		}
	}
	w.quotas = slices.DeleteFunc(w.quotas, func(i int) bool {
		w.listed[i] = float64(ks.engine.Usage(i).All.Bytes)*100 >= float64(rules[i].Bytes)*percent
		return !w.listed[i]
	})
	// Regrouping adds keys to quotas without any change of size.
	w.complete = !ks.engine.Regrouping()
	slices.Sort(w.quotas)
	return append(dst, w.quotas...)
}

// setSize is the one way in which a key's size changes.
func (ks *Keyspace) setSize(e shadow.Entry, bytes int64) {
	if len(ks.watched.listed) > 0 && bytes > e.Size() {
		ks.watched.add(ks.engine.QuotaOf(e))
	}
	ks.table.SetSize(e, bytes)
}
