package backend

import "time"

// evictingTime is how long after an eviction the server is said to be evicting.
const evictingTime = time.Minute

// Evictions are those that the server has made by itself, at its own maxmemory.
type Evictions struct {
	// Keys counts them since ebb first heard from a server. It never falls.
	Keys uint64
	// LastAt is when Keys last rose.
	LastAt time.Time
}

// Recent reports whether the server has evicted within the last minute.
func (e Evictions) Recent(now time.Time) bool { return e.Keys > 0 && now.Sub(e.LastAt) < evictingTime }

// evictionsAfter adds what a later Info shows. The first count of each server is only
// a starting point, and a count that has fallen was reset by CONFIG RESETSTAT.
func (v *View) evictionsAfter(next *Info, now time.Time) Evictions {
	if v.HeardAt.IsZero() || next.RunID != v.Info.RunID {
		return v.Evictions
	}
	added := next.EvictedKeys - v.Info.EvictedKeys
	if added < 0 {
		added = next.EvictedKeys
	}
	if added <= 0 {
		return v.Evictions
	}
	return Evictions{Keys: v.Evictions.Keys + uint64(added), LastAt: now}
}
