package advise

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
)

// A server is what the backend says of itself.
type server struct {
	backend.Info
	// settings is nil if the backend would not say.
	settings map[string]string
	// isEbb reports that an ebb stands before the server.
	isEbb bool
	// spilledKeys counts the values that such an ebb has on disk.
	spilledKeys int64
}

func inspect(ctx context.Context, client *backend.Client) (server, error) {
	info, err := client.Info(ctx)
	if err != nil {
		return server{}, refusal("INFO", err)
	}
	if info.Loading {
		return server{}, errors.New("the backend is loading its dataset; try again when it is done")
	}
	srv := server{Info: info}
	srv.lookBehindEbb(ctx, client)
	if srv.spilledKeys > 0 {
		return server{}, fmt.Errorf("this address is an ebb's with %s on disk, and a scan through it would bring each back; "+
			"give the Redis behind it as the backend", countKeys(srv.spilledKeys))
	}
	settings := map[string]string{}
	for _, name := range []string{"appendonly", "save", "lazyfree-lazy-expire", "activedefrag", "active-defrag-*"} {
		values, err := client.DB(0).ConfigGet(ctx, name).Result()
		if err != nil {
			// Managed services deny it, and the scan shows any graver failure.
			return srv, nil
		}
		maps.Copy(settings, values)
	}
	srv.settings = settings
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

// A callError is a failed call that the scan cannot do without.
type callError struct {
	command string
	err     error
}

func (e callError) Error() string { return e.err.Error() }

// refusal notes which command failed. Choosing the database comes before any of them.
func refusal(command string, err error) error {
	if strings.Contains(strings.ToLower(err.Error()), "'select'") {
		command = "SELECT"
	}
	return callError{command, err}
}

func deniedError(client *backend.Client, commands string) error {
	return fmt.Errorf("the backend denies %s to the user %q, and ebb advise cannot do without it; "+
		"it needs +info +select +scan +type +pttl +memory|usage on ~*", commands, client.Username())
}

// explain words a failure for the user, with the fix.
func explain(ctx context.Context, client *backend.Client, err error) error {
	call, failed := errors.AsType[callError](err)
	switch {
	case ctx.Err() != nil:
		return errors.New("interrupted before the scan was complete, so there is no advice")
	case !failed:
		return err
	case backend.Classify(call.err) == backend.Denied:
		return deniedError(client, call.command)
	case backend.Classify(call.err) == backend.Refused:
		return fmt.Errorf("the backend refuses %w", call.err)
	}
	return errors.New(checkup.Trouble(client.Address(), call.err).String())
}
