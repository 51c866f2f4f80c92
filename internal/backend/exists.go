package backend

import (
	"context"
	"fmt"
)

// AnyExists reports whether Redis has one of the keys, which on a Cluster must
// share a slot. A primary first reclaims those that have expired. It is no use of them.
func (c *Client) AnyExists(ctx context.Context, db int, keys []string) (bool, error) {
	n, err := c.DB(db).Exists(ctx, keys...).Result()
	if err != nil {
		return true, fmt.Errorf("look for keys: %w", err)
	}
	return n > 0, nil
}
