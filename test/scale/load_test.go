//go:build slow

package scale

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/testkit/testredis"
)

const (
	batchKeys = 100
	// loadPause leaves the servers time to gossip on a small machine.
	loadPause = 10 * time.Millisecond
)

// A load fills a cache without end, and adds jobs under the protected prefix
// "queue:". Nothing reads a job, so each would be among the first keys to go.
type load struct {
	t      *testing.T
	client redis.UniversalClient
	cached atomic.Int64
	// replicated makes a job count only once a replica has it too. Without
	// that, Redis itself loses the last writes of a primary that crashes.
	replicated atomic.Bool
	stop       func()

	mu      sync.Mutex
	jobs    []string
	refusal error
}

func startLoad(t *testing.T, client redis.UniversalClient) *load {
	l := &load{t: t, client: client}
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	for _, write := range []func(context.Context, int) error{l.cache, l.enqueue} {
		writers.Go(func() {
			for round := 0; ctx.Err() == nil; round++ {
				l.note(write(ctx, round))
				time.Sleep(loadPause)
			}
		})
	}
	l.stop = func() { cancel(); writers.Wait() }
	t.Cleanup(l.stop)
	return l
}

func (l *load) cache(ctx context.Context, round int) error {
	value := strings.Repeat("v", valueBytes)
	_, err := l.client.Pipelined(ctx, func(pipe redis.Pipeliner) error {
		for i := range batchKeys {
			pipe.Set(ctx, fmt.Sprint("cache:", round, ":", i), value, time.Hour)
		}
		return nil
	})
	if err == nil {
		l.cached.Add(batchKeys * valueBytes)
	}
	return err
}

func (l *load) enqueue(ctx context.Context, round int) error {
	key := fmt.Sprint("queue:", round)
	var err error
	if l.replicated.Load() {
		err = l.setAndWait(ctx, key)
	} else {
		err = l.client.Set(ctx, key, key, time.Hour).Err()
	}
	if err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.jobs = append(l.jobs, key)
	}
	return err
}

func (l *load) setAndWait(ctx context.Context, key string) (err error) {
	primary := l.client
	if cluster, ok := l.client.(*redis.ClusterClient); ok {
		if primary, err = cluster.MasterForKey(ctx, key); err != nil {
			return err
		}
	}
	pipe := primary.Pipeline()
	pipe.Set(ctx, key, key, time.Hour)
	copies := pipe.Do(ctx, "wait", 1, 200)
	if _, err = pipe.Exec(ctx); err == nil && copies.Val() == int64(0) {
		err = fmt.Errorf("no replica has %s", key)
	}
	return err
}

// note keeps the first refusal for want of memory. Other errors are part of a failover.
func (l *load) note(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refusal == nil && redis.HasErrorPrefix(err, "OOM") {
		l.refusal = err
	}
}

func (l *load) jobCount() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.jobs)
}

// await waits until another job and so many more bytes of cache have been acknowledged.
func (l *load) await(bytes int64) {
	l.t.Helper()
	const step = 4 << 20 // Each step gets the tests' whole timeout.
	for jobs := l.jobCount(); bytes > 0; bytes -= step {
		goal := l.cached.Load() + min(bytes, step)
		testredis.Eventually(l.t, "the load goes on", func() bool { return l.cached.Load() >= goal && l.jobCount() > jobs })
	}
}

// awaitReplicatedJobs turns replicated on, and outlasts any job begun without it.
func (l *load) awaitReplicatedJobs() {
	l.t.Helper()
	l.replicated.Store(true)
	l.await(1)
	l.await(1)
}

// finish stops the load, and checks that nothing was refused and no job is lost.
func (l *load) finish() {
	l.t.Helper()
	l.stop()
	if l.refusal != nil {
		l.t.Errorf("a write was refused: %v", l.refusal)
	}
	var lost []string
	for _, key := range l.jobs {
		if value, err := l.client.Get(l.t.Context(), key).Result(); value != key {
			lost = append(lost, fmt.Sprintf("%s (%v)", key, err))
		}
	}
	if len(lost) > 0 {
		l.t.Errorf("%d of %d protected keys are lost, the first being %s", len(lost), len(l.jobs), lost[0])
	}
	l.t.Logf("%d protected keys and %d MiB of cache were written", len(l.jobs), l.cached.Load()>>20)
}
