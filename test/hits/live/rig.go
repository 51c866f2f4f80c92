// Package live runs hit-ratio experiments on real servers.
package live

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/redisproc"
	"example.com/ebb/internal/redisproc/child"
	"example.com/ebb/test/harness"
)

// waitTimeout is how long anything may take on a busy machine.
const waitTimeout = time.Minute

// A Rig is a private Redis, with or without ebb in front of it.
type Rig struct {
	// Client is the application's connection: to ebb once that is started, and
	// until then to Redis.
	Client *redis.Client
	// Admin reads ebb's HTTP endpoint.
	Admin *adminclient.Client
	// MayRefuse lets a replay go on when a write is refused for lack of memory.
	MayRefuse bool

	server *redisproc.Server
	ebb    *child.Process
}

// Start starts a Redis with no memory limit.
func Start(ctx context.Context) (*Rig, error) {
	// Latency histograms take 24 KB for each different command, which a small budget would feel.
	server, err := redisproc.Start(ctx, redisproc.Options{
		Binary: os.Getenv("EBB_TEST_SERVER"),
		Args:   []string{"--latency-tracking", "no", "--slowlog-max-len", "0"},
	})
	if err != nil {
		return nil, err
	}
	return &Rig{server: server, Client: connect(server.Addr())}, nil
}

func connect(addr string) *redis.Client {
	return redis.NewClient(&redis.Options{
		Addr: addr, Protocol: 2, PoolSize: 1, MaxRetries: -1, ReadTimeout: waitTimeout, WriteTimeout: waitTimeout,
	})
}

// Close ends all that the rig started.
func (r *Rig) Close() {
	_ = r.Client.Close()
	if r.ebb != nil {
		r.ebb.Kill()
	}
	_ = r.server.Close()
}

// Limit makes Redis evict by itself.
func (r *Rig) Limit(ctx context.Context, maxmemory int64, policy string, samples int) error {
	return r.Client.Do(ctx, "config", "set", "maxmemory", maxmemory, "maxmemory-policy", policy, "maxmemory-samples", samples).Err()
}

// StartEbb puts the ebb at binary in front of Redis, and waits until it is ready.
func (r *Rig) StartEbb(ctx context.Context, binary string, maxmemory int64, policy string, flags ...string) error {
	return r.startEbb(ctx, binary, append([]string{"--maxmemory", strconv.FormatInt(maxmemory, 10), "--maxmemory-policy", policy}, flags...)...)
}

func (r *Rig) startEbb(ctx context.Context, binary string, flags ...string) error {
	listenPort, listenErr := redisproc.FreePort()
	adminPort, adminErr := redisproc.FreePort()
	if err := errors.Join(listenErr, adminErr); err != nil {
		return err
	}
	listen, admin := fmt.Sprintf("127.0.0.1:%d", listenPort), fmt.Sprintf("127.0.0.1:%d", adminPort)
	cmd := exec.Command(binary, append([]string{"serve", "--backend", r.server.Addr(), "--listen", listen, "--admin", admin}, flags...)...)
	cmd.Env = harness.Environ()
	var log child.Output
	cmd.Stderr = &log
	var err error
	if r.Admin, err = adminclient.New(admin, ""); err != nil {
		return err
	}
	if r.ebb, err = child.Start(cmd); err != nil {
		return err
	}
	_ = r.Client.Close()
	r.Client = connect(listen)
	if err := r.awaitEbb(ctx); err != nil {
		return fmt.Errorf("start ebb: %w\n%s", err, log.String())
	}
	return nil
}

func (r *Rig) awaitEbb(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-r.ebb.Done():
			return errors.New("it exited")
		case <-time.After(50 * time.Millisecond):
		}
		if status, err := r.Admin.Status(ctx); err == nil && status.Ready && status.UsedBytes > 0 {
			return nil
		}
	}
}

// Memory is what Redis holds at one moment.
type Memory struct {
	// Used is the figure that Redis compares with maxmemory, and Clients the
	// part of it that connections take.
	Used, Clients int64
	// Idle is what Redis used when it had just started.
	Idle int64
	Keys int64
}

// Memory asks Redis.
func (r *Rig) Memory(ctx context.Context) (Memory, error) {
	info, err := r.Client.InfoMap(ctx, "memory").Result()
	if err != nil {
		return Memory{}, err
	}
	field := func(name string) int64 {
		n, parseErr := strconv.ParseInt(info["Memory"][name], 10, 64)
		err = errors.Join(err, parseErr)
		return n
	}
	m := Memory{Used: field("used_memory") - field("mem_not_counted_for_evict"), Clients: field("mem_clients_normal")}
	m.Idle = field("used_memory_startup")
	keys, sizeErr := r.Client.DBSize(ctx).Result()
	m.Keys = keys
	return m, errors.Join(err, sizeErr)
}

// EbbResident is the resident memory of the ebb process.
func (r *Rig) EbbResident(ctx context.Context) (int64, error) { return residentOf(ctx, r.ebb.PID()) }

// resident is the resident memory of Redis, and of ebb if there is one.
func (r *Rig) resident(ctx context.Context) (inRedis, inEbb int64, err error) {
	if inRedis, err = residentOf(ctx, r.server.PID()); err == nil && r.ebb != nil {
		inEbb, err = r.EbbResident(ctx)
	}
	return inRedis, inEbb, err
}

func residentOf(ctx context.Context, pid int) (int64, error) {
	out, err := exec.CommandContext(ctx, "ps", "-o", "rss=", "-p", strconv.Itoa(pid)).Output()
	if err != nil {
		return 0, fmt.Errorf("ask ps for a process's memory: %w", err)
	}
	kibibytes, err := strconv.ParseInt(strings.TrimSpace(string(out)), 10, 64)
	return kibibytes << 10, err
}
