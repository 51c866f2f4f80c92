package keyspace

import (
	"slices"
	"time"

	"example.com/ebb/shadow"
)

// A Count is the number of keys in a database, and of those with a TTL.
type Count struct{ Keys, Expires int64 }

// Counts are the table's side of a comparison with Redis's key counts.
type Counts struct {
	// Databases leaves out those without entries.
	Databases map[int]Count
	// Churn counts the keys that have ever entered or left the table.
	Churn int64
	Backlog
	// Full reports that the table has almost no room. HasRoom reports that it
	// can still take a key, if only in place of one that cannot be a victim.
	Full, HasRoom bool
}

// A Backlog counts the entries that wait for a probe.
type Backlog struct {
	// Stale is all of them. Of those, Unconfirmed may not exist, and Unmeasured
	// are known by name only. Neither kind can be evicted.
	Stale, Unconfirmed, Unmeasured int64
	// Crowded reports that the unmeasured take up much of a table that is filling, so that it
	// may have to turn away further names until they have been probed.
	Crowded bool
	// Awaited reports that victims are being chosen while the first scan runs.
	Awaited bool
	// Unhurried reports a first scan that no limit depends on yet: no victims are being
	// chosen, and there is no quota, whose use is known only from the table.
	Unhurried bool
}

// Backlog returns the work that awaits the prober.
func (ks *Keyspace) Backlog() Backlog {
	ks.lock()
	defer ks.unlock()
	return ks.backlog()
}

func (ks *Keyspace) backlog() Backlog {
	p := ks.allPending()
	b := Backlog{
		Stale: int64(ks.table.StaleKeys()), Unconfirmed: p.unconfirmed, Unmeasured: p.unmeasured,
		Crowded: ks.maxKeys > 0 && ks.table.Len() > ks.maxKeys/2 && p.unmeasured > int64(ks.maxKeys/4),
		Awaited: ks.startup.partial && ks.now-ks.startup.chosenAt < supplyMilliseconds,
	}
	b.Unhurried = ks.startup.partial && !b.Awaited && len(ks.rules.Load().Quotas()) == 0
	return b
}

// Counts counts the keys, but for the unconfirmed.
func (ks *Keyspace) Counts() Counts {
	ks.lock()
	defer ks.unlock()
	c := Counts{Databases: map[int]Count{}, Churn: ks.churn, Backlog: ks.backlog(), Full: ks.nearlyFull(), HasRoom: !ks.full()}
	if !c.HasRoom {
		_, c.HasRoom = ks.engine.Unevictable()
	}
	for _, db := range ks.table.Databases() {
		totals := ks.table.DatabaseTotals(db)
		count := Count{Keys: int64(totals.Keys), Expires: int64(totals.VolatileKeys)}
		if p := ks.pending[db]; p != nil {
			count.Keys -= p.unconfirmed
		}
		c.Databases[db] = count
	}
	return c
}

// BeginScan starts a pass over all of Redis's databases, and returns the time.
func (ks *Keyspace) BeginScan() time.Time {
	ks.lock()
	defer ks.unlock()
	ks.table.BeginScan()
	return ks.events.now
}

// Found takes names that SCAN listed in answer to a request made at the given
// time, and returns how many the table grew by. They cannot be evicted until probed.
func (ks *Keyspace) Found(db int, names []string, asked time.Time) (added int) {
	for len(names) > 0 {
		batch := names[:min(len(names), sliceKeys)]
		names = names[len(batch):]
		added += ks.found(db, batch, asked)
	}
	return added
}

func (ks *Keyspace) found(db int, names []string, askedAt time.Time) (added int) {
	ks.lock()
	defer ks.unlock()
	if ks.stopped {
		return 0
	}
	asked := ks.clock.at(askedAt).UnixNano()
	ks.hashed = ks.hashed[:0]
	for _, name := range names {
		ks.hashed = append(ks.hashed, shadow.HashedKey{DB: db, Hash: ks.table.Hash(db, ks.bytesOf(name))})
	}
	ks.table.Prefetch(ks.hashed)
	for i, text := range names {
		name, hash := ks.bytesOf(text), ks.hashed[i].Hash
		if e, ok := ks.table.Lookup(db, name, hash); ok {
			ks.table.MarkSeen(e)
			ks.retryExempt(e)
			continue
		}
		displaced := ks.full() && ks.makeRoom(db, name, shadow.TypeUnknown, true)
		e, err := ks.discover(db, name, hash, ks.now)
		if err != nil {
			continue
		}
		ks.setSize(e, ks.cost.least(len(name)))
		ks.mark(e, doubts|unmeasured, 0)
		if !ks.changes.quietSince(hash, asked) {
			ks.mark(e, unconfirmed, 0) // It may have been deleted since it was listed.
		}
		if !displaced {
			added++
		}
	}
	return added
}

// DropUnseen ends a complete pass that began at the given time. From one slice of
// the table it drops the keys that neither the pass nor the traffic has seen, but for
// those of the databases that it skipped. It returns where to go on, as Walk does.
func (ks *Keyspace) DropUnseen(cursor uint64, began time.Time, skipped []int) (next uint64, dropped int) {
	ks.lock()
	defer ks.unlock()
	if ks.changes.flushOrSwap.done >= ks.clock.at(began).UnixNano() {
		return 0, 0 // SWAPDB may have moved keys into a database that was already scanned.
	}
	next = uint64(ks.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		if !ks.table.Seen(e) && !slices.Contains(skipped, ks.table.DB(e)) {
			ks.lose(e, ks.table.HashOf(e))
			dropped++
		}
	}))
	return next, dropped
}

// Doubt puts one slice of the table in doubt, and returns where to go on, as
// Walk does.
func (ks *Keyspace) Doubt(cursor uint64) (next uint64) {
	ks.lock()
	defer ks.unlock()
	return uint64(ks.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) { ks.mark(e, doubts, 0) }))
}

// A HashSlice is what one call of DoubtHashes did.
type HashSlice struct {
	// Next is where to go on, as for Walk.
	Next uint64
	// Keys counts the keys that it visited, and Hashes those that it put in doubt.
	Keys, Hashes int
}

// DoubtHashes puts in doubt the sizes of the hashes in one slice of the table, or
// only of those under a quota.
func (ks *Keyspace) DoubtHashes(cursor uint64, underQuota bool) (slice HashSlice) {
	ks.lock()
	defer ks.unlock()
	if underQuota && len(ks.rules.Load().Quotas()) == 0 {
		return slice
	}
	slice.Next = uint64(ks.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		slice.Keys++
		if e.Type() != shadow.TypeHash {
			return
		}
		if !underQuota || ks.engine.QuotaOf(e) != Overall {
			ks.mark(e, doubtSize, 0)
			slice.Hashes++
		}
	}))
	return slice
}
