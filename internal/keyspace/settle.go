package keyspace

import "example.com/ebb/shadow"

// Settle applies each victim's Outcome.
func (ks *Keyspace) Settle(victims []Victim) {
	for len(victims) > 0 {
		slice := victims[:min(len(victims), sliceVictims)]
		victims = victims[len(slice):]
		ks.lock()
		ks.hashed = ks.hashed[:0]
		for i := range slice {
			db := ks.eviction.takeBack(&slice[i])
			ks.hashed = append(ks.hashed, shadow.HashedKey{DB: db, Hash: ks.table.Hash(db, ks.bytesOf(slice[i].Key))})
		}
		ks.table.Prefetch(ks.hashed)
		ks.changes.prefetch(ks.hashed)
		ks.engine.Prefetch(ks.hashed)
		for i, key := range ks.hashed {
			ks.settle(&slice[i], key.DB, key.Hash)
		}
		ks.unlock()
	}
}

// settle applies the outcome of a victim, given the database that it is in now.
func (ks *Keyspace) settle(v *Victim, db int, hash uint64) {
	name := ks.bytesOf(v.Key)
	if v.Outcome == Evicted {
		ks.countEviction(v, name)
	}
	e, ok := ks.table.Lookup(db, name, hash)
	if !ok {
		return
	}
	if v.Way == ToDisk && ks.settleSpill(v, e) {
		return
	}
	unchanged := e.Version() == v.version && db == v.DB
	if v.Outcome == Evicted && unchanged {
		ks.forget(e)
		ks.engine.Evict(e, ks.now)
		return
	}

	ks.mark(e, 0, evicting)
	switch {
	case v.Outcome == Skipped || v.Outcome == Changed:
	case v.Outcome == WouldEvict:
		ks.writeOff(v, e)
	case v.Outcome == Evicted:
		// A write crossed the eviction, and only Redis knows which came first.
		ks.mark(e, doubts|unconfirmed, 0)
	case v.Outcome == InUse:
		ks.foundInUse(e, v.RedisIdle)
	case v.Outcome == Exempt:
		ks.eviction.exempted = true
		ks.engine.SetExempt(e, true)
	case v.Outcome == KeptType && unchanged:
		ks.setType(e, v.RedisType)
		ks.mark(e, doubtSize|doubtLife, 0)
	case v.Outcome == Missing && unchanged:
		ks.changes.record(hash, ks.ownSpan())
		ks.lose(e, hash)
	case v.Outcome == Persistent && unchanged:
		ks.table.SetDeadline(e, 0)
	default:
		ks.mark(e, doubts, 0)
	}
}

// retryExempt gives a key that was Exempt another try, since that may have ended.
func (ks *Keyspace) retryExempt(e shadow.Entry) {
	if ks.eviction.exempted && flagsOf(e)&withheld == 0 {
		ks.engine.SetExempt(e, false)
	}
}

func (ks *Keyspace) countEviction(v *Victim, name []byte) {
	hash := ks.table.Hash(v.DB, name)
	ks.changes.record(hash, ks.ownSpan())
	ks.idleTimes.inUseStreak = 0
	ks.counters.EvictedKeys++
	ks.counters.EvictedBytes += uint64(v.recorded)
	if v.quota != "" {
		ks.counters.QuotaEvictedKeys++
	}
	ks.events.removed(v.removal(name, hash, CauseEvicted))
}

func (ks *Keyspace) writeOff(v *Victim, e shadow.Entry) {
	if flagsOf(e)&withheld != 0 || ks.engine.Protected(e) {
		return
	}
	ks.engine.WriteOff(e)
	if flagsOf(e)&chosenBefore == 0 {
		ks.mark(e, chosenBefore, 0)
		ks.counters.WouldEvictKeys++
		ks.events.removed(v.removal(e.Name(), ks.table.HashOf(e), CauseWouldEvict))
	}
}

func (v *Victim) removal(name []byte, hash uint64, cause Cause) Removal {
	return Removal{
		Key: name, Hash: hash, DB: v.DB, Cause: cause, Policy: v.policy, Quota: v.quota, Idle: v.idle, Size: v.recorded,
		LRUAge: v.lruAge, IsCache: v.isCache, SpilledBytes: v.spilledBytes,
	}
}

// EndDryRun makes the keys that a dry run would have evicted candidates again.
func (ks *Keyspace) EndDryRun() {
	ks.lock()
	defer ks.unlock()
	ks.engine.ReleaseWrittenOff()
}
