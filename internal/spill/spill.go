// Package spill moves the values of victims to a disk, and brings them back when a
// client needs them. A stub stays in Redis under the key's name, with its TTL, and says
// where the value is. So Redis stays the judge of what exists, and there is no index.
//
// Each exchange of a value and a stub is one script, and a value comes back only in place
// of the very stub that was made for it. Whatever else goes wrong, with the disk or with
// ebb's picture of the keys, therefore ends in an eviction and never in a wrong value.
package spill

import (
	"context"
	"sync"
	"sync/atomic"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/spill/store"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// Options configure a Spiller. All but OpenFile are required.
type Options struct {
	Keys    *keyspace.Keyspace
	Backend *backend.Client
	// Admit and Settle are the budget's gate, which a value passes on its way back.
	Admit  func(*proxy.Write) proxy.Verdict
	Settle func(tickets []uint64)
	// Company tells of other ebbs, and Scanned whether the table has all of Redis's keys.
	Company func() backend.Company
	Scanned func() bool
	// Follower is set for an ebb that leaves eviction to another, and so has no disk.
	Follower bool
	// OpenFile is as in store.Options.
	OpenFile func(path string, flag int) (store.File, error)
}

// Settings are what can change while a Spiller runs. With no Patterns it is off.
type Settings struct {
	Patterns []policy.Pattern
	Dir      string
	// Bytes bounds the files. Zero means DefaultBudgets times the budget.
	Bytes int64
	// Budget gives the budget, or without one the sum of the quotas, from Redis's own limit.
	Budget func(limit int64) int64
}

// rules are Settings with their patterns compiled.
type rules struct {
	Settings
	matcher policy.Patterns
}

func (r *rules) on() bool { return len(r.Patterns) > 0 }

// A Spiller is the budget's Evictor and the proxy's Restorer. It is safe for concurrent use.
type Spiller struct {
	opts  Options
	rules atomic.Pointer[rules]
	view  atomic.Pointer[backend.View]
	// active is set while spill is on, or Redis is known to have stubs.
	active atomic.Bool
	// scanned is set once Options.Scanned has held for the server as it is now.
	scanned atomic.Bool

	disk    disk
	janitor janitor
	around  aroundReaders
	delay   writeDelay
	// hits counts the values restored for clients, and lost the stubs whose value was not on the disk.
	hits, lost atomic.Uint64

	// looks and changes carry the jobs to Redis. They are apart, since Redis may have paused writes.
	looks, changes lane
	reader         reader

	// mu guards the claims and their jobs. It is taken before the keyspace's lock.
	mu     sync.Mutex
	claims map[uint64]claim
	// pinned is the sum of their restored. crowded is set once that leaves no room, until it has fallen.
	pinned  int64
	crowded bool
}

// New returns a Spiller that is off until it is configured.
func New(opts Options) *Spiller {
	s := &Spiller{opts: opts, claims: map[uint64]claim{}}
	s.rules.Store(&rules{})
	s.disk.init(s)
	s.janitor.init(s)
	s.reader.init(s)
	s.looks.init(s)
	s.changes.init(s)
	s.disk.publish()
	return s
}

// Configure replaces the settings, or on an error keeps the old ones.
func (s *Spiller) Configure(settings Settings) error {
	matcher, err := policy.NewPatterns(settings.Patterns)
	if err != nil {
		return err
	}
	next := &rules{Settings: settings, matcher: matcher}
	s.rules.Store(next)
	if next.on() {
		s.active.Store(true)
	}
	s.disk.wakeup.Signal()
	s.janitor.due.Store(true)
	return nil
}

// See takes each View of the server, from one goroutine.
func (s *Spiller) See(v *backend.View) {
	last := s.view.Swap(v)
	if !sameDataset(last, v) {
		s.scanned.Store(false)
	} else if !s.scanned.Load() {
		s.scanned.Store(s.opts.Scanned())
	}
	if s.active.Load() {
		s.around.see(v, s.opts.Keys.Totals().Stubs > 0)
		s.disk.wakeup.Signal()
	}
	s.janitor.see(v)
}

// sameDataset reports whether Redis has surely kept its keys from one View, which may be nil, to the next.
func sameDataset(last, v *backend.View) bool {
	if !v.Up() || v.Loading() {
		return false
	}
	if last == nil {
		return true
	}
	return last.Info.RunID == v.Info.RunID && last.Info.Replica == v.Info.Replica
}

// Serve restores values until ctx ends. That must outlast the proxy's last client.
func (s *Spiller) Serve(ctx context.Context) {
	var lanes sync.WaitGroup
	lanes.Go(func() { s.looks.run(ctx) })
	s.changes.run(ctx)
	lanes.Wait()
}

// Manage looks after the disk and the stubs until ctx ends. It then writes no more.
func (s *Spiller) Manage(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { s.janitor.run(ctx) })
	s.disk.run(ctx)
	loops.Wait()
}

func (s *Spiller) covers(db int, key []byte) bool {
	r := s.rules.Load()
	if !r.on() {
		return false
	}
	_, ok := r.matcher.First(db, key)
	return ok
}

func (s *Spiller) onCluster() bool {
	v := s.view.Load()
	return v != nil && v.Info.Cluster
}

func (s *Spiller) onReplica() bool {
	v := s.view.Load()
	return v != nil && v.Info.Replica
}
