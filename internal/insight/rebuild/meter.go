// Package rebuild measures what a miss costs: the time from the miss to the write
// that fills it, for each prefix.
//
// Each prefix watches a few of its misses at a time, and pairs them with writes by
// key, since a pooled client may fill on another connection. Its rebuild time is the
// mean of the latest delays, outliers left out. Keys that one client misses together
// are a batch, and share their delay.
//
// Memory is fixed: a bounded number of prefixes, each of about a kilobyte. A key
// whose prefix has no room, or no measurement yet, goes by the prefix above it.
package rebuild

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/loop"
	"example.com/ebb/internal/prefix"
)

const (
	// maxPrefixes bounds the prefixes at all depths.
	maxPrefixes   = 512
	refreshPeriod = time.Second
)

type node = prefix.Node[account]

// A Meter is a keyspace.Listener that measures rebuild times. It is safe for concurrent use.
type Meter struct {
	// costs is replaced by each refresh, and read without the lock.
	costs atomic.Pointer[costs]

	mu sync.Mutex
	// origin is the time of the first access, which others are counted from.
	origin time.Time
	given  Given
	// The tree's uses are misses. Its root stands for the keys without a prefix, and for
	// those whose prefix has no room.
	tree prefix.Tree[account]
	// lostSeconds is the time lost to all misses.
	lostSeconds float64
}

var _ keyspace.Listener = (*Meter)(nil)

// New returns a Meter, which the caller adds to the keyspace's listeners and runs.
func New() *Meter {
	m := &Meter{tree: prefix.Tree[account]{Limit: maxPrefixes}}
	m.Refresh()
	return m
}

// Override sets the rebuild times that hold in place of the measured ones.
func (m *Meter) Override(given Given) {
	m.mu.Lock()
	m.given = given
	m.mu.Unlock()
	m.Refresh()
}

// Run keeps the figures up to date until ctx ends.
func (m *Meter) Run(ctx context.Context) {
	loop.Every(ctx, refreshPeriod, m.Refresh)
}

// Accessed implements keyspace.Listener. Hits cost it one comparison each.
func (m *Meter) Accessed(now time.Time, batch []keyspace.Access) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.origin.IsZero() {
		m.origin = now
	}
	at := now.Sub(m.origin)
	for i := range batch {
		switch a := &batch[i]; {
		case a.Miss:
			m.missed(a, at)
		case a.Write && a.Size > 0:
			m.written(a, at)
		}
	}
}

// Removed implements keyspace.Listener.
func (*Meter) Removed(time.Time, []keyspace.Removal) {}

// Flushed implements keyspace.Listener.
func (*Meter) Flushed(time.Time, int) {}

func (m *Meter) missed(a *keyspace.Access, at time.Duration) {
	acc := accountOf(m.tree.Use(a.Key, 1))
	if seconds, ok := m.given.Seconds(a.Key); ok {
		acc.given.add(loss{seconds, 1})
		return
	}
	acc.misses++
	acc.watches.start(a.Hash, a.Client, at, acc.seconds)
}

func (m *Meter) written(a *keyspace.Access, at time.Duration) {
	acc := accountOf(m.tree.Path(a.Key))
	acc.writes++
	// The key may have been missed before its own prefix had an account.
	for ; acc != nil; acc = acc.parent {
		if s, ok := acc.watches.finish(a.Hash, at, acc.seconds); ok {
			acc.record(s)
			return
		}
	}
}

// accountOf returns the account of the last node of a path.
func accountOf(path []*node) *account {
	for i := 2; i < len(path); i++ {
		path[i].Stats.parent = &path[i-1].Stats
	}
	return &path[len(path)-1].Stats
}

func (m *Meter) nodes() []*node { return append(slices.Collect(m.tree.Root().All()), m.tree.Root()) }

// Refresh brings the figures and the costs up to date.
func (m *Meter) Refresh() {
	m.mu.Lock()
	defer m.mu.Unlock()
	all := m.nodes()
	for _, n := range all {
		n.Stats.estimate()
	}
	var lost float64
	for _, n := range all {
		lost += n.Stats.charge()
	}
	m.lostSeconds += lost
	for _, n := range all {
		n.Stats.endPeriod(lost)
	}
	m.costs.Store(newCosts(m.given, all))

	// A costly prefix may have few misses, and must be kept when many ids are mistaken for prefixes.
	dear := slices.DeleteFunc(all, func(n *node) bool { return n.Stats.measuredLoss() == 0 })
	slices.SortStableFunc(dear, func(a, b *node) int { return cmp.Compare(b.Stats.measuredLoss(), a.Stats.measuredLoss()) })
	m.tree.Pin(dear)
}

// Cost is the rebuild time in seconds that a policy should assume for a key. It takes no lock.
func (m *Meter) Cost(name []byte) float64 { return m.costs.Load().of(name) }
