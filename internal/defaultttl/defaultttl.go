// Package defaultttl gives a TTL to the keys that default-ttl names.
//
// It goes round the table of keys rather than following writes. That costs the data path
// nothing, and covers alike the keys that were there first and those written around ebb.
package defaultttl

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
)

const (
	// grace is the time that an application has to set a TTL of its own after a write.
	// It may do that only if there is none yet, as a rate limiter does after INCR.
	grace = time.Second
	// maxFound bounds the keys that wait for their TTL.
	maxFound = 8192
	// batchKeys go to Redis at once, and keysPerSecond keeps that to a small share of its time.
	batchKeys, keysPerSecond = 256, 50_000
	// searchShare is the share of a core that goes into searching the table.
	searchShare = 0.02
	// roundPause lies between two rounds of the table.
	roundPause = 250 * time.Millisecond
)

// Options configure a Giver.
type Options struct {
	Keys    *keyspace.Keyspace
	Backend *backend.Client
	// MayWrite reports whether ebb may change keys now. While it may not, they are only counted.
	MayWrite func() bool
}

// State is what a Giver has done.
type State struct {
	// GivenKeys counts the keys that have got a TTL.
	GivenKeys uint64
	// PendingKeys counts those that the last round left without one.
	PendingKeys int64
	// Err is why that round could not give some.
	Err error
}

// A Giver is safe for concurrent use.
type Giver struct {
	opts   Options
	search keyspace.Pace
	// send has a token for each key.
	send *rate.Limiter

	mu    sync.Mutex
	on    bool
	state State
}

// New returns a Giver with no rules.
func New(opts Options) *Giver {
	return &Giver{
		opts:   opts,
		search: keyspace.ShareOfCore(func() float64 { return searchShare }),
		send:   rate.NewLimiter(keysPerSecond, batchKeys),
	}
}

// Configure replaces the rules. The TTLs that were given stay.
func (g *Giver) Configure(rules []keyspace.DefaultTTL) error {
	if err := g.opts.Keys.SetDefaultTTLs(rules); err != nil {
		return err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.on = len(rules) > 0
	return nil
}

// State returns the present figures.
func (g *Giver) State() State {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.state
}

// Run gives TTLs until ctx ends.
func (g *Giver) Run(ctx context.Context) {
	for loop.Sleep(ctx, roundPause) {
		r := round{Giver: g}
		if g.hasWork() {
			r.run(ctx)
		}
		g.mu.Lock()
		g.state.PendingKeys, g.state.Err = r.pending, r.err
		g.mu.Unlock()
	}
}

func (g *Giver) hasWork() bool {
	totals := g.opts.Keys.Totals()
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.on && totals.Keys > totals.VolatileKeys
}

// A round goes through the table once.
type round struct {
	*Giver
	pending int64
	err     error
}

func (r *round) run(ctx context.Context) {
	var found []keyspace.Grant
	search := func(cursor uint64) (next uint64) {
		found, next = r.opts.Keys.WithoutTTL(found, cursor)
		return next
	}
	giveIfFull := func() {
		if len(found) >= maxFound {
			r.giveAll(ctx, found)
			found = found[:0]
		}
	}
	if keyspace.EachSlice(ctx, r.search, search, giveIfFull) {
		r.giveAll(ctx, found)
	}
}

// mayGive is false after a failure that would meet the round's other keys too.
func (r *round) mayGive() bool {
	failed := r.err != nil && !errors.Is(r.err, backend.ErrDatabaseDenied)
	return !failed && r.opts.MayWrite()
}

func (r *round) giveAll(ctx context.Context, found []keyspace.Grant) {
	if len(found) > 0 && r.mayGive() {
		youngest := slices.MinFunc(found, func(a, b keyspace.Grant) int { return cmp.Compare(a.Idle, b.Idle) })
		loop.Sleep(ctx, grace-youngest.Idle)
	}
	slices.SortStableFunc(found, func(a, b keyspace.Grant) int { return cmp.Compare(a.DB, b.DB) })
	for len(found) > 0 {
		n := 1
		for n < min(len(found), batchKeys) && found[n].DB == found[0].DB {
			n++
		}
		r.give(ctx, found[:n])
		found = found[n:]
	}
}

// give takes a batch of keys in one database.
func (r *round) give(ctx context.Context, batch []keyspace.Grant) {
	if !r.mayGive() || r.send.WaitN(ctx, len(batch)) != nil {
		r.pending += int64(len(batch))
		return
	}
	batch = r.opts.Keys.ConfirmGrants(batch)
	if len(batch) == 0 {
		return
	}
	sent := time.Now()
	err := r.opts.Backend.GiveTTLs(ctx, batch[0].DB, batch)
	r.opts.Keys.SettleGrants(batch, sent)
	given := 0
	for i := range batch {
		if batch[i].Given {
			given++
		}
	}
	if err != nil {
		r.err = err
		r.pending += int64(len(batch) - given)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state.GivenKeys += uint64(given)
}
