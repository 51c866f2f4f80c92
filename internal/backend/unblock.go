package backend

import (
	"context"
	"fmt"
	"net"

	"github.com/redis/go-redis/v9"
)

// UnblockThrough is Unblock for an id that a proxy gave out. It logs in as ebb,
// on a connection that dial opens to that proxy.
func (c *Client) UnblockThrough(ctx context.Context, dial func(context.Context) (net.Conn, error), id int64) error {
	opts := connectionOptions(func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) })
	opts.CredentialsProviderContext = c.credentials
	client := redis.NewClient(opts)
	defer client.Close()
	err := client.ClientUnblock(ctx, id).Err()
	if err != nil {
		return fmt.Errorf("CLIENT UNBLOCK: %w", err)
	}
	return nil
}
