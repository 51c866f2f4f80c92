package keyspace

import (
	"time"

	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// flags are an entry's eight spare bits. The lowest are its effect.Doubt, and an
// entry with any of those is stale: it waits for a probe.
type flags uint8

const (
	doubtSize = flags(effect.DoubtSize)
	doubtLife = flags(effect.DoubtLife)
	doubtType = flags(effect.DoubtType)
	doubts    = flags(effect.DoubtAll)
)

const (
	// unconfirmed marks a name that may not be a key at all. It is not counted or
	// shown, and leaves without an event.
	unconfirmed flags = (doubts + 1) << iota
	// unmeasured marks a key of which only the name is known.
	unmeasured
	// evicting marks a victim whose outcome is awaited.
	evicting
	// chosenBefore marks a key that was a victim once and stayed: in a dry run, which does
	// not report it again, or because it was in use around ebb.
	chosenBefore
	// maybeEmptied marks a key that a client's write may have removed.
	maybeEmptied

	// withheld are the flags that keep a key from being chosen as a victim.
	withheld = unconfirmed | unmeasured | evicting
)

// Redis spends a little on each key that MEMORY USAGE leaves out.
const (
	slotBytes     = 12 // its share of the hash table
	deadlineBytes = 32 // its entry in the table of TTLs
)

// pending counts a database's entries with certain flags, and its stubs. It is kept by database
// so that a flush, which visits no entry, can drop it.
type pending struct{ unconfirmed, unmeasured, stubs, spilledBytes int64 }

func flagsOf(e shadow.Entry) flags { return flags(e.Flags()) }

// mark sets and clears flags, and keeps all that follows from them in step.
func (ks *Keyspace) mark(e shadow.Entry, set, unset flags) {
	old := flagsOf(e)
	now := old&^unset | set
	if now == old {
		return
	}
	e.SetFlags(uint8(now))
	ks.table.SetStale(e, now&doubts != 0)
	ks.recount(e, old, now)
	if old&^now&doubtSize != 0 {
		ks.settleGrowth(e)
	}
	switch was, is := old&withheld != 0, now&withheld != 0; {
	case is && !was:
		ks.engine.Reserve(e)
	case was && !is:
		ks.engine.Release(e)
	}
}

func (ks *Keyspace) recount(e shadow.Entry, old, now flags) {
	if (old^now)&(unconfirmed|unmeasured) == 0 {
		return
	}
	p := ks.pendingIn(ks.table.DB(e))
	p.unconfirmed += int64(now&unconfirmed/unconfirmed) - int64(old&unconfirmed/unconfirmed)
	p.unmeasured += int64(now&unmeasured/unmeasured) - int64(old&unmeasured/unmeasured)
}

func (ks *Keyspace) pendingIn(db int) *pending {
	p := ks.pending[db]
	if p == nil {
		p = &pending{}
		ks.pending[db] = p
	}
	return p
}

func (ks *Keyspace) allPending() (all pending) {
	for _, p := range ks.pending {
		all.unconfirmed += p.unconfirmed
		all.unmeasured += p.unmeasured
		all.stubs += p.stubs
		all.spilledBytes += p.spilledBytes
	}
	return all
}

// footprint is what Redis's memory would fall by without the key.
func footprint(e shadow.Entry) int64 {
	if e.Deadline() != 0 {
		return e.Size() + slotBytes + deadlineBytes
	}
	return e.Size() + slotBytes
}

// footprintOf sums footprint over a set of keys.
func footprintOf(t shadow.Totals) int64 {
	return t.Bytes + int64(t.Keys)*slotBytes + int64(t.VolatileKeys)*deadlineBytes
}

// dueBy reports whether the key's deadline is at or before a time.
func dueBy(e shadow.Entry, at int64) bool { return e.Deadline() != 0 && e.Deadline() <= at }

func (ks *Keyspace) idle(e shadow.Entry) time.Duration {
	return time.Duration(e.Idle(ks.now)) * time.Millisecond
}

func (ks *Keyspace) removalOf(e shadow.Entry, hash uint64, cause Cause) Removal {
	return Removal{Key: e.Name(), Hash: hash, DB: ks.table.DB(e), Cause: cause, Idle: ks.idle(e), Size: e.Size()}
}

// remove drops a key that a client deleted, or with a nil client one that turned
// out to be missing.
func (ks *Keyspace) remove(e shadow.Entry, hash uint64, by *proxy.Client, cause Cause) {
	if flagsOf(e)&unconfirmed == 0 {
		removal := ks.removalOf(e, hash, cause)
		removal.Client = by
		ks.events.removed(removal)
		ks.noteMatches(e)
		if cause == CauseExpired {
			ks.counters.ExpiredKeys++
		}
	}
	ks.forget(e)
	ks.engine.Remove(e, ks.now)
}

// forget takes an entry that is about to leave the table out of every count.
func (ks *Keyspace) forget(e shadow.Entry) {
	ks.recount(e, flagsOf(e), 0)
	ks.countStub(e, -1)
	ks.settleGrowth(e)
	ks.churn++
}

// lose drops a key that Redis turned out not to have. A victim stays until its
// outcome is known, since the likely reason is its eviction.
func (ks *Keyspace) lose(e shadow.Entry, hash uint64) {
	switch f := flagsOf(e); {
	case f&evicting != 0:
		ks.mark(e, doubtLife, 0)
	case dueBy(e, ks.now+deadlineSlackMilliseconds):
		ks.remove(e, hash, nil, CauseExpired)
	case f&maybeEmptied != 0:
		ks.remove(e, hash, nil, CauseDeleted)
	default:
		ks.remove(e, hash, nil, CauseVanished)
	}
}

// flush empties a database, or all of them, and returns the bytes that it held.
func (ks *Keyspace) flush(db int) (freed int64) {
	before := ks.table.Totals()
	ks.engine.ForgetAll()
	if db == AllDatabases {
		ks.table.FlushAll()
		clear(ks.pending)
	} else {
		ks.table.Flush(db)
		delete(ks.pending, db)
	}
	ks.refileGrowth()
	ks.events.flushed(db)
	return footprintOf(before) - footprintOf(ks.table.Totals())
}

func (ks *Keyspace) swap(a, b int) {
	ks.engine.Swap(a, b)
	ks.watched.complete = false
	first, second := ks.pending[a], ks.pending[b]
	delete(ks.pending, a)
	delete(ks.pending, b)
	if first != nil {
		ks.pending[b] = first
	}
	if second != nil {
		ks.pending[a] = second
	}
	ks.refileGrowth()
	ks.eviction.swapped(a, b)
	ks.events.flushed(a)
	ks.events.flushed(b)
}
