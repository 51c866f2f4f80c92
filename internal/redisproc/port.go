package redisproc

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
)

// Ports come from below every system's ephemeral range, as does the Cluster bus
// port 10,000 above each. So the kernel never hands one to another process while
// its server is down for a restart.
const (
	firstPort    = 10000
	portCount    = 10000
	portAttempts = 100
)

// Ports are tried in one shuffled order, so that two calls do not get the same
// port before either caller has bound it.
var (
	portOrder  = sync.OnceValue(func() []int { return rand.Perm(portCount) })
	portsTried atomic.Uint64
)

// FreePort returns a loopback port that nothing was listening on a moment ago.
func FreePort() (int, error) {
	for range portAttempts {
		port := firstPort + portOrder()[portsTried.Add(1)%portCount]
		if l, err := net.Listen("tcp", loopback(port)); err == nil {
			return port, l.Close()
		}
	}
	return 0, errors.New("found no free port on 127.0.0.1")
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }
