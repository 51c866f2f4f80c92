package budget

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
)

// nearPercent is the share of its size from which a quota is looked at in every round.
// It lies between a limit's target and its trigger, so that a quota which has been
// evicted from costs nothing until it grows again.
const nearPercent = 99.8

// When a round finds manyNear quotas or more, the next rounds leave such quotas alone for
// restPerQuota each, up to idlePause. Their victims then come several at a time, which
// costs much less. One whose writers have spent half of their credit does not wait.
const manyNear, restPerQuota = 16, time.Millisecond

// A runner carries out the controller's plans. It is for one goroutine at a time.
type runner struct {
	Options
	gate       *gate
	controller controller
	dryRun     dryRun

	// failed is why the last round's eviction failed.
	failed error
	// roundTrip is the shortest time that a reading has taken.
	roundTrip time.Duration
	// nearAt is when to look for the quotas that are near their size again.
	nearAt time.Time
	// spares are the memory of batches that are over.
	spares []batch

	// These are for a server that does not report the tables it is replacing.
	counted, rehashing int64
	noStatsUntil       time.Time
}

// round measures, steps the controller, publishes its plan and evicts. It returns
// how long to wait for the next, and what to warn of unless that is as before.
func (r *runner) round(ctx context.Context, in *input, view *backend.View) (time.Duration, *State) {
	in.runID, in.err, r.failed = view.Info.RunID, r.failed, nil
	in.budget = limit(in.Budget(view.Info.Memory.Limit))
	// A view that a lost connection spoiled still has the role that was last seen.
	in.manageable = !view.Loading() && !view.Info.Replica && (view.Err == nil || !view.Up())
	switch {
	case !in.manageable || !in.limitsMemory():
		in.err = nil
	case in.err == nil && backend.Classify(view.Err) == backend.TimedOut:
		in.err = view.Err
	case in.err == nil:
		in.err = r.measure(ctx, in)
	}

	p := r.controller.step(time.Now(), in)
	if p.keep {
		return p.wait, nil
	}
	for i := range p.quotas {
		r.gate.publishQuota(&p.quotas[i], in.keys.Flow)
	}
	r.gate.publish(&p, in)
	if p.hurry {
		r.Scanner.Hurry()
	}
	if p.verify {
		r.Scanner.Verify()
	}

	state := p.state()
	if errors.Is(state.Err, backend.ErrReplica) || ctx.Err() != nil {
		state.Err = nil // The next view tells of the one, and nobody cares for the other.
	}
	wait := min(p.wait, r.evict(ctx, &p, in, &view.Info))
	if in.DryRun && in.manageable && in.limitsMemory() && in.err == nil && !in.paused {
		r.reviewDryRun(time.Now(), in)
	}
	if r.failed != nil || r.gate.due() {
		wait = 0
	}
	return wait, &state
}

func (r *runner) measure(ctx context.Context, in *input) (err error) {
	now := time.Now()
	in.traffic = r.gate.mark(now)
	in.keys, in.scanned = r.Keys.Totals(), r.Scanner.Scanned()
	in.query = r.controller.query(now)
	in.reading, err = r.Backend.Measure(ctx, in.query)
	if err != nil {
		return err
	}
	if took := time.Since(now); r.roundTrip == 0 || took < r.roundTrip {
		r.roundTrip = took
	}
	r.gate.afterReading(now, &in.traffic)
	if err = r.findRehashing(ctx, now, &in.reading.Memory); err == nil && in.Quotas && !in.paused {
		in.quotas = r.measureQuotas(now, in)
	}
	return err
}

// findRehashing fills in m.Rehashing. That costs a round trip, so it is asked only
// after a jump in memory, and then until the rehashing is over.
func (r *runner) findRehashing(ctx context.Context, now time.Time, m *backend.Memory) (err error) {
	scale := r.controller.scale
	jumped := m.Counted-r.counted > scale.slack()
	r.counted = m.Counted
	mayRehash := jumped || r.rehashing != 0
	if m.KnowsRehashing || now.Before(r.noStatsUntil) || !mayRehash {
		return nil
	}
	r.rehashing, err = r.Backend.Rehashing(ctx)
	if r.rehashing < scale.margin() {
		r.rehashing = 0
	}
	m.Rehashing = r.rehashing
	if fault := backend.Classify(err); fault == backend.Denied || fault == backend.Refused {
		r.noStatsUntil, err = now.Add(deniedTime), nil
	} else if err != nil {
		r.counted = 0 // so that the next round asks again
	}
	return err
}

// measureQuotas returns the quotas that need a step, which is all of them if the
// gate has none in force.
func (r *runner) measureQuotas(now time.Time, in *input) (uses []quotaUse) {
	add := func(index int) bool {
		r.gate.quotas.ledger(index).setMark(now)
		q, ok := r.Keys.Quota(index)
		if ok {
			uses = append(uses, quotaUse{index, q})
		}
		return ok
	}
	indexes := r.gate.quotas.takeDue(nil)
	t := r.gate.terms.Load()
	inForce := t != nil && t.quotas
	if !inForce && !in.DryRun {
		for more := true; more; {
			more = add(len(uses))
		}
		return uses
	}
	indexes = slices.AppendSeq(append(indexes, r.nearQuotas(now, in)...), maps.Keys(r.controller.quotas))
	slices.Sort(indexes)
	indexes = slices.Compact(indexes)
	uses = slices.Grow(uses, len(indexes))
	for _, index := range indexes {
		add(index)
	}
	return uses
}

// nearQuotas lists the quotas that are near their size, unless they are being left alone.
// They never are after an unsized write, since no credit bounds what that adds.
func (r *runner) nearQuotas(now time.Time, in *input) []int {
	if now.Before(r.nearAt) && in.traffic.settled.unsized == 0 {
		return nil
	}
	near := r.Keys.QuotasAbove(nil, nearPercent)
	if len(near) >= manyNear {
		r.nearAt = now.Add(min(time.Duration(len(near))*restPerQuota, idlePause))
	}
	return near
}
