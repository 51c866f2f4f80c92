package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/admin/api"
	adminclient "example.com/ebb/internal/admin/client"
	"example.com/ebb/internal/redisproc"
	"example.com/ebb/internal/redisproc/child"
	"example.com/ebb/test/harness"
)

// waitTimeout bounds every wait for a process or a figure to settle.
const waitTimeout = 5 * time.Minute

// A target is something that speaks Redis on a loopback port.
type target struct {
	name string
	port int
	// redisPID is the Redis that does the work, or zero if its CPU time is not measured.
	redisPID int
	// process is nil for Redis itself, and the others for all but ebb.
	process   *child.Process
	admin     *adminclient.Client
	dashboard *dashboard
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func startRedis(ctx context.Context, args ...string) (*redisproc.Server, error) {
	return redisproc.Start(ctx, redisproc.Options{Binary: os.Getenv("EBB_TEST_SERVER"), Args: args})
}

const (
	twemproxyConfig = "bench:\n  listen: %s\n  redis: true\n  preconnect: true\n  backlog: 4096\n  servers:\n   - %s:1\n"
	haproxyConfig   = "global\n maxconn 4000\ndefaults\n mode tcp\n timeout connect 5s\n timeout client 1m\n timeout server 1m\n" +
		"listen bench\n bind %s\n server redis %s\n"
)

// startProxy starts the named proxy in front of backend. For ebb, the given
// flags replace the defaults here, and the user's flags replace both.
func startProxy(ctx context.Context, s *settings, name, backend string, ebbFlags ...string) (*target, error) {
	port, portErr := redisproc.FreePort()
	adminPort, adminErr := redisproc.FreePort()
	if err := errors.Join(portErr, adminErr); err != nil {
		return nil, err
	}
	t := &target{name: name, port: port}
	config := filepath.Join(s.dir, name+".conf")
	var cmd *exec.Cmd
	var err error
	switch name {
	case "twemproxy":
		cmd = exec.Command("nutcracker", "-c", config, "-o", "/dev/stderr", "-a", "127.0.0.1", "-s", strconv.Itoa(adminPort))
		err = os.WriteFile(config, fmt.Appendf(nil, twemproxyConfig, loopback(port), backend), 0o600)
	case "haproxy":
		cmd = exec.Command("haproxy", "-db", "-f", config)
		err = os.WriteFile(config, fmt.Appendf(nil, haproxyConfig, loopback(port), backend), 0o600)
	case "ebb":
		cmd = exec.Command(s.ebb, slices.Concat([]string{
			"serve", "--backend", backend, "--listen", loopback(port), "--admin", loopback(adminPort),
			"--maxmemory", "50%", "--maxmemory-policy", "allkeys-adaptive",
		}, ebbFlags, s.ebbFlags)...)
		cmd.Env = harness.Environ()
		if s.dashboard {
			t.dashboard = &dashboard{address: loopback(adminPort)}
		}
		t.admin, err = adminclient.New(loopback(adminPort), "")
	default:
		err = errors.New("the peers are twemproxy and haproxy")
	}
	if err == nil {
		err = t.launch(ctx, cmd)
	}
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	return t, nil
}

func (t *target) launch(ctx context.Context, cmd *exec.Cmd) error {
	var output child.Output
	cmd.Stdout, cmd.Stderr = &output, &output
	var err error
	if t.process, err = child.Start(cmd); err != nil {
		return err
	}
	err = t.await(ctx, func() bool {
		conn, err := net.Dial("tcp", loopback(t.port))
		return err == nil && conn.Close() == nil
	})
	if err != nil {
		t.process.Kill()
		return fmt.Errorf("%w\n%s", err, output.String())
	}
	return nil
}

func (t *target) await(ctx context.Context, holds func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	for !holds() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-t.process.Done():
			return errors.New(t.name + " exited")
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

// awaitTracking waits until ebb is ready and knows at least this many keys.
func (t *target) awaitTracking(ctx context.Context, keys int) (api.Status, error) {
	var status api.Status
	err := t.await(ctx, func() bool {
		status, _ = t.admin.Status(ctx)
		return status.Ready && status.UsedBytes > 0 && status.TrackedKeys >= int64(keys)
	})
	return status, err
}

// cpuTimes are what the proxy and Redis have run for. One that is not measured has zero.
func (t *target) cpuTimes() (proxy, redis time.Duration, err error) {
	if t.process != nil {
		proxy, err = cpuTime(t.process.PID())
	}
	if t.redisPID != 0 && err == nil {
		redis, err = cpuTime(t.redisPID)
	}
	return proxy, redis, err
}

// cpuTime is what all of a process's threads have run for.
func cpuTime(pid int) (time.Duration, error) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	if len(threads) == 0 {
		return 0, fmt.Errorf("/proc has no scheduler statistics for process %d", pid)
	}
	var total time.Duration
	for _, path := range threads {
		var ran time.Duration
		if text, err := os.ReadFile(path); err == nil { // a thread may just have ended
			if _, err := fmt.Sscan(string(text), &ran); err != nil {
				return 0, fmt.Errorf("read %s: %w", path, err)
			}
		}
		total += ran
	}
	return total, nil
}

// resident is a process's resident memory in bytes.
func resident(pid int) (int64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	_, line, _ := strings.Cut(string(text), "VmRSS:")
	var kibibytes int64
	_, err = fmt.Sscan(line, &kibibytes)
	return kibibytes << 10, err
}
