//go:build slow

// Package clients runs real client libraries, at their default settings, through ebb.
package clients

import (
	"context"
	"net"
	"os/exec"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// throughEbb runs test on an empty server, with sharing on and off.
func throughEbb(t *testing.T, test func(t *testing.T, ebb *harness.Ebb, server *testredis.Server)) {
	t.Helper()
	for name, sharing := range map[string]string{"shared": "yes", "private": "no"} {
		t.Run(name, func(t *testing.T) {
			server := testredis.Start(t)
			test(t, harness.Serve(t, server, "--share-connections", sharing, "--maxmemory", "64mb"), server)
		})
	}
}

// runScript runs a program that takes a host and a port, and prints "done" last.
func runScript(t *testing.T, interpreter, script string) {
	t.Helper()
	throughEbb(t, func(t *testing.T, ebb *harness.Ebb, _ *testredis.Server) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*testredis.Timeout)
		defer cancel()
		host, port, _ := net.SplitHostPort(ebb.Addr)
		output, err := exec.CommandContext(ctx, interpreter, script, host, port).CombinedOutput()
		if err != nil || !strings.HasSuffix(string(output), "done\n") {
			t.Fatalf("%s: %v\n%s", script, err, output)
		}
		ebb.AwaitStatus("the client's keys are tracked", func(s harness.Status) bool { return s.TrackedKeys > 0 })
	})
}

func TestIORedis(t *testing.T) { runScript(t, "node", "testdata/ioredis.js") }

func TestNodeRedis(t *testing.T) { runScript(t, "node", "testdata/node-redis.js") }

func TestBullMQ(t *testing.T) { runScript(t, "node", "testdata/bullmq.js") }

func TestRedisPy(t *testing.T) {
	// Debian's package serves only Debian's interpreter.
	python := "/usr/bin/python3"
	if exec.Command(python, "-c", "import redis").Run() != nil {
		python = "python3"
	}
	runScript(t, python, "testdata/redis_py.py")
}
