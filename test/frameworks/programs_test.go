//go:build slow

package frameworks

import (
	"context"
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
)

// payload goes into each item. It is larger than a page, even compressed, since
// the adaptive policy would keep a small item without being told to.
var payload = func() string {
	var text strings.Builder
	for text.Len() < 4*pageBytes {
		text.WriteString(rand.Text())
	}
	return text.String()
}()

// A step is one thing for an application to do, on the Redis at addr.
type step struct {
	name, addr, prefix string
	// state is a file in which one step can leave something for the next.
	state string
}

// A program takes a step, and returns the last line that it printed.
type program func(t *testing.T, s step) string

// Debian's packages serve only Debian's interpreters.
func python(file string) program { return script("/usr/bin/python3", file) }
func ruby(file string) program   { return script("/usr/bin/ruby", file) }
func node(file string) program   { return script("node", file) }
func php(file string) program    { return script("../../.tools/php/php", file) }

// script runs a file of testdata, with the step in its environment.
func script(interpreter, file string) program {
	return func(t *testing.T, s step) string {
		t.Helper()
		ctx, cancel := context.WithTimeout(t.Context(), 3*testredis.Timeout)
		defer cancel()
		host, port, _ := net.SplitHostPort(s.addr)
		cmd := exec.CommandContext(ctx, interpreter, "testdata/"+file)
		cmd.Env = append(os.Environ(), "STEP="+s.name, "HOST="+host, "PORT="+port, "REDIS_URL=redis://"+s.addr,
			"PREFIX="+s.prefix, "STATE="+s.state, "ITEMS="+strconv.Itoa(items), "PAYLOAD="+payload, "PYTHONDONTWRITEBYTECODE=1")
		var log strings.Builder
		cmd.Stderr, cmd.WaitDelay = &log, testredis.Timeout
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s, %s: %v\n%s%s", file, s.name, err, output, &log)
		}
		text := strings.TrimSpace(string(output))
		return text[strings.LastIndexByte(text, '\n')+1:]
	}
}
