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

// A batch is the victims of one call to Redis, and what became of them. Many quotas
// may share one, since each often needs only a key or two.
type batch struct {
	victims []keyspace.Victim
	// portions divide the victims, in order.
	portions []portion
	err      error
}

// A portion is the number of a batch's victims that were chosen for one order.
type portion struct {
	order   *order
	victims int
}

// An eviction is one round's batches. Each is chosen while Redis works on those
// before it, and all are over when the round is, so none outlives its rules.
type eviction struct {
	*runner
	plan *plan
	in   *input

	// next is the batch that is being filled, and how its conditions.
	next batch
	how  backend.Eviction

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
	e := eviction{runner: r, plan: p, in: in, next: r.takeSpare(), results: make(chan batch, batchesInFlight)}
	e.how = backend.Eviction{Blocking: in.Blocking, Notify: in.Notify, Cluster: server.Cluster}
	overall := max(p.budget.evict, p.redis.evict)
	e.how.Routine = overall <= r.controller.scale.slack() && in.reading.PendingFrees == 0 && !server.CanBless && r.Unshared()
	for i := range p.quotas {
		overall -= e.choose(ctx, &p.quotas[i], p.quotas[i].evict)
	}
	if overall > 0 {
		e.send(ctx) // The quotas' victims go without a floor.
		// If another ebb gets there first, this one's batches stop short.
		e.how.Floor, e.how.AwaitFrees = p.floor, p.awaitFrees
		e.choose(ctx, &p.budget, overall)
	}
	e.finish(ctx)

	switch {
	case e.undone && e.reached == 0:
		return busyPause
	case e.undone || p.redis.evict > 0: // Room under Redis's limit counts only once it is measured.
		return 0
	}
	return idlePause
}

// choose picks victims for an order, and returns the bytes that they should free. It
// sends each batch that fills up before the order is met, and leaves the last open.
func (e *eviction) choose(ctx context.Context, o *order, bytes int64) (chosen int64) {
	size := batchSize(e.roundTrip)
	for n := 0; n < roundBatches && chosen < bytes; n++ {
		if len(e.next.victims) == size {
			e.send(ctx)
		}
		if e.stopped {
			break
		}
		b := &e.next
		victims := e.Keys.Victims(b.victims[len(b.victims):], o.scope, bytes-chosen, size-len(b.victims))
		if len(victims) == 0 {
			break
		}
		for i := range victims {
			chosen += victims[i].Size
		}
		b.victims = append(b.victims, victims...)
		b.portions = append(b.portions, portion{o, len(victims)})
	}
	e.undone = e.undone || chosen < bytes
	return chosen
}

// take returns the open batch once Redis may be sent another, and opens the next.
func (e *eviction) take() batch {
	for e.inFlight == batchesInFlight || len(e.results) > 0 {
		e.collect(<-e.results)
	}
	e.inFlight++
	b := e.next
	e.next = e.takeSpare()
	return b
}

// send starts the open batch in the background, unless it is empty.
func (e *eviction) send(ctx context.Context) {
	if len(e.next.victims) == 0 {
		return
	}
	b, how := e.take(), e.how
	go func() { e.results <- e.run(ctx, b, how) }()
}

// finish runs the open batch, and waits for all others.
func (e *eviction) finish(ctx context.Context) {
	if len(e.next.victims) > 0 {
		e.collect(e.run(ctx, e.take(), e.how))
	}
	for e.inFlight > 0 {
		e.collect(<-e.results)
	}
	e.spares = append(e.spares, e.next)
}

func (r *runner) takeSpare() batch {
	last := len(r.spares) - 1
	if last < 0 {
		return batch{}
	}
	spare := r.spares[last]
	r.spares = r.spares[:last]
	return batch{victims: spare.victims[:0], portions: spare.portions[:0]}
}

// run has Redis remove the victims that still meet their conditions, and tells the keyspace.
func (e *eviction) run(ctx context.Context, b batch, how backend.Eviction) batch {
	defer e.Evictor.Settle(b.victims)
	if e.in.DryRun {
		for i := range b.victims {
			b.victims[i].Outcome = keyspace.WouldEvict
		}
		return b
	}
	how.Victims = b.victims
	b.err = e.Evictor.Evict(ctx, how)
	return b
}

// A tally is what became of some victims.
type tally struct {
	freed int64
	// reached counts the victims that Redis looked at.
	reached int
	// short reports that some victims stayed.
	short bool
}

func tallyOf(victims []keyspace.Victim) (t tally) {
	for i := range victims {
		v := &victims[i]
		if v.Outcome != keyspace.Skipped {
			t.reached++
		}
		if v.Outcome == keyspace.Evicted || v.Outcome == keyspace.Spilled {
			t.freed += v.Size
		} else if v.Outcome != keyspace.WouldEvict {
			t.short = true
		}
	}
	return t
}

// collect gives writers credit for what a batch has freed.
func (e *eviction) collect(b batch) {
	e.inFlight--
	e.spares = append(e.spares, b)
	all := tallyOf(b.victims)
	e.reached += all.reached
	e.stopped = e.stopped || b.err != nil || all.reached < len(b.victims)
	e.failed = cmp.Or(e.failed, b.err)
	if b.err != nil {
		return
	}
	e.undone = e.undone || all.short
	rest := b.victims
	for _, p := range b.portions {
		e.controller.evicted(e.plan, p.order, tallyOf(rest[:p.victims]).freed)
		rest = rest[p.victims:]
		if p.order.scope != keyspace.Overall {
			e.gate.publishQuota(p.order, e.in.keys.Flow)
		}
	}
	e.gate.publish(e.plan, e.in)
}
