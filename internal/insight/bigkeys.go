package insight

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/shadow"
)

type bigKey struct {
	name                string
	db, length          int
	size                int64
	kind                shadow.Type
	hasTTL, protected   bool
	spilled, wouldEvict bool
	usedAt              time.Time
	use                 keyspace.Use
}

// fullSize is what a key takes with its value in Redis.
func fullSize(key *keyspace.Info) int64 { return max(key.Size, key.SpilledBytes) }

// bigKeys gathers the api.MaxKeys largest keys of a walk. Offering one is a
// comparison; sorting waits for trim, which runs without the table's lock.
type bigKeys struct {
	keys  []bigKey
	floor int64
}

func (b *bigKeys) offer(key *keyspace.Info) {
	if size := fullSize(key); size > b.floor {
		b.keys = append(b.keys, bigKey{
			name: string(clip(key.Key)), db: key.DB, length: len(key.Key), size: size, kind: key.Type,
			hasTTL: key.Deadline != 0, protected: key.Protected, spilled: key.SpilledBytes > 0, use: key.Use,
			wouldEvict: key.WouldEvict, usedAt: time.Now().Add(-key.Idle),
		})
	}
}

// trim drops all but the largest keys once there are more than allowed.
func (b *bigKeys) trim(allowed int) {
	if len(b.keys) > allowed {
		b.keys = b.sorted()
		b.floor = b.keys[len(b.keys)-1].size
	}
}

// sorted also drops the repeats that a walk over a changing table may yield.
func (b *bigKeys) sorted() []bigKey {
	slices.SortFunc(b.keys, func(x, y bigKey) int {
		return cmp.Or(cmp.Compare(y.size, x.size), cmp.Compare(x.name, y.name), cmp.Compare(x.db, y.db))
	})
	b.keys = slices.CompactFunc(b.keys, func(x, y bigKey) bool {
		x.usedAt = y.usedAt
		return x == y
	})
	b.keys = slices.Delete(b.keys, min(len(b.keys), api.MaxKeys), len(b.keys))
	return b.keys
}

// bigKeys looks each key up again, so that an old result lists none that is gone.
func (w *walker) bigKeys(ctx context.Context, limit int) api.BigKeys {
	result, when := w.current(ctx)
	report := api.BigKeys{WalkTime: when, Keys: []api.BigKey{}}
	for _, key := range result.biggest {
		if len(report.Keys) == limit {
			break
		}
		if key.length == len(key.name) {
			info, present := w.table.Lookup(key.db, []byte(key.name))
			if !present {
				continue
			}
			key.size, key.kind, key.spilled = fullSize(&info), info.Type, info.SpilledBytes > 0
		}
		report.Keys = append(report.Keys, api.BigKey{
			Key: api.NewKey(key.db, key.name, key.length), Type: key.kind.String(), Bytes: key.size, Spilled: key.spilled,
		})
	}
	slices.SortStableFunc(report.Keys, func(a, b api.BigKey) int { return cmp.Compare(b.Bytes, a.Bytes) })
	return report
}
