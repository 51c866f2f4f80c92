// Package keyspace is ebb's picture of the keys in Redis: the shadow table, the
// policy's state and the rules, behind one lock.
//
// It learns from two sides. The proxy reports answered commands to Observe. The
// background loops take a batch of Questions or Victims, put them to Redis with
// the lock released, and hand back what Redis said. Such an answer can be older
// than a command that was observed meanwhile, so each entry has a version, and
// an answer never overrules a newer change. Where the order cannot be known, the
// key is put in doubt and asked about again.
//
// The data path waits on the lock, so every method does a small, bounded amount
// of work while it holds it, and none does I/O. Listeners are told under a second
// lock, so that the next caller can have the table meanwhile.
package keyspace

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// Overall stands for the whole budget where a quota's index is expected.
const Overall = policy.Overall

// sliceKeys is the number of keys that background work handles under one lock.
const sliceKeys = 256

// Settings are what can be changed while a Keyspace is in use.
type Settings struct {
	// Policy holds the rules too.
	Policy policy.Config
	// HardQuotas tells, by index, which quotas bind protected keys too. It may be short.
	HardQuotas []bool
	// MaxKeys bounds the number of tracked keys. Zero means no bound.
	MaxKeys int
}

// Options configure a Keyspace.
type Options struct {
	Settings
	// Seed makes hashing and sampling repeatable. Zero means a random one.
	Seed uint64
	// Now reads the clock. Nil means time.Now.
	Now func() time.Time
}

// A Keyspace is safe for concurrent use. Someone must call Maintain regularly.
type Keyspace struct {
	// rules, hard, added and freed are written under mu, and read without it.
	rules        atomic.Pointer[policy.Rules]
	hard         atomic.Pointer[[]bool]
	added, freed atomic.Int64

	mu      sync.Mutex
	table   *shadow.Table
	engine  *policy.Engine
	maxKeys int
	// overflowed is set when a key finds the table full.
	overflowed bool
	// stopped is set by StopTracking.
	stopped bool
	random  *rand.PCG
	clock   steadyClock
	// now is when the lock was taken, in Unix milliseconds on the steady clock.
	now, nowNanoseconds int64

	reader      effect.Reader
	cost        costModel
	changes     changeLog
	misses      recentMisses
	events      events
	growth      growth
	watched     watchList
	pending     map[int]*pending
	eviction    eviction
	idleTimes   idleTimes
	startup     startup
	evidence    evidence
	spill       Spill
	defaultTTLs defaultTTLs
	// atResetStat is counters as of the last CONFIG RESETSTAT that a client sent.
	counters, atResetStat Counters
	// churn counts the keys that have entered or left the table.
	churn int64
	// flow has added and freed before they are published.
	flow Flow

	entries []shadow.Entry
	hashed  []shadow.HashedKey
	name    []byte
}

// New returns an empty Keyspace.
func New(opts Options) (*Keyspace, error) {
	if opts.Seed == 0 {
		opts.Seed = rand.Uint64()
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	table := shadow.New(shadow.Options{MaxKeys: opts.MaxKeys, Seed: opts.Seed})
	// The engine's draws show in which keys go, so they must not reveal the hash's key.
	random := rand.NewPCG(opts.Seed, 0)
	engine, err := policy.New(table, opts.Policy, random.Uint64())
	if err != nil {
		return nil, fmt.Errorf("keyspace: %w", err)
	}
	engine.SetStateTest(preset.IsState)
	ks := &Keyspace{
		clock: newSteadyClock(opts.Now), table: table, engine: engine, maxKeys: opts.MaxKeys, random: random,
		cost: newCostModel(Server{}), pending: map[int]*pending{}, growth: newGrowth(),
	}
	ks.events.pending, ks.events.spare = &eventQueue{}, &eventQueue{}
	ks.startup.began = ks.clock.steady.UnixMilli()
	ks.rules.Store(opts.Policy.Rules)
	ks.hard.Store(&opts.HardQuotas)
	return ks, nil
}

// StopTracking empties the table for good, and releases its memory, which the
// collector would not. Commands are still counted and reported to the listeners.
func (ks *Keyspace) StopTracking() {
	ks.lock()
	defer ks.unlock()
	ks.stopped = true
	ks.engine.Clear()
	clear(ks.pending)
	ks.growth = newGrowth()
	ks.cost.calibrations = nil
}

// Close releases the table's memory.
func (ks *Keyspace) Close() { ks.StopTracking() }

// Reconfigure replaces the settings, or on an error keeps the old ones. New
// rules protect keys at once, and reach the quotas' figures as Maintain runs.
func (ks *Keyspace) Reconfigure(s Settings) error {
	ks.lock()
	defer ks.unlock()
	if err := ks.engine.Configure(s.Policy); err != nil {
		return fmt.Errorf("keyspace: %w", err)
	}
	ks.rules.Store(s.Policy.Rules)
	ks.hard.Store(&s.HardQuotas)
	ks.maxKeys, ks.evidence = s.MaxKeys, evidence{}
	ks.refileGrowth()
	ks.watched.complete = false
	ks.table.SetMaxKeys(s.MaxKeys)
	return nil
}

// SetMissCost is policy.Engine's. cost is called with the keyspace locked.
func (ks *Keyspace) SetMissCost(cost func(name []byte) float64) {
	ks.lock()
	defer ks.unlock()
	ks.engine.SetMissCost(cost)
}

// Reset forgets every key, for when Redis is no longer the one that was tracked.
func (ks *Keyspace) Reset() {
	ks.lock()
	defer ks.unlock()
	ks.flush(AllDatabases)
	ks.changes.flushOrSwap = ks.ownSpan()
	ks.startup = startup{began: ks.now}
	ks.engine.PreferUnusedSince(0)
}

// Maintain does one slice of housekeeping and reports whether more remains.
func (ks *Keyspace) Maintain() (more bool) {
	ks.lock()
	defer ks.unlock()
	return ks.engine.Maintain(sliceKeys)
}

func (ks *Keyspace) lock() {
	ks.mu.Lock()
	ks.clock.tick()
	ks.events.now, ks.nowNanoseconds = ks.clock.wall, ks.clock.steady.UnixNano()
	ks.now = ks.nowNanoseconds / int64(time.Millisecond)
}

func (ks *Keyspace) unlock() { ks.events.unlockAndTell(&ks.mu) }

// ownSpan dates a change that ebb's own connection has just made or found.
func (ks *Keyspace) ownSpan() span { return span{ownLink, ks.nowNanoseconds, ks.nowNanoseconds} }

// bytesOf returns a name as bytes that are good until the next call.
func (ks *Keyspace) bytesOf(name string) []byte {
	ks.name = append(ks.name[:0], name...)
	return ks.name
}
