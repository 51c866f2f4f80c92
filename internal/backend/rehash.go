package backend

import (
	"context"
	"fmt"
	"math/bits"

	"github.com/redis/go-redis/v9"
)

// What MEMORY STATS charges to a database's tables up to Redis 7.2, in bytes.
const (
	slotBytes   = 8
	entryBytes  = 24
	objectBytes = 16
	// A table shrinks once it is under a tenth full, so to an eighth or less.
	shrinkFactor = 8
)

// Rehashing works out Memory.Rehashing for a server that does not report it.
//
// MEMORY STATS gives the size of each database's tables, and so their number
// of slots. That is a power of two, or while a table is being replaced the sum
// of two, one of which is about to be freed.
func (c *Client) Rehashing(ctx context.Context) (int64, error) {
	var stats *redis.Cmd
	var counts *redis.StringCmd
	// The key counts must be of the same moment, and Redis runs a short
	// pipeline in one go. If they are not, no table is found to be rehashing.
	_, err := c.DB(0).Pipelined(ctx, func(pipe redis.Pipeliner) error {
		stats = pipe.Do(ctx, "memory", "stats")
		counts = pipe.Info(ctx)
		return nil
	})
	if err != nil {
		return 0, fmt.Errorf("MEMORY STATS: %w", err)
	}
	info, err := parseInfo(counts.Val())
	if err != nil {
		return 0, err
	}
	var total int64
	for n, db := range info.Databases {
		tables := field(stats.Val(), fmt.Sprintf("db.%d", n))
		main, _ := field(tables, "overhead.hashtable.main").(int64)
		expires, _ := field(tables, "overhead.hashtable.expires").(int64)
		total += outgoingBytes(main-db.Keys*(entryBytes+objectBytes), db.Keys)
		total += outgoingBytes(expires-db.Expires*entryBytes, db.Expires)
	}
	return total, nil
}

// outgoingBytes is the size of the table being replaced, given that of both.
func outgoingBytes(both, keys int64) int64 {
	if both <= 0 || bits.OnesCount64(uint64(both)) != 2 {
		return 0
	}
	small := both & -both
	large := both - small
	if large >= small*shrinkFactor && keys <= small/slotBytes {
		return large
	}
	return small
}

// field looks a name up in a reply that alternates names and values.
func field(reply any, name string) any {
	pairs, _ := reply.([]any)
	for i := 0; i+1 < len(pairs); i += 2 {
		if key, ok := pairs[i].(string); ok && key == name {
			return pairs[i+1]
		}
	}
	return nil
}
