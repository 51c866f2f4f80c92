package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/proxy/internal/barrier"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/roster"
	"example.com/ebb/proxy/internal/script"
	"example.com/ebb/proxy/internal/shield"
)

// The defaults of Options.
const (
	defaultMaxClients      = 20_000
	defaultMaxValueBytes   = 512 << 20
	defaultMaxClientBuffer = 256 << 20
	defaultMaxTotalBuffer  = 1 << 30
)

// longestPopWait bounds the wait for blocked pops to end, in a shutdown without a deadline.
const longestPopWait = 10 * time.Second

// logBurst bounds the lines logged per second, since each is about one client
// and clients fail by the thousand.
const logBurst = 5

// A Server is a proxy in front of one Redis. Its methods may be called from
// any goroutine.
type Server struct {
	options Options
	log     zerolog.Logger
	loops   []*loop
	backend atomic.Pointer[backendFacts]
	counts  counters

	shield       shield.Shared
	scripts      *script.Library
	barrier      barrier.Barrier
	lastClientID atomic.Int64
	// renewed is when the links were last renewed for a READONLY error.
	renewed atomic.Pointer[time.Time]

	// stopping ends when Shutdown is called, and stopped when the loops have ended.
	stopping, stopped context.Context
	beginStop, stop   context.CancelFunc
	running           sync.WaitGroup
}

// backendFacts is a Backend with its command table parsed.
type backendFacts struct {
	Backend

	table  *command.Table
	remote gate.Remote
}

// New starts a Server's event loops. Shutdown ends them.
func New(options Options) (*Server, error) {
	if options.Dial == nil {
		return nil, errors.New("proxy: Options.Dial is not set")
	}
	if min(int64(options.Threads), int64(options.MaxClients), int64(options.MaxConnections), int64(options.IdleTimeout),
		options.MaxValueBytes, options.MaxClientBuffer, options.MaxTotalBuffer) < 0 {
		return nil, errors.New("proxy: a limit in Options is negative")
	}
	options.Threads = cmp.Or(options.Threads, 1)
	options.MaxClients = cmp.Or(options.MaxClients, defaultMaxClients)
	options.MaxValueBytes = cmp.Or(options.MaxValueBytes, defaultMaxValueBytes)
	options.MaxClientBuffer = cmp.Or(options.MaxClientBuffer, defaultMaxClientBuffer)
	options.MaxTotalBuffer = cmp.Or(options.MaxTotalBuffer, defaultMaxTotalBuffer)

	s := &Server{options: options, log: options.Logger.Sample(&zerolog.BurstSampler{Burst: logBurst, Period: time.Second})}
	s.backend.Store(&backendFacts{table: command.Builtin()})
	s.scripts = script.NewLibrary()
	s.lastClientID.Store(roster.FirstID())
	s.stopping, s.beginStop = context.WithCancel(context.Background())
	s.stopped, s.stop = context.WithCancel(context.Background())
	for range options.Threads {
		l, err := newLoop(s)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("start an event loop: %w", err), s.Shutdown(context.Background()))
		}
		s.loops = append(s.loops, l)
		s.running.Go(l.run)
	}
	return s, nil
}

// SetBackend tells the proxy about the server behind it. If b.Commands cannot
// be read, the error says why and the built-in table serves.
func (s *Server) SetBackend(b Backend) error {
	facts := &backendFacts{Backend: b, table: command.Builtin()}
	facts.Commands = nil
	facts.remote = gate.Remote{Debug: b.RemoteDebug, Module: b.RemoteModule, ProtectedConfigs: b.RemoteProtectedConfigs}
	defer s.backend.Store(facts)
	if len(b.Commands) == 0 {
		return nil
	}
	table, err := command.Learn(b.Commands)
	if err != nil {
		return fmt.Errorf("learn the backend's commands: %w", err)
	}
	facts.table = table
	return nil
}

// Serve accepts clients from listener, and closes it before it returns. It
// returns nil after Shutdown, and otherwise only if the listener fails for good.
func (s *Server) Serve(listener net.Listener) error { return s.serve(listener, s.accept) }

func (s *Server) serve(listener net.Listener, accept func(net.Conn)) error {
	warn := func(err error) { s.log.Warn().Err(err).Msg("cannot accept a client; trying again") }
	return netloop.Accept(s.stopping, listener, accept, warn)
}

// SetShield replaces the Shield, and empties the cache. Calls must not overlap.
func (s *Server) SetShield(settings Shield) {
	config := s.shield.Replace(settings, len(s.loops))
	s.inEachLoop(func(l *loop) { l.configureShield(config) })
}

// Invalidate tells the Shield that keys have changed other than through this
// Server. Nil stands for all keys.
func (s *Server) Invalidate(keys [][]byte) { s.shield.Invalidate(keys) }

// inEachLoop has every loop call do in its next turn.
func (s *Server) inEachLoop(do func(*loop)) {
	for _, l := range s.loops {
		l.env.Sockets.Post(func() { do(l) })
	}
}

// Shutdown stops accepting, lets each client finish the commands and the
// transaction that it has begun, and closes it. If ctx ends first, Shutdown
// closes the rest at once and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	s.beginStop()
	popWait := longestPopWait
	if deadline, ok := ctx.Deadline(); ok {
		popWait = time.Until(deadline) / 4 * 3 // The rest is for the last replies.
	}
	popsEndBy := time.Now().Add(popWait)
	s.inEachLoop(func(l *loop) { l.drain(popsEndBy) })
	inTime := context.AfterFunc(ctx, func() { s.inEachLoop(func(l *loop) { l.aborted = true }) })
	s.running.Wait()
	s.stop()
	if !inTime() {
		return fmt.Errorf("drain clients: %w", ctx.Err())
	}
	return nil
}
