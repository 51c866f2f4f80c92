package keyspace

import "example.com/ebb/shadow"

// A reply does not show all that a write did to a collection: XADD with MAXLEN
// and LPUSH with LTRIM grow nothing. So what such writes add to a quota is
// unverified, and no reason to evict, until Redis has been asked that key's size.

// growth holds the unverified growth of the keys that are under a quota.
type growth struct {
	byHash  map[uint64]keyGrowth
	byQuota map[int]int64
}

type keyGrowth struct {
	// slot is where the key was when last written.
	slot  shadow.Slot
	quota int
	bytes int64
}

func newGrowth() growth { return growth{map[uint64]keyGrowth{}, map[int]int64{}} }

// noteGrowth records that a key is taken to have grown.
func (ks *Keyspace) noteGrowth(e shadow.Entry, hash uint64, bytes int64) {
	if quota := ks.engine.QuotaOf(e); quota != Overall && flagsOf(e)&doubtSize != 0 {
		ks.growth.byHash[hash] = keyGrowth{e.Slot(), quota, ks.growth.byHash[hash].bytes + bytes}
		ks.growth.byQuota[quota] += bytes
	}
}

// settleGrowth is for a key that has been measured, replaced or removed.
func (ks *Keyspace) settleGrowth(e shadow.Entry) {
	if len(ks.growth.byHash) == 0 {
		return
	}
	hash := ks.table.HashOf(e)
	if g, ok := ks.growth.byHash[hash]; ok {
		ks.growth.byQuota[g.quota] -= g.bytes
		delete(ks.growth.byHash, hash)
	}
}

// refileGrowth follows a flush, a swap or new rules, which change the hashes and
// quotas of many keys at once.
func (ks *Keyspace) refileGrowth() {
	old := ks.growth.byHash
	if len(old) == 0 {
		return
	}
	ks.growth = newGrowth()
	for _, g := range old {
		if e, ok := ks.table.At(g.slot); ok {
			ks.noteGrowth(e, ks.table.HashOf(e), g.bytes)
		}
	}
}

// Unverified appends questions about one slice of the keys whose growth is
// unverified, so that a quota need not wait for a round of Stale to reach them.
func (ks *Keyspace) Unverified(dst []Question) (_ []Question, more bool) {
	ks.lock()
	defer ks.unlock()
	visited := 0
	for _, g := range ks.growth.byHash {
		visited++
		if visited > sliceKeys {
			return dst, true
		}
		if e, ok := ks.table.At(g.slot); ok && flagsOf(e)&(doubtSize|unmeasured) == doubtSize {
			dst = append(dst, ks.question(e, doubtSize))
		}
	}
	return dst, false
}
