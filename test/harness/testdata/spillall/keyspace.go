package keyspace

import "example.com/ebb/shadow"

// VictimNamed makes a key a victim, if it would go to the disk.
func (ks *Keyspace) VictimNamed(db int, key string) (v Victim, ok bool) {
	ks.lock()
	defer ks.unlock()
	e, ok := ks.table.Find(db, []byte(key))
	if !ok || flagsOf(e)&evicting != 0 || !ks.mayEverEvict(e) {
		return v, false
	}
	if e.Type() == shadow.TypeUnknown {
		ks.setType(e, shadow.TypeString) // Redis says so if it is none.
	}
	v = Victim{DB: db, Key: key, recorded: e.Size(), version: e.Version(), swaps: len(ks.eviction.swaps)}
	ks.chooseWay(&v, e)
	if v.Way != ToDisk {
		return v, false
	}
	ks.mark(e, evicting, 0)
	ks.eviction.out++
	return v, true
}
