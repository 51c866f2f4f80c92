package policy

import (
	"math/rand/v2"
	"unsafe"

	"example.com/ebb/shadow"
)

// An Engine ranks the keys of one table for eviction.
//
// It owns each entry's group, clock, counter and history, so keys must enter the
// table through Insert, Add or Discover, and databases be swapped through Swap. The
// caller sets sizes, deadlines and all else on the table itself, and may delete
// and flush there too.
type Engine struct {
	table  *shadow.Table
	config Config
	random *rand.PCG

	// scopes has the overall budget, then the quotas.
	scopes  []scope
	groups  grouping
	learner *learner // nil unless some scope's policy is adaptive
	sample  []shadow.Entry
	// uses counts the calls that may change what any key is worth.
	uses        uint64
	unusedSince int64
	missCost    func(name []byte) float64 // nil if all misses cost the same
	isState     func(name []byte, t shadow.Type) bool
	spills      func(shadow.Entry) bool
	// hasLast is set if any rule gives RankLast, and the others once any key has had their class.
	hasLast, hasStubs, hasSpillable bool
	// earlyVictims are by hash, and bins are where a scope's LRU age is worked out.
	earlyVictims map[uint64]earlyVictim
	bins         *[idleBins]idleBin
	// queueRoom is the capacity of all tiers' queues.
	queueRoom int
}

// New returns an engine for a table. Keys that are already in it are regrouped as
// after a change of rules.
func New(table *shadow.Table, config Config, seed uint64) (*Engine, error) {
	en := &Engine{table: table, random: rand.NewPCG(seed, ^seed), earlyVictims: map[uint64]earlyVictim{}}
	en.groups.generation = 1
	if err := en.Configure(config); err != nil {
		return nil, err
	}
	return en, nil
}

// Config is the current configuration.
func (en *Engine) Config() Config { return en.config }

// Configure replaces the configuration, or on an error keeps the old one. New
// rules bind Victim at once, and reach Usage as Maintain regroups the keys.
func (en *Engine) Configure(config Config) error {
	if err := config.Validate(); err != nil {
		return err
	}
	if !config.Rules.matchesLike(en.config.Rules) {
		en.groups.generation++
	}
	en.config = config
	en.buildScopes()
	return nil
}

// SetMissCost makes the adaptive policies minimize the summed cost of misses, in
// place of their number. The cost of a key's miss is above zero, in any unit, and may
// change at any time. It is asked of every key used or sampled, so it must be quick. Nil
// makes all misses cost the same.
func (en *Engine) SetMissCost(cost func(name []byte) float64) {
	en.missCost = cost
	if en.learner != nil {
		en.learner.setMissCost(cost)
	}
	en.uses++
}

// Swap exchanges two databases, whose keys may thereby come under other rules.
func (en *Engine) Swap(a, b int) {
	en.table.Swap(a, b)
	if a != b && (en.config.Rules.names(a) || en.config.Rules.names(b)) {
		en.groups.generation++
		en.buildScopes()
	}
}

// Clear empties the table, forgets what was learned and releases the memory of
// both, which the collector would not. The engine remains usable.
func (en *Engine) Clear() {
	en.table.Clear()
	en.stopLearning()
	en.buildScopes()
}

// MemoryBytes estimates the memory that the engine takes beside the table's.
func (en *Engine) MemoryBytes() int64 {
	const mapEntryBytes = 64
	bytes := mapEntryBytes*len(en.earlyVictims) + en.queueRoom*int(unsafe.Sizeof(queuedKey{}))
	if en.bins != nil {
		bytes += int(unsafe.Sizeof(*en.bins))
	}
	if en.learner == nil {
		return int64(bytes)
	}
	return int64(bytes) + en.learner.bytes()
}

// Maintain does the table's and the engine's background work on about limit keys,
// at under a microsecond each, and reports whether more remains. Call it a few
// times a second, and again soon while it says so. No Entry outlives the call.
func (en *Engine) Maintain(limit int) (more bool) {
	if en.table.Maintain(limit) {
		more = true
	}
	if en.regroup(limit) {
		more = true
	}
	if en.learner != nil && en.learner.maintain(limit) {
		more = true
	}
	return more
}

// Prefetch brings what the engine remembers of some absent keys into the processor's
// cache, ahead of their Miss, Insert or Evict, so that the cache misses overlap.
func (en *Engine) Prefetch(batch []shadow.HashedKey) {
	if en.learner != nil {
		en.learner.ghosts.prefetch(batch)
		en.learner.pending.prefetch(batch)
	}
}

