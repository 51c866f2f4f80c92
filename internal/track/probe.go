package track

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
)

const (
	// probeRate is the keys probed in a second at most, unless it is urgent.
	probeRate = 10_000
	// urgentBacklog is how many keys must be kept from eviction for want of a
	// probe before probing is urgent. It then runs one round trip at a time.
	urgentBacklog = 1000
	// urgentPeriod is the least time between two rounds of urgent probing.
	urgentPeriod = 10 * time.Millisecond
)

// A prober asks Redis about the keys that are in doubt, round after round, so a
// key that is written all the time is asked about once in each.
type prober struct {
	t       *Tracker
	wakeup  loop.Wakeup
	failure failure

	// awaited is set while a quota waits for sizes.
	awaited atomic.Bool

	// A quota evicts and refuses by the sizes of its keys, so those have a faster watch.
	quotaFields, allFields fieldWatch

	throttle throttle
	cursor   uint64
	// sizes is whether this round asks for sizes. It holds for a whole round, so that
	// the keys at its start cannot use up the time of those at its end.
	sizes     bool
	questions []keyspace.Question
}

func (p *prober) run(ctx context.Context) {
	for ctx.Err() == nil {
		pause := p.step(ctx)
		if pause == idlePeriod {
			p.wakeup.Sleep(ctx, pause)
		} else {
			loop.Sleep(ctx, pause)
		}
	}
}

// step probes one batch, and returns the time to wait before the next, which is
// idlePeriod if the next view of the server is soon enough.
func (p *prober) step(ctx context.Context) time.Duration {
	v := p.t.view.Load()
	if v == nil {
		return idlePeriod
	}
	if p.awaited.Load() {
		if more, err := p.verify(ctx, v); err != nil {
			p.failure.set(err)
			return failurePause
		} else if more {
			return 0
		}
	}
	began, qr := time.Now(), &p.t.querier
	if p.cursor == 0 {
		p.quotaFields.check(p.t.keys, v)
		p.allFields.check(p.t.keys, v)
		p.sizes = qr.sizes.allows(false)
	}
	p.questions, p.cursor = p.t.keys.Stale(p.questions[:0], p.cursor, p.t.lazy())
	if !p.sizes {
		p.questions = withoutSizes(p.questions)
	} else if p.cursor == 0 {
		p.questions = p.t.keys.Calibrations(p.questions)
	}
	_, err := qr.ask(ctx, v, p.questions)
	if p.cursor == 0 {
		qr.sizes.bill(ctx, p.t.client)
	}
	p.failure.set(err)
	if err != nil {
		return failurePause
	}

	backlog := p.t.keys.Backlog()
	urgent := p.t.urgent() || backlog.Crowded || backlog.Awaited || backlog.Unconfirmed+backlog.Unmeasured > urgentBacklog
	switch {
	case p.cursor == 0 && (urgent || p.awaited.Load()):
		return urgentPeriod
	case urgent && p.t.yields():
		return time.Until(p.throttle.next(began, len(p.questions), yieldingRate))
	case urgent:
		return 0
	case p.cursor == 0:
		return idlePeriod
	default:
		return max(time.Until(p.throttle.next(began, len(p.questions), probeRate)), time.Millisecond)
	}
}

// verify measures keys whose growth a quota waits for, unless sizes were measured too recently,
// and reports whether to go on with more of them at once.
func (p *prober) verify(ctx context.Context, v *backend.View) (more bool, err error) {
	qr := &p.t.querier
	if !qr.sizes.allows(true) {
		return false, nil
	}
	p.questions, more = p.t.keys.Unverified(p.questions[:0])
	p.awaited.Store(more)
	_, err = qr.ask(ctx, v, p.questions)
	qr.sizes.bill(ctx, p.t.client)
	return more && len(p.questions) > 0, err
}
