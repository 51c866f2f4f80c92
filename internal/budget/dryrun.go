package budget

import "time"

const (
	// reviewPeriod is how often a dry run's choice is held against what is needed.
	reviewPeriod = time.Second
	// A choice is made again once it is a surplusDivisor'th more than needed, and minSlack.
	surplusDivisor = 10
)

// A dryRun keeps the keys that a dry run has chosen to those that would go if it ended
// now. Memory can fall without them, when other keys expire or are deleted, and a limit can
// be raised. The choice is then too large, and is made afresh.
type dryRun struct {
	reviewedAt time.Time
	// redone reports that the choice was made afresh, for a need of redoneFor, and has
	// not been found to fit since.
	redone    bool
	redoneFor int64
}

// outdated takes the bytes that are needed and those that are chosen. A surplus that
// comes back at the same need is accepted, since it comes from one large victim.
func (d *dryRun) outdated(needed, chosen int64) bool {
	enough := needed + needed/surplusDivisor + minSlack
	if chosen <= enough {
		d.redone = false
		return false
	}
	if d.redone && d.redoneFor <= enough && needed > 0 {
		return false
	}
	d.redone, d.redoneFor = true, needed
	return true
}

// reviewDryRun follows a step of the controller that had a reading.
func (r *runner) reviewDryRun(now time.Time, in *input) {
	if now.Sub(r.dryRun.reviewedAt) < reviewPeriod {
		return
	}
	r.dryRun.reviewedAt = now
	var overBudget, overQuotas int64
	if in.budget > 0 {
		overBudget = r.controller.meter.level - in.budget.target()
	}
	for _, index := range r.Keys.QuotasAbove(nil, nearPercent) {
		if q, ok := r.Keys.Quota(index); ok {
			overQuotas += max(q.Bytes-limit(q.Limit).target(), 0)
		}
	}
	// What goes for a quota also frees Redis's memory, of which a key takes a little more.
	if overQuotas > 0 {
		overQuotas += in.keys.WouldEvictBytes - in.keys.WrittenOffBytes
	}
	if r.dryRun.outdated(max(overBudget, overQuotas), in.keys.WouldEvictBytes) {
		r.Keys.EndDryRun()
	}
}