// Insert adds a key that a client has just created, given its table's Hash. After a
// Miss of the key that is a fill, by which it may prove to be cache. The errors are
// those of the table's Insert.
func (en *Engine) Insert(db int, name []byte, hash uint64, now int64) (shadow.Entry, error) {
	e, err := en.Discover(db, name, hash, now)
	if err != nil || en.learner == nil || en.Protected(e) {
		return e, err
	}
	miss := en.learner.inserted(e, hash, now)
	if !miss.vacant() && classOf(en.table.Group(e)) == unproved {
		en.setClass(e, en.learner.proof.fill(name, miss.evicted(), en.table.Len()))
	}
	en.noteArrival(e, now)
	return e, nil
}

// Add is Insert for a write that is never a fill, even after a miss: one that
// depends on the key's absence, such as SET NX or INCR.
func (en *Engine) Add(db int, name []byte, hash uint64, now int64) (shadow.Entry, error) {
	e, err := en.Discover(db, name, hash, now)
	if err == nil && en.learner != nil && !en.Protected(e) {
		en.learner.inserted(e, hash, now)
		en.noteArrival(e, now)
	}
	return e, err
}

// Discover adds a key that turned out to exist, with the time of its last use if
// that is known, or else the present. Follow it with Read if a read revealed it.
func (en *Engine) Discover(db int, name []byte, hash uint64, used int64) (shadow.Entry, error) {
	match := en.config.Rules.Match(db, name, shadow.TypeUnknown)
	group := en.groups.forMatch(match, 0)
	en.groups.kinds |= kindOf(group)
	e, err := en.table.Insert(db, name, hash, group)
	if err != nil {
		return e, err
	}
	en.uses++
	en.Forget(hash)
	en.table.SetUsed(e, used)
	e.SetCounter(initialCounter)
	if en.learner != nil {
		en.learner.fit()
	}
	return e, nil
}

// Read records a hit.
func (en *Engine) Read(e shadow.Entry, now int64) {
	if en.learns(e) {
		en.learner.read(e, now)
	} else {
		en.forget(e)
	}
	en.uses++
	en.touch(e, now)
}

// Update records a command such as INCR or HSET that changes a value in place.
func (en *Engine) Update(e shadow.Entry, now int64) {
	en.changed(e)
	en.Read(e, now)
}

// Write records that a client replaced the value of a key that existed.
func (en *Engine) Write(e shadow.Entry, now int64) {
	en.changed(e)
	en.Touch(e, now)
}

// Touch records a write that left the key's value as it was, such as EXPIRE.
func (en *Engine) Touch(e shadow.Entry, now int64) {
	if en.learns(e) {
		en.learner.overwritten(e, now)
	} else {
		en.forget(e)
	}
	en.uses++
	en.touch(e, now)
}

// forget drops a history that has missed a use. Should the learner come to study
// the key, it goes by the idle time, as for a key that was just found.
func (en *Engine) forget(e shadow.Entry) {
	if !en.mayLearn(e) {
		e.SetHistory(shadow.History{})
	}
}

// mayLearn is learns, or reports a stale key, such as one that a script has just
// written, whose deadline may not be in the table yet.
func (en *Engine) mayLearn(e shadow.Entry) bool {
	if en.learner == nil || en.Protected(e) {
		return false
	}
	return en.learns(e) || en.table.Stale(e)
}

// Miss records a read of a key that does not exist, given its Hash. For a command
// such as INCR that then creates the key, call Miss and then Add.
func (en *Engine) Miss(hash uint64, now int64) {
	if en.learner != nil {
		en.uses++
		en.learner.missed(hash, now)
	}
}

// Evict deletes a key from the table that was removed to make room.
func (en *Engine) Evict(e shadow.Entry, now int64) { en.remove(e, now, true) }

// Remove deletes a key from the table that a client deleted, or that expired or
// vanished. Unlike the table's Delete, it remembers how the key was used, in case
// it comes back.
func (en *Engine) Remove(e shadow.Entry, now int64) { en.remove(e, now, false) }

func (en *Engine) remove(e shadow.Entry, now int64, evicted bool) {
	if !evicted && len(en.earlyVictims) > 0 {
		en.Forget(en.table.HashOf(e))
	}
	if en.mayLearn(e) {
		en.learner.removed(e, now, evicted)
	}
	en.table.Delete(e)
}

// learns reports whether the learner studies this key. Those that can never be
// victims, such as queues and locks, would teach it habits that victims lack.
func (en *Engine) learns(e shadow.Entry) bool {
	return en.learner != nil && (e.Deadline() != 0 || !en.learner.keys.Volatile) &&
		stateOf(en.table.Group(e)) != protected
}

func (en *Engine) stopLearning() {
	if en.learner != nil {
		en.learner.release()
		en.learner = nil
	}
}
