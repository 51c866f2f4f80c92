package keyspace

import (
	"time"

	"example.com/ebb/shadow"
)

// A Count is the number of keys in a database, and of those with a TTL.
type Count struct{ Keys, Expires int64 }

// A Census is what is compared with Redis's own counts.
type Census struct {
	// Databases leaves out those without entries.
	Databases map[int]Count
	// Churn counts the keys that have ever entered or left the table.
	Churn int64
	Backlog
	Full bool
}

// A Backlog counts the entries that wait for a probe.
type Backlog struct {
	// Stale is all of them. Of those, Unconfirmed may not exist, and Unmeasured
	// are known by name only. Neither kind can be evicted.
	Stale, Unconfirmed, Unmeasured int64
}

// Backlog returns the work that awaits the prober.
func (k *Keyspace) Backlog() Backlog {
	k.lock()
	defer k.unlock()
	return k.backlog()
}

func (k *Keyspace) backlog() Backlog {
	p := k.allPending()
	return Backlog{Stale: int64(k.table.StaleKeys()), Unconfirmed: p.unconfirmed, Unmeasured: p.unmeasured}
}

// Census counts the keys, but for the unconfirmed.
func (k *Keyspace) Census() Census {
	k.lock()
	defer k.unlock()
	c := Census{Databases: map[int]Count{}, Churn: k.churn, Backlog: k.backlog(), Full: k.full()}
	for _, db := range k.table.Databases() {
		totals := k.table.DatabaseTotals(db)
		count := Count{Keys: int64(totals.Keys), Expires: int64(totals.VolatileKeys)}
		if p := k.pending[db]; p != nil {
			count.Keys -= p.unconfirmed
		}
		c.Databases[db] = count
	}
	return c
}

func (k *Keyspace) full() bool { return k.maxKeys > 0 && k.table.Len() >= k.maxKeys }

// BeginScan starts a pass over all of Redis's databases, and returns the time.
func (k *Keyspace) BeginScan() time.Time {
	k.lock()
	defer k.unlock()
	k.table.BeginScan()
	return k.events.now
}

// Found takes names that SCAN listed in answer to a request made at the given
// time, and returns how many were new. Those cannot be evicted until probed.
func (k *Keyspace) Found(db int, names []string, asked time.Time) (added int) {
	for len(names) > 0 {
		batch := names[:min(len(names), sliceKeys)]
		names = names[len(batch):]
		added += k.found(db, batch, asked.UnixNano())
	}
	return added
}

func (k *Keyspace) found(db int, names []string, asked int64) (added int) {
	k.lock()
	defer k.unlock()
	k.probes = k.probes[:0]
	for _, name := range names {
		k.probes = append(k.probes, shadow.Probe{DB: db, Hash: k.table.Hash(db, k.bytesOf(name))})
	}
	k.table.Prefetch(k.probes)
	for i, text := range names {
		name, hash := k.bytesOf(text), k.probes[i].Hash
		if e, ok := k.table.Lookup(db, name, hash); ok {
			k.table.MarkSeen(e)
			continue
		}
		e, err := k.engine.Discover(db, name, hash, k.now)
		if err != nil {
			continue
		}
		k.table.SetSize(e, k.cost.least(len(name)))
		k.mark(e, doubts|unmeasured, 0)
		if !k.journal.quietSince(hash, asked) {
			k.mark(e, unconfirmed, 0) // It may have been deleted since it was listed.
		}
		added++
	}
	return added
}

// DropUnseen ends a complete pass that began at the given time. From one slice of
// the table it drops the keys that neither the pass nor the traffic has seen, and
// returns where to go on, as Walk does.
func (k *Keyspace) DropUnseen(cursor uint64, began time.Time) (next uint64, dropped int) {
	k.lock()
	defer k.unlock()
	if k.journal.wholesale.done >= began.UnixNano() {
		return 0, 0 // A swap may have moved keys behind the pass's back.
	}
	next = uint64(k.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		if !k.table.Seen(e) {
			k.lose(e, k.table.HashOf(e))
			dropped++
		}
	}))
	return next, dropped
}

// Doubt puts one slice of the table in doubt, and returns where to go on, as
// Walk does.
func (k *Keyspace) Doubt(cursor uint64) (next uint64) {
	k.lock()
	defer k.unlock()
	return uint64(k.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) { k.mark(e, doubts, 0) }))
}
