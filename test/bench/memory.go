package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/units"
	"example.com/ebb/test/markdown"
)

const (
	idleClients = 10_000
	// settleTime passes before memory is read, and idleTime is how long CPU is watched.
	settleTime = 5 * time.Second
	idleTime   = 30 * time.Second
)

func measureMemory(ctx context.Context, s *settings) error {
	heading("Resident memory above an empty ebb's", "Keys", "Empty", "Bytes a key, filled",
		"Bytes a key, evicting", "Idle, % of a core")
	for _, keys := range s.keys {
		if err := withEbb(ctx, s, func(m *memoryRun) error { return m.perKey(ctx, keys) }); err != nil {
			return fmt.Errorf("measure %d keys: %w", keys, err)
		}
	}
	return withEbb(ctx, s, func(m *memoryRun) error { return m.perClient(ctx) })
}

// A memoryRun is a fresh ebb and its Redis.
type memoryRun struct {
	*target

	redis         *redis.Client
	empty         int64
	shutDashboard func() error
}

func withEbb(ctx context.Context, s *settings, measure func(*memoryRun) error) error {
	server, err := startRedis(ctx, "--maxmemory", "16gb")
	if err != nil {
		return err
	}
	defer server.Close()
	ebb, err := startProxy(ctx, s, "ebb", server.Addr())
	if err != nil {
		return err
	}
	defer ebb.process.Kill()
	m := &memoryRun{target: ebb, redis: redis.NewClient(&redis.Options{Addr: server.Addr()})}
	defer m.redis.Close()
	if _, err := ebb.awaitTracking(ctx, 0); err != nil {
		return err
	}
	m.shutDashboard = ebb.dashboard.open(ctx)
	if m.empty, err = m.growth(); err == nil {
		err = measure(m)
	}
	return errors.Join(err, m.shutDashboard())
}

// growth is ebb's resident memory above what it had when empty.
func (m *memoryRun) growth() (int64, error) {
	time.Sleep(settleTime)
	bytes, err := resident(m.process.PID())
	return bytes - m.empty, err
}

// perKey fills Redis through ebb, then sets the budget to what that took and
// writes as many new keys again, so that all of ebb's bookkeeping is in use.
func (m *memoryRun) perKey(ctx context.Context, keys int) error {
	set := keyset{smallValues.prefix, keys, smallValues.bytes}
	if err := set.write(loopback(m.port), 0); err != nil {
		return err
	}
	filled, filledErr := m.growth()
	status, err := m.awaitTracking(ctx, keys)
	if err := errors.Join(err, filledErr); err != nil {
		return err
	}
	if err := m.redis.ConfigSet(ctx, "maxmemory", fmt.Sprint(2*status.UsedBytes)).Err(); err != nil {
		return err
	}
	time.Sleep(settleTime)
	if err := set.write(loopback(m.port), keys); err != nil {
		return err
	}
	evicting, evictingErr := m.growth()
	status, err = m.admin.Status(ctx)
	if status.EvictedKeys == 0 {
		err = errors.Join(err, errors.New("nothing was evicted"))
	}
	err = errors.Join(err, m.shutDashboard())
	before, beforeErr := cpuTime(m.process.PID())
	time.Sleep(idleTime)
	after, afterErr := cpuTime(m.process.PID())
	if err := errors.Join(err, evictingErr, beforeErr, afterErr); err != nil {
		return err
	}
	markdown.Row(units.Count(int64(keys)), units.Bytes(m.empty), fmt.Sprint(filled/int64(keys)),
		fmt.Sprint(evicting/status.TrackedKeys), fmt.Sprintf("%.1f", 100*(after-before).Seconds()/idleTime.Seconds()))
	return nil
}

// perClient connects clients that each run a command and then stay silent.
func (m *memoryRun) perClient(ctx context.Context) error {
	const request, reply = "CLIENT SETNAME idle\r\nGET nothing\r\n", "+OK\r\n$-1\r\n"
	for range idleClients {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", loopback(m.port))
		if err != nil {
			return err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(waitTimeout))
		got := make([]byte, len(reply))
		_, writeErr := io.WriteString(conn, request)
		if _, err := io.ReadFull(conn, got); string(got) != reply {
			return errors.Join(fmt.Errorf("an idle client was answered %q", got), writeErr, err)
		}
	}
	bytes, err := m.growth()
	if err == nil {
		fmt.Printf("\n%s idle clients: %s each\n", units.Count(idleClients), units.Bytes(bytes/idleClients))
	}
	return err
}
