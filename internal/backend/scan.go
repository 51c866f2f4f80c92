package backend

import (
	"context"
	"fmt"
	"strings"
)

// Scan returns about count names from a database, and the cursor to go on from.
// A scan starts at cursor 0 and is complete when 0 comes back. On a primary it
// reclaims the expired keys that it passes.
func (c *Client) Scan(ctx context.Context, db int, cursor uint64, count int) (names []string, next uint64, err error) {
	return c.ScanMatching(ctx, db, cursor, "", count)
}

// ScanMatching is Scan for the names that match a glob, unless that is empty.
func (c *Client) ScanMatching(ctx context.Context, db int, cursor uint64, glob string, count int) (names []string, next uint64, err error) {
	names, next, err = c.DB(db).Scan(ctx, cursor, glob, int64(count)).Result()
	if err != nil {
		return nil, cursor, fmt.Errorf("SCAN: %w", inDatabase(db, err))
	}
	return names, next, nil
}

// KeyCounts counts the keys of each database that has any. It is cheaper than Info.
func (c *Client) KeyCounts(ctx context.Context) (map[int]Database, error) {
	text, err := c.DB(0).Info(ctx, "keyspace").Result()
	if err != nil {
		return nil, fmt.Errorf("INFO: %w", err)
	}
	var info Info
	for line := range strings.SplitSeq(text, "\r\n") {
		if name, value, ok := strings.Cut(line, ":"); ok {
			info.set(name, value)
		}
	}
	return info.Databases, nil
}
