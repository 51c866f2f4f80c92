// Package parity checks that ebb refuses nothing that Redis would take.
//
// A seed fixes every command that each client of a workload sends. So the same
// workload can run on a Redis that evicts by itself and behind ebb, and the
// errors can be compared command by command. The two sides evict different
// keys, so no workload's errors may depend on which keys exist.
package parity

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/testredis"
)

const clients = 8

// A Run is one workload with all that decides its commands.
type Run struct {
	Workload
	Seed uint64
	// Budget is the size of the cache in bytes. The run fills it first, and
	// scales its volume and its largest values to it.
	Budget int
	// Volatile gives every key but the jobs a TTL, as the volatile-* policies need.
	Volatile bool
}

// Against sends the run to the addresses, which share its clients between them,
// and returns the errors that came back.
func (r Run) Against(tb testing.TB, addrs ...string) Errors {
	tb.Helper()
	ctx, cancel := context.WithTimeout(tb.Context(), 2*testredis.Timeout)
	defer cancel()
	all := Errors{}
	r.phase(ctx, tb, addrs, fill, all)
	if r.stall != nil {
		for i := range stalledClients {
			defer r.stall(tb, addrs[i%len(addrs)], r.Budget).Close()
		}
	}
	r.phase(ctx, tb, addrs, r.Workload, all)
	if ctx.Err() != nil {
		tb.Fatalf("%s did not end within %v", r.Name, 2*testredis.Timeout)
	}
	return all
}

// phase runs all the clients of one workload to their end.
func (r Run) phase(ctx context.Context, tb testing.TB, addrs []string, w Workload, all Errors) {
	var mu sync.Mutex
	var running sync.WaitGroup
	for id := range clients {
		client := testredis.Connect(tb, &redis.Options{Addr: addrs[id%len(addrs)], PoolSize: 1, Protocol: 2 + id/4%2})
		running.Go(func() {
			defer client.Close()
			a := newAuthor(r, w.Name, id)
			for sent := 0; a.bytes < r.Budget/clients && ctx.Err() == nil; {
				pipeline := client.Pipeline()
				for _, args := range a.next(w.step) {
					pipeline.Do(ctx, args...)
				}
				commands, _ := pipeline.Exec(ctx) // Each command holds its own error.
				for _, command := range commands {
					if sent++; firstError(command) != nil {
						mu.Lock()
						all[Place{w.Name, id, sent}] = Failure{command.Name(), firstError(command).Error()}
						mu.Unlock()
					}
				}
			}
		})
	}
	running.Wait()
}

// firstError returns a command's error, or the first one within its reply, as of EXEC.
func firstError(command redis.Cmder) error {
	reply, err := command.(*redis.Cmd).Result()
	if err != nil && !errors.Is(err, redis.Nil) {
		return err
	}
	items, _ := reply.([]any)
	for _, item := range items {
		if err, failed := item.(error); failed {
			return err
		}
	}
	return nil
}

// StartAlone starts the reference: a Redis that evicts by itself at the given limit.
func (r Run) StartAlone(tb testing.TB, limit int) *testredis.Server {
	tb.Helper()
	policy := "allkeys-lru"
	if r.Volatile {
		policy = "volatile-lru"
	}
	return testredis.Start(tb, "--maxmemory", fmt.Sprint(limit), "--maxmemory-policy", policy)
}
