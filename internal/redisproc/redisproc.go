// Package redisproc starts private Redis or Valkey servers, for the demo, the
// tests and the benchmarks.
//
// Each listens on a free loopback port, keeps its files in a temporary folder
// and dies with this process. Whether it has started is read from its own log,
// so a server that somebody else runs is never contacted.
package redisproc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/redisproc/child"
)

const (
	startAttempts = 10
	startTimeout  = time.Minute
	pollInterval  = 2 * time.Millisecond
)

// What a server logs once it has its ports, and once it has loaded its data too.
var (
	listeningLine = regexp.MustCompile(`Server initialized|Sentinel ID is`)
	readyLine     = regexp.MustCompile(`[Rr]eady to accept connections|Sentinel ID is`)
)

var errPortTaken = errors.New("port taken")

// ErrNotInstalled is returned when no server program is on PATH.
var ErrNotInstalled = errors.New("neither redis-server nor valkey-server is on PATH: " +
	"install one, for example with `apt install redis-server` or `brew install redis`")

// Options describe a server. The zero value is a Redis without persistence.
type Options struct {
	// Binary is the server program. Empty means the one that Find returns.
	Binary string
	// Args are further arguments, such as "--maxmemory", "64mb".
	Args []string
	// Config is the first content of the server's configuration file, which
	// it may rewrite. A Sentinel needs one.
	Config string
	// Port is the port to listen on. Zero means any that is free.
	Port int
	// TLS makes the port speak TLS. Args must name the certificates.
	TLS bool
	// Socket makes the server listen on a unix socket as well.
	Socket bool
}

// A Server is a private server. Its methods are for one goroutine at a time.
type Server struct {
	options Options
	dir     string
	port    int
	process *child.Process
	log     *child.Output
}

// Find returns the path of redis-server or, failing that, of valkey-server.
func Find() (string, error) {
	for _, name := range []string{"redis-server", "valkey-server"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", ErrNotInstalled
}

// Start starts a server and waits until it takes commands. The context bounds
// only that wait; Close ends the server.
func Start(ctx context.Context, options Options) (*Server, error) {
	var err error
	if options.Binary == "" {
		options.Binary, err = Find()
		if err != nil {
			return nil, err
		}
	}
	s := &Server{options: options}
	s.dir, err = os.MkdirTemp("", "ebb-redis-")
	if err != nil {
		return nil, fmt.Errorf("make a folder for Redis: %w", err)
	}
	if err = os.WriteFile(s.configFile(), []byte(options.Config+"\n"), 0o600); err == nil {
		err = s.launchOnFreePort(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) launchOnFreePort(ctx context.Context) (err error) {
	for range startAttempts {
		s.port = s.options.Port
		if s.port == 0 {
			s.port, err = FreePort()
			if err != nil {
				return err
			}
		}
		if err = s.launch(ctx, readyLine, nil); !errors.Is(err, errPortTaken) {
			break
		}
	}
	return err
}

// Restart kills the server if it runs, and starts it on the same port and
// files, with extra arguments for this run. It waits until the data is loaded.
func (s *Server) Restart(ctx context.Context, extra ...string) error {
	s.Kill()
	return s.launch(ctx, readyLine, extra)
}

// RestartLoading is like Restart, but returns as soon as the server listens.
func (s *Server) RestartLoading(ctx context.Context, extra ...string) error {
	s.Kill()
	return s.launch(ctx, listeningLine, extra)
}

func (s *Server) launch(ctx context.Context, awaited *regexp.Regexp, extra []string) error {
	s.log = new(child.Output)
	cmd := exec.Command(s.options.Binary, s.arguments(extra)...)
	cmd.Stdout, cmd.Stderr = s.log, s.log
	cmd.WaitDelay = time.Second // A saving fork may hold the output open.
	process, err := child.Start(cmd)
	if err != nil {
		return err
	}
	s.process = process

	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for !awaited.MatchString(s.Log()) {
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			s.Kill()
			return fmt.Errorf("wait for %s: %w", s.options.Binary, ctx.Err())
		case <-process.Done():
			if strings.Contains(s.Log(), "Address already in use") {
				return fmt.Errorf("start %s on %s: %w", s.options.Binary, s.Addr(), errPortTaken)
			}
			return fmt.Errorf("%s exited at once:\n%s", s.options.Binary, cmp.Or(s.Log(), "(no output)"))
		}
	}
	return nil
}

func (s *Server) arguments(extra []string) []string {
	args := []string{s.configFile(), "--bind", "127.0.0.1", "--dir", s.dir, "--save", ""}
	if s.options.TLS {
		args = append(args, "--port", "0", "--tls-port", strconv.Itoa(s.port))
	} else {
		args = append(args, "--port", strconv.Itoa(s.port))
	}
	if s.options.Socket {
		args = append(args, "--unixsocket", s.Socket())
	}
	args = append(append(args, s.options.Args...), extra...)
	return append(args, "--daemonize", "no", "--logfile", "", "--loglevel", "notice")
}

func (s *Server) configFile() string { return filepath.Join(s.dir, "server.conf") }

// Addr returns the server's host:port.
func (s *Server) Addr() string { return loopback(s.port) }

// Port returns the server's port.
func (s *Server) Port() int { return s.port }

// Socket returns the path of the unix socket, if Options.Socket asked for one.
func (s *Server) Socket() string { return filepath.Join(s.dir, "server.sock") }

// Dir returns the folder that holds the server's files.
func (s *Server) Dir() string { return s.dir }

// PID returns the id of the server's latest process.
func (s *Server) PID() int { return s.process.PID() }

// Log returns what the server's latest process has logged.
func (s *Server) Log() string { return s.log.String() }

// Signal sends the server a signal.
func (s *Server) Signal(sig os.Signal) error { return s.process.Signal(sig) }

// Kill ends the server as a crash would, and keeps its files for Restart.
func (s *Server) Kill() {
	if s.process != nil {
		s.process.Kill()
	}
}

// Close ends the server and removes its files.
func (s *Server) Close() error {
	s.Kill()
	return os.RemoveAll(s.dir)
}
