package keyspace

import "example.com/ebb/shadow"

// When the table is full, it is best spent on keys that can be evicted. So a key that may become one
// takes the place of a key that cannot: one that is protected, or has no TTL under
// a volatile policy. Keys under a quota never give way, since it goes by their sizes.

func (ks *Keyspace) full() bool { return ks.maxKeys > 0 && ks.table.Len() >= ks.maxKeys }

// nearlyFull holds from when the table first lacks room for a key, for as long as
// evictions and new keys keep it about its bound.
func (ks *Keyspace) nearlyFull() bool {
	const share = 16
	ks.overflowed = ks.overflowed && ks.maxKeys > 0 && ks.table.Len() >= ks.maxKeys-ks.maxKeys/share
	return ks.overflowed || ks.full()
}

// makeRoom drops another key from the table in favour of the named one, if that is
// a gain. The other key stays in Redis, so the listeners are not told.
func (ks *Keyspace) makeRoom(db int, name []byte, t shadow.Type, mayHaveTTL bool) bool {
	ks.overflowed = true
	config := ks.engine.Config()
	m := config.Rules.Match(db, name, t)
	lacksTTL := config.Policy.Volatile() && !mayHaveTTL
	neverEvicted := m.Protected || lacksTTL
	if m.Quota == Overall && neverEvicted {
		return false
	}
	e, ok := ks.engine.Unevictable()
	if !ok || flagsOf(e)&evicting != 0 {
		return false
	}
	ks.forget(e)
	ks.table.Delete(e)
	return true
}
