package checkup

import (
	"math"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/preset"
)

// Sighted takes note of keys that clients have used as queues or locks.
func (c *Census) Sighted(sightings []keyspace.Sighting, now time.Time) {
	counts := map[riskID]int64{}
	for _, s := range sightings {
		key := preset.Key{DB: s.DB, Name: s.Key, Type: s.Type, HasTTL: s.HasTTL}
		if !AtRisk(c.eviction, key, c.hasBudget()) {
			continue
		}
		id := riskID{Kind: preset.Queue, Sighted: true}
		if s.Role == effect.Lock {
			id.Kind = preset.Lock
		}
		id.Glob = prefix.Mask(s.Key, id.Kind == preset.Lock)
		counts[id]++
		r := Risk{
			riskID: id, Keys: counts[id], bytes: math.MaxInt64, example: string(s.Key),
			rules: []preset.Rule{{Glob: id.Glob}}, setting: preset.EvictLast,
		}
		// A pop proves that one key is a queue. What else a star would match is a guess.
		if id.Kind == preset.Queue && !preset.HasStar(id.Glob) {
			r.setting = preset.Protect
		}
		c.remember(r, now)
	}
}
