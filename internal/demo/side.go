package demo

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/demo/stampede"
	"example.com/ebb/internal/redisproc"
)

const serverTimeout = 30 * time.Second

var filler = strings.Repeat("x", largestItem)

// A side is one of the setups compared: a Redis, and the application that uses it.
type side struct {
	name   string
	server *redisproc.Server
	// ebb is nil for a Redis that evicts by itself.
	ebb *sidecar
	// direct looks at Redis without being traffic. The other two are the
	// application's, and go through ebb if there is one.
	direct, cache, hot *redis.Client

	// rebuilds is how many of the stampede's readers missed.
	rebuilds int64

	mu          sync.Mutex
	reads, hits int64
}

func newClient(addr, name string) *redis.Client {
	return redis.NewClient(&redis.Options{Addr: addr, ClientName: name, ReadTimeout: serverTimeout, MaxRetries: -1})
}

// connect points the application at its server, runs the stampede, and queues the jobs.
// The stampede comes first so that its connections take no memory from the keys.
func (s *side) connect(ctx context.Context) (err error) {
	addr := s.server.Addr()
	if s.ebb != nil {
		addr = s.ebb.Addr()
	}
	s.rebuilds, err = stampede.Run(ctx, addr, stampedeKey)
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	s.direct, s.cache, s.hot = newClient(s.server.Addr(), "demo"), newClient(addr, "catalog"), newClient(addr, hotClient)
	writes := s.cache.Pipeline()
	for _, key := range jobKeys() {
		writes.Set(ctx, key, "send the receipt", 0)
	}
	return s.exec(ctx, writes)
}

// read reads the items as a cache's user does, writing those that are missing.
// It returns the number of hits.
func (s *side) read(ctx context.Context, client *redis.Client, items []item) (hits int64, err error) {
	reads, writes := client.Pipeline(), client.Pipeline()
	replies := make([]*redis.StringCmd, len(items))
	for i, item := range items {
		replies[i] = reads.Get(ctx, item.key)
	}
	if err := s.exec(ctx, reads); err != nil {
		return 0, err
	}
	for i, item := range items {
		if replies[i].Err() == nil {
			hits++
		} else {
			writes.Set(ctx, item.key, filler[:item.bytes], pageTTL)
		}
	}
	return hits, s.exec(ctx, writes)
}

func (s *side) exec(ctx context.Context, pipeline redis.Pipeliner) error {
	if _, err := pipeline.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

// send plays one batch. The hot key's reads would inflate every side's hit
// ratio, and are left out of it.
func (s *side) send(ctx context.Context, batch, hot []item) error {
	hits, err := s.read(ctx, s.cache, batch)
	if err != nil {
		return err
	}
	s.mu.Lock()
	s.reads, s.hits = s.reads+int64(len(batch)), s.hits+hits
	s.mu.Unlock()
	_, err = s.read(ctx, s.hot, hot)
	return err
}

func (s *side) measure(ctx context.Context) (figures, error) {
	s.mu.Lock()
	f := figures{name: s.name, reads: s.reads, hits: s.hits, rebuilds: s.rebuilds}
	s.mu.Unlock()

	info := s.direct.InfoMap(ctx)
	f.bytes, _ = strconv.ParseInt(info.Item("Memory", "used_memory"), 10, 64)
	f.evicted, _ = strconv.ParseInt(info.Item("Stats", "evicted_keys"), 10, 64)
	if s.ebb != nil {
		status := s.ebb.Status()
		f.evicted += int64(status.EvictedKeys) // Redis takes ebb's evictions for deletions.
		f.spill = status.Spill
	}
	// EXISTS is not a use, so counting the jobs does not keep them alive.
	var err error
	f.jobs, err = s.direct.Exists(ctx, jobKeys()...).Result()
	if err = errors.Join(err, info.Err()); err != nil {
		return f, fmt.Errorf("%s: %w", s.name, err)
	}
	return f, nil
}

func (s *side) close() (err error) {
	for _, client := range []*redis.Client{s.direct, s.cache, s.hot} {
		if client != nil {
			_ = client.Close() // The server is about to go as well.
		}
	}
	if s.ebb != nil {
		err = s.ebb.stop()
	}
	return errors.Join(err, s.server.Close())
}
