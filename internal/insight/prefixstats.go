package insight

import (
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/shadow"
)

// prefixStats are what a walk, or the traffic, has shown about a prefix. A new
// figure needs a field here, and a line each in add and usage.
type prefixStats struct {
	// These come from a walk.
	bytes, withTTL, protected, cache int64
	spilled, spilledBytes, neverRead int64
	types                            typeCounts
	// wouldEvictUsedAt sums the times at which those keys were last used, in milliseconds since started.
	wouldEvict                        typeCounts
	wouldEvictBytes, wouldEvictUsedAt int64

	hits, misses, writes       int64
	evicted, expired           int64
	idleSeconds, lruAgeSeconds float64 // summed over evicted
}

// started keeps sums of times small.
var started = time.Now()

// typeCounts counts keys by their type.
type typeCounts [shadow.TypeOther + 1]int64

func (t *prefixStats) addKey(key *keyspace.Info) {
	t.bytes += key.Size
	t.withTTL += int64(one(key.Deadline != 0))
	t.protected += int64(one(key.Protected))
	t.cache += int64(one(key.IsCache))
	t.spilled += int64(one(key.SpilledBytes > 0))
	t.spilledBytes += key.SpilledBytes
	t.types[key.Type]++
	if key.WouldEvict {
		t.wouldEvict[key.Type]++
		t.wouldEvictBytes += key.Size
		t.wouldEvictUsedAt += (time.Since(started) - key.Idle).Milliseconds()
	}
	if key.Use == keyspace.OnlyWritten {
		t.neverRead += key.Size
	}
}

func (t *prefixStats) addRemoval(r *keyspace.Removal) {
	if r.Cause == keyspace.CauseExpired {
		t.expired++
		return
	}
	t.evicted++
	t.idleSeconds += r.Idle.Seconds()
	t.lruAgeSeconds += r.LRUAge.Seconds()
}

func (t *prefixStats) add(other *prefixStats, sign int64) {
	t.bytes += sign * other.bytes
	t.withTTL += sign * other.withTTL
	t.protected += sign * other.protected
	t.cache += sign * other.cache
	t.spilled += sign * other.spilled
	t.spilledBytes += sign * other.spilledBytes
	t.neverRead += sign * other.neverRead
	t.writes += sign * other.writes
	t.hits += sign * other.hits
	t.misses += sign * other.misses
	t.evicted += sign * other.evicted
	t.expired += sign * other.expired
	t.wouldEvictBytes += sign * other.wouldEvictBytes
	t.wouldEvictUsedAt += sign * other.wouldEvictUsedAt
	t.idleSeconds += float64(sign) * other.idleSeconds
	t.lruAgeSeconds += float64(sign) * other.lruAgeSeconds
	for i := range t.types {
		t.types[i] += sign * other.types[i]
		t.wouldEvict[i] += sign * other.wouldEvict[i]
	}
}

func (t *prefixStats) events() int64 {
	return t.types.total() + t.hits + t.misses + t.writes + t.evicted + t.expired
}

func (t *prefixStats) usage() api.Usage {
	usage := api.Usage{
		Keys: t.types.total(), Bytes: t.bytes, Types: t.types.byName(), ProtectedKeys: t.protected,
		SpilledKeys: t.spilled, SpilledBytes: t.spilledBytes,
		CacheKeys: t.cache, IsCache: 2*t.cache > t.types.total(), NeverReadBytes: t.neverRead, Writes: uint64(t.writes),
		Hits: uint64(t.hits), Misses: uint64(t.misses), EvictedKeys: uint64(t.evicted), ExpiredKeys: uint64(t.expired),
		WouldEvictKeys: uint64(t.wouldEvict.total()), WouldEvictBytes: t.wouldEvictBytes, WouldEvictTypes: t.wouldEvict.byName(),
	}
	if usage.Keys > 0 {
		usage.TTLShare = float64(t.withTTL) / float64(usage.Keys)
	}
	if reads := t.hits + t.misses; reads > 0 {
		usage.HitRatio = new(float64(t.hits) / float64(reads))
	}
	if chosen := t.wouldEvict.total(); chosen > 0 {
		usedAt := time.Duration(t.wouldEvictUsedAt/chosen) * time.Millisecond
		usage.WouldEvictIdleSeconds = new(max(time.Since(started)-usedAt, 0).Round(time.Millisecond).Seconds())
	}
	if victims := usage.EvictedKeys; victims > 0 {
		usage.EvictedIdleSeconds = new(max(t.idleSeconds, 0) / float64(victims))
		usage.EvictedLRUAgeSeconds = new(max(t.lruAgeSeconds, 0) / float64(victims))
	}
	return usage
}

func (c *typeCounts) total() (keys int64) {
	for _, n := range c {
		keys += n
	}
	return keys
}

func (c *typeCounts) byName() map[string]int64 {
	named := make(map[string]int64)
	for kind, n := range c {
		if n > 0 {
			named[shadow.Type(kind).String()] = n
		}
	}
	return named
}
