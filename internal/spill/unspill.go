package spill

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
)

// scanCount keeps one SCAN to about a millisecond of Redis's time.
const scanCount = 1000

// RemoveStubs removes every stub of a Redis, and returns how many it has. It needs no files.
func RemoveStubs(ctx context.Context, client *backend.Client) (removed int64, err error) {
	info, err := client.Info(ctx)
	if err != nil {
		return 0, err
	}
	if info.Replica {
		return 0, errors.New("the backend is a replica; remove the stubs from its primary")
	}
	for _, db := range slices.Sorted(maps.Keys(info.Databases)) {
		for cursor, first := uint64(0), true; first || cursor != 0; first = false {
			var sets []string
			sets, cursor, err = client.DB(db).ScanType(ctx, cursor, "", scanCount, "set").Result()
			if err != nil {
				return removed, fmt.Errorf("SCAN in database %d: %w", db, err)
			}
			n, err := removeAmong(ctx, client, db, sets, info.Cluster)
			removed += n
			if err != nil {
				return removed, err
			}
		}
	}
	return removed, nil
}

// removeAmong asks for each key's token, and then removes the stubs that still have it.
func removeAmong(ctx context.Context, client *backend.Client, db int, sets []string, cluster bool) (removed int64, err error) {
	var calls []*backend.StubCall
	for _, key := range sets {
		calls = append(calls, &backend.StubCall{Stub: keyspace.Stub{DB: db, Key: key}, Action: backend.Remove})
	}
	for turn := 0; len(calls) > 0 && turn < maxTurns && err == nil; turn++ {
		err = client.Stubs(ctx, calls, cluster)
		calls = slices.DeleteFunc(calls, func(call *backend.StubCall) bool {
			if call.Fate == keyspace.Lost {
				removed++
			}
			return call.Fate != keyspace.IsStub
		})
	}
	return removed, err
}
