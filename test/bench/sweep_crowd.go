package main

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"sync"
	"time"
)

const (
	// dialsAtOnce keeps a crowd that connects within every target's listen backlog.
	dialsAtOnce = 100
	// replyBuffer is small, since there may be ten thousand clients.
	replyBuffer = 16 << 10
	// pauseBeforeWork lets the servers finish with the previous load's connections.
	pauseBeforeWork = 50 * time.Millisecond
)

// A dialer connects to the target that has a loopback port, though not always through that port.
type dialer func(ctx context.Context, port int) (net.Conn, error)

// A task is what one client of a crowd does. Clients are numbered from 0.
type task func(c *conn, client int) error

// A crowd is a load of clients that run side by side, and check every reply.
type crowd struct {
	name    string
	clients int
	// units is how many commands, messages or requests all clients' work comes to.
	units int
	dial  dialer
	// Only work is timed. Before it, setUp runs once and join on each client. After it, check
	// runs on client 0. Those three may be nil.
	setUp, join, work, check task
	// contents, if set, writes keys that the work leaves as they are. The sweep runs it once for each target.
	contents task
	// timesJoining makes connecting and joining part of the work.
	timesJoining bool

	conns []*conn
}

// repeating returns a crowd whose clients share some exchanges evenly. Each exchange is told its number.
func repeating(name string, clients, exchanges int, exchange func(c *conn, client, n int) error) *crowd {
	each := max(exchanges/clients, 1)
	work := func(c *conn, client int) error {
		return times(each, func(n int) error { return exchange(c, client, n) })
	}
	return &crowd{name: name, clients: clients, units: each * clients, dial: dialTCP, work: work}
}

// times calls f with 0 to count-1, until it fails.
func times(count int, f func(n int) error) error {
	for n := range count {
		if err := f(n); err != nil {
			return err
		}
	}
	return nil
}

func (l *crowd) title() string { return l.name }

func (l *crowd) prepare(ctx context.Context, port int) error {
	l.conns = make([]*conn, l.clients)
	if err := l.alone(ctx, port, l.setUp); err != nil {
		return err
	}
	if !l.timesJoining {
		if err := l.gather(ctx, port); err != nil {
			return err
		}
	}
	time.Sleep(pauseBeforeWork)
	return nil
}

// alone runs a task, unless it is nil, on a connection of its own.
func (l *crowd) alone(ctx context.Context, port int, do task) error {
	if do == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, waitTimeout)
	defer cancel()
	c, err := l.connect(ctx, port)
	if err != nil {
		return err
	}
	return do(c, 0)
}

func (l *crowd) connect(ctx context.Context, port int) (*conn, error) {
	c, err := l.dial(ctx, port)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = c.Close() })
	return &conn{Conn: c, in: bufio.NewReaderSize(c, replyBuffer)}, nil
}

// gather connects the clients, and has each join.
func (l *crowd) gather(ctx context.Context, port int) error {
	join := l.join
	if join == nil {
		join = ping
	}
	conns, turns := l.conns, make(chan struct{}, dialsAtOnce)
	return together(ctx, l.clients, func(client int) error {
		turns <- struct{}{}
		defer func() { <-turns }()
		c, err := l.connect(ctx, port)
		if err != nil {
			return err
		}
		conns[client] = c
		return join(c, client)
	})
}

func (l *crowd) run(ctx context.Context, port int) (sample, int, error) {
	defer func() { l.conns = nil }()
	conns, began := l.conns, time.Now()
	if l.timesJoining {
		if err := l.gather(ctx, port); err != nil {
			return sample{}, 0, err
		}
	}
	err := together(ctx, l.clients, func(client int) error { return l.work(conns[client], client) })
	got := sample{perSecond: float64(l.units) / time.Since(began).Seconds()}
	if err == nil && l.check != nil {
		err = l.check(conns[0], 0)
	}
	return got, l.units, err
}

// together runs f for each client at once. It returns at the first error, since the
// other clients may wait for the one that failed until ctx closes their connections.
func together(ctx context.Context, clients int, f func(client int) error) error {
	failed, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var running sync.WaitGroup
	for client := range clients {
		running.Go(func() {
			if err := f(client); err != nil {
				fail(fmt.Errorf("client %d: %w", client, err))
			}
		})
	}
	done := make(chan struct{})
	go func() {
		running.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-failed.Done():
	}
	return context.Cause(failed)
}

func dialTCP(ctx context.Context, port int) (net.Conn, error) {
	c, err := new(net.Dialer).DialContext(ctx, "tcp", loopback(port))
	if err != nil {
		return nil, err
	}
	// A reset leaves no port in TIME_WAIT, of which so many rounds would run out.
	return c, c.(*net.TCPConn).SetLinger(0)
}
