package advise

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/units"
)

// A server is what the backend says of itself.
type server struct {
	backend.Info
	// settings is nil if the backend would not say.
	settings backend.Config
	// isEbb reports that the address is that of an ebb in front of the server.
	isEbb bool
	// spilledKeys counts the values that such an ebb has on disk.
	spilledKeys int64
}

func inspect(ctx context.Context, client *backend.Client) (server, error) {
	info, err := client.Info(ctx)
	if err != nil {
		return server{}, explain(ctx, client, "INFO", err)
	}
	if info.Loading {
		return server{}, checkup.ErrLoading
	}
	srv := server{Info: info}
	srv.lookBehindEbb(ctx, client)
	if srv.spilledKeys > 0 {
		return server{}, fmt.Errorf("this address is an ebb's with %s on disk, and a scan through it would bring each back; "+
			"give the Redis behind it as the backend", units.Keys(srv.spilledKeys))
	}
	srv.settings, _ = client.Config(ctx) // Managed services deny it, and the scan shows any graver failure.
	return srv, nil
}

// lookBehindEbb restores Redis's own limit and policy, where an ebb has put its own in INFO.
func (s *server) lookBehindEbb(ctx context.Context, client *backend.Client) {
	// Redis has no such section, and gives an empty reply or an error.
	fields := client.DB(0).InfoMap(ctx, "ebb").Val()["Ebb"]
	s.isEbb = fields != nil
	s.spilledKeys, _ = strconv.ParseInt(fields["ebb_spill_keys"], 10, 64) // It is absent without spill.
	if limit, err := strconv.ParseInt(fields["ebb_backend_maxmemory"], 10, 64); err == nil {
		s.Memory.Limit, s.Memory.Policy = limit, fields["ebb_backend_maxmemory_policy"]
	}
}

// evicts reports whether Redis would by itself evict keys with a TTL, and those without.
func (s server) evicts() (withTTL, withoutTTL bool) {
	if s.Memory.Limit == 0 && !s.Memory.LimitUnknown {
		return false, false
	}
	return evictsUnder(s.Memory.Policy, true), evictsUnder(s.Memory.Policy, false)
}

func evictsUnder(policy string, hasTTL bool) bool {
	return strings.HasPrefix(policy, "allkeys-") || hasTTL && strings.HasPrefix(policy, "volatile-")
}

func deniedError(client *backend.Client, commands string) error {
	return fmt.Errorf("the backend denies %s to the user %q, and ebb advise cannot do without it; "+
		"it needs +info +select +scan +type +pttl +memory|usage on ~*", commands, client.Username())
}

// explain words the failure of a command for the user, with the fix.
func explain(ctx context.Context, client *backend.Client, command string, err error) error {
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted before the scan was complete, so there is no advice")
	case backend.Classify(err) != backend.Denied:
		return checkup.Explain(client.Address(), err)
	case errors.Is(err, backend.ErrDatabaseDenied):
		return deniedError(client, "SELECT")
	}
	return deniedError(client, command)
}
