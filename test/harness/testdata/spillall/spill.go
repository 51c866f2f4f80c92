package spill

import (
	"context"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

// eager spills each key as it is released, before the proxy's one thread reads another request.
type eager struct {
	*Spiller
	names map[uint64]keyspace.Stub
}

// Eager returns a Restorer that leaves no value in Redis which may be spilled.
func Eager(s *Spiller) proxy.Restorer { return eager{s, map[uint64]keyspace.Stub{}} }

func (e eager) Claim(db int, key []byte, need proxy.Need, ready func()) (uint64, bool) {
	claim, pending := e.Spiller.Claim(db, key, need, ready)
	e.names[claim] = keyspace.Stub{DB: db, Key: string(key)}
	return claim, pending
}

func (e eager) Release(claims []uint64) {
	e.Spiller.Release(claims)
	var victims []keyspace.Victim
	for _, claim := range claims {
		name := e.names[claim]
		if v, ok := e.opts.Keys.VictimNamed(name.DB, name.Key); ok {
			victims = append(victims, v)
		}
	}
	if len(victims) > 0 {
		_ = e.Evict(context.Background(), backend.Eviction{Victims: victims}) // The keys then stay.
		e.Settle(victims)
	}
}
