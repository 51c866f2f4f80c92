package backend

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/shadow"
)

// RightExpire is needed for default-ttl alone, so ACLRules leaves it out.
const RightExpire Right = "+pexpire"

// grantSource gives KEYS[1] a TTL of ARGV[1] unless it has one, or is of a type in the further ARGV.
const grantSource = `
local type_name = redis.call('TYPE', KEYS[1]).ok
for i = 2, #ARGV do
  if ARGV[i] == type_name then
    return 0
  end
end
return redis.call('PEXPIRE', KEYS[1], ARGV[1], 'NX')`

var grantScript = redis.NewScript(grantSource)

// GiveTTLs gives keys of one database their TTLs, in one round trip, and changes no TTL that
// exists. It fills in each grant that Redis answered, even if it returns an error.
func (c *Client) GiveTTLs(ctx context.Context, db int, grants []keyspace.Grant) error {
	pipe := c.DB(db).Pipeline()
	idles := make([]*redis.DurationCmd, len(grants))
	calls := make([]*redis.Cmd, len(grants))
	var load *redis.Cmd
	for i := range grants {
		g := &grants[i]
		idles[i] = pipe.ObjectIdleTime(ctx, g.Key)
		if g.KeepTypes == 0 {
			calls[i] = pipe.Do(ctx, "pexpire", g.Key, g.TTL.Milliseconds(), "nx")
			continue
		}
		if load == nil {
			load = pipe.Do(ctx, "script", "load", grantSource)
		}
		calls[i] = pipe.Do(ctx, grantCall(g)...)
	}
	if _, err := pipe.Exec(ctx); isSelectError(err) {
		return inDatabase(db, err)
	}
	var first error
	for i := range grants {
		g := &grants[i]
		given, err := calls[i].Bool()
		if !isRedirect(err) {
			first = cmp.Or(first, err)
		}
		g.Given = given
		g.RedisIdle, g.HasIdle = idles[i].Val(), idles[i].Err() == nil
	}
	if load != nil {
		first = cmp.Or(load.Err(), first)
	}
	if first != nil {
		return fmt.Errorf("PEXPIRE: %w", first)
	}
	return nil
}

func grantCall(g *keyspace.Grant) []any {
	args := []any{"evalsha", grantScript.Hash(), 1, g.Key, g.TTL.Milliseconds()}
	for t := shadow.TypeString; t < shadow.TypeOther; t++ {
		if g.KeepTypes.Has(t) {
			args = append(args, t.String())
		}
	}
	return args
}

// isRedirect reports that another node of a cluster has the key.
func isRedirect(err error) bool {
	_, moved := redis.IsMovedError(err)
	_, asked := redis.IsAskError(err)
	return moved || asked
}

// TryGivingTTL finds out whether ebb may give TTLs, on a key that does not exist.
func (c *Client) TryGivingTTL(ctx context.Context) error {
	return c.GiveTTLs(ctx, 0, []keyspace.Grant{{Key: "ebb:check:" + rand.Text(), TTL: time.Second}})
}
