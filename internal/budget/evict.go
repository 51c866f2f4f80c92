package budget

import (
	"cmp"
	"context"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
)

const (
	// batchKeys bounds one call to Redis, which serves nobody else meanwhile, to about
	// a millisecond. Where a round trip takes longer, a batch may too.
	batchKeys = 256
	// batchesInFlight go to Redis at once, and roundBatches for one limit by one reading.
	batchesInFlight = 4
	roundBatches    = 8
)

// batchSize lets a batch take Redis up to half of a round trip.
func batchSize(roundTrip time.Duration) int {
	return batchKeys * int(min(max(roundTrip/(2*time.Millisecond), 1), batchesInFlight))
}

// A batch is what became of some victims.
type batch struct {
	order   *order
	victims []keyspace.Victim
	freed   int64
	// reached counts the victims that Redis looked at.
	reached int
	// short reports that some victims stayed.
	short bool
	err   error
}

// An eviction is one round's batches. Each is chosen while Redis works on those
// before it, and all are over when the round is, so none outlives its rules.
type eviction struct {
	*runner
	plan *plan
	in   *input

	results  chan batch
	inFlight int
	// stopped is set once Redis has cut a batch short, or has failed.
	stopped bool
	// reached counts the victims dealt with, and undone reports that more are needed.
	reached int
	undone  bool
}

// evict carries out a plan's orders, and returns the longest time to the next round.
func (r *runner) evict(ctx context.Context, p *plan, in *input, server *backend.Info) time.Duration {
	if !p.evicts() {
		return idlePause
	}
	e := eviction{runner: r, plan: p, in: in, results: make(chan batch, batchesInFlight)}
	how := backend.Eviction{Blocking: in.Blocking, Notify: in.Notify, Cluster: server.Cluster}
	overall := max(p.budget.evict, p.redis.evict)
	how.Routine = overall <= r.controller.scale.slack() && in.reading.PendingFrees == 0 && !server.CanBless && r.Unshared()
	for i := range p.quotas {
		overall -= e.send(ctx, &p.quotas[i], p.quotas[i].evict, how)
	}
	// If another ebb gets there first, this one's batches stop short.
	how.Floor, how.AwaitFrees = p.floor, p.awaitFrees
	e.send(ctx, &p.budget, overall, how)
	for e.inFlight > 0 {
		e.collect(<-e.results)
	}

	switch {
	case e.undone && e.reached == 0:
		return busyPause
	case e.undone || p.redis.evict > 0: // Room under Redis's limit counts only once it is measured.
		return 0
	}
	return idlePause
}

// send starts batches for an order, and returns the bytes that they should free.
func (e *eviction) send(ctx context.Context, o *order, bytes int64, how backend.Eviction) (chosen int64) {
	size := batchSize(e.roundTrip)
	for n := 0; n < roundBatches && chosen < bytes && !e.stopped; n++ {
		victims := e.Keys.Victims(e.takeSpare(), o.scope, bytes-chosen, size)
		if len(victims) == 0 {
			break
		}
		for i := range victims {
			chosen += victims[i].Size
		}
		for e.inFlight == batchesInFlight || len(e.results) > 0 {
			e.collect(<-e.results)
		}
		e.inFlight++
		if chosen >= bytes && o.scope == keyspace.Overall {
			e.collect(e.run(ctx, o, victims, how)) // Nothing is left to choose meanwhile.
			break
		}
		go func() { e.results <- e.run(ctx, o, victims, how) }()
	}
	e.undone = e.undone || chosen < bytes
	return chosen
}

func (r *runner) takeSpare() (spare []keyspace.Victim) {
	if last := len(r.spares) - 1; last >= 0 {
		spare, r.spares = r.spares[last], r.spares[:last]
	}
	return spare
}

// run has Redis remove the victims that still deserve it, and tells the keyspace.
func (e *eviction) run(ctx context.Context, o *order, victims []keyspace.Victim, how backend.Eviction) batch {
	defer e.Keys.Settle(victims)
	b := batch{order: o, victims: victims}
	if how.Victims = victims; !e.in.DryRun {
		b.err = e.Backend.Evict(ctx, how)
	}
	for i := range victims {
		v := &victims[i]
		if e.in.DryRun {
			v.Outcome = keyspace.WouldEvict
		}
		if v.Outcome != keyspace.Skipped {
			b.reached++
		}
		if v.Outcome == keyspace.Evicted {
			b.freed += v.Size
		} else if v.Outcome != keyspace.WouldEvict {
			b.short = true
		}
	}
	return b
}

// collect gives writers credit for what a batch has freed.
func (e *eviction) collect(b batch) {
	e.inFlight--
	e.spares = append(e.spares, b.victims)
	e.reached += b.reached
	e.stopped = e.stopped || b.err != nil || b.reached < len(b.victims)
	if e.failed = cmp.Or(e.failed, b.err); b.err != nil {
		return
	}
	e.controller.evicted(e.plan, b.order, b.freed)
	e.undone = e.undone || b.short
	if b.order.scope != keyspace.Overall {
		e.gate.publishQuota(b.order, e.in.keys.Flow)
	}
	e.gate.publish(e.plan, e.in)
}
