// Package testredis gives tests real Redis servers, certificates for them, and
// a way to wait for what they do.
//
// The server is the program that EBB_TEST_SERVER names, or else the one on
// PATH. Without one, a test fails. All is cleaned up when the test ends.
package testredis

import (
	"crypto/tls"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"example.com/ebb/internal/redisproc"
)

// go-redis would print every failed dial, which in these tests are expected.
func init() { logging.Disable() }

// Options describe a server.
type Options struct {
	// Args are further arguments, such as "--maxmemory", "64mb".
	Args []string
	// Config is the first content of the server's configuration file.
	Config string
	// Port is the port to listen on. Zero means any that is free.
	Port int
	// Password is set as requirepass, and used by Server.Client.
	Password string
	// CA, if set, signs the server's certificate, and the port speaks TLS.
	// Clients need a certificate too unless Args has "--tls-auth-clients", "no".
	CA *CA
	// Socket makes the server listen on a unix socket as well.
	Socket bool
}

// A Server is a running Redis that belongs to one test. DEBUG is enabled for
// local clients.
type Server struct {
	// Client talks straight to the server.
	Client *redis.Client

	*redisproc.Server
	tb       testing.TB
	password string
	tls      *tls.Config
}

// Start starts a server with the given extra arguments.
func Start(tb testing.TB, args ...string) *Server {
	tb.Helper()
	return StartWith(tb, Options{Args: args})
}

// StartWith starts a server as described.
func StartWith(tb testing.TB, options Options) *Server {
	tb.Helper()
	s := &Server{tb: tb, password: options.Password}
	args := []string{"--enable-debug-command", "local", "--repl-diskless-sync-delay", "0"}
	if options.Password != "" {
		args = append(args, "--requirepass", options.Password)
	}
	if ca := options.CA; ca != nil {
		cert := ca.Issue("redis")
		args = append(args, "--tls-cert-file", cert.CertFile, "--tls-key-file", cert.KeyFile, "--tls-ca-cert-file", ca.File)
		s.tls = ca.ClientConfig(ca.Issue("test"))
	}
	var err error
	s.Server, err = redisproc.Start(tb.Context(), redisproc.Options{
		Binary: Binary(tb),
		Args:   slices.Concat(args, options.Args),
		Config: options.Config,
		Port:   options.Port,
		TLS:    options.CA != nil,
		Socket: options.Socket,
	})
	s.must(err)
	tb.Cleanup(func() {
		if err := s.Close(); err != nil {
			tb.Errorf("clean up Redis: %v", err)
		}
	})
	s.Client = s.NewClient(0)
	return s
}

// Binary returns the server program that tests run.
func Binary(tb testing.TB) string {
	tb.Helper()
	if path := os.Getenv("EBB_TEST_SERVER"); path != "" {
		return path
	}
	path, err := redisproc.Find()
	if err != nil {
		tb.Fatal(err)
	}
	return path
}

// FreePort returns a loopback port that is free, for a server to take later.
func FreePort(tb testing.TB) int {
	tb.Helper()
	port, err := redisproc.FreePort()
	if err != nil {
		tb.Fatal(err)
	}
	return port
}

// Connect returns a client that is closed when the test ends. Where options do
// not say otherwise it waits for Timeout, and never sends a command twice.
func Connect(tb testing.TB, options *redis.Options) *redis.Client {
	if options.ReadTimeout == 0 {
		options.ReadTimeout = Timeout
	}
	if options.DialTimeout == 0 {
		options.DialTimeout = Timeout
	}
	if options.MaxRetries == 0 {
		options.MaxRetries = -1
	}
	client := redis.NewClient(options)
	tb.Cleanup(func() { _ = client.Close() })
	return client
}

// NewClient returns another direct client, for the given database.
func (s *Server) NewClient(db int) *redis.Client {
	return Connect(s.tb, &redis.Options{Addr: s.Addr(), DB: db, Password: s.password, TLSConfig: s.tls})
}

// Do runs a command straight on the server, and fails the test on an error
// other than a null reply.
func (s *Server) Do(args ...any) *redis.Cmd {
	s.tb.Helper()
	cmd := s.Client.Do(s.tb.Context(), args...)
	if err := cmd.Err(); err != nil && err != redis.Nil { //nolint:errorlint // go-redis returns Nil itself.
		s.tb.Fatalf("%v: %v", args[0], err)
	}
	return cmd
}

// DoLine is Do for a command that is given as words between spaces.
func (s *Server) DoLine(line string) *redis.Cmd {
	s.tb.Helper()
	var args []any
	for word := range strings.FieldsSeq(line) {
		args = append(args, word)
	}
	return s.Do(args...)
}

// Info returns one field of INFO, or "" if the server has no such field.
func (s *Server) Info(field string) string {
	s.tb.Helper()
	sections, err := s.Client.InfoMap(s.tb.Context(), "everything").Result()
	s.must(err)
	for _, section := range sections {
		if value, ok := section[field]; ok {
			return value
		}
	}
	return ""
}

// InfoInt returns one numeric field of INFO.
func (s *Server) InfoInt(field string) int64 {
	s.tb.Helper()
	n, err := strconv.ParseInt(s.Info(field), 10, 64)
	if err != nil {
		s.tb.Fatalf("INFO %s: %v", field, err)
	}
	return n
}

// Restart kills the server if it runs, and starts it on the same port and files.
func (s *Server) Restart(extra ...string) {
	s.tb.Helper()
	s.must(s.Server.Restart(s.tb.Context(), extra...))
}

// RestartLoading is like Restart, but does not wait for saved data to load.
// "--key-load-delay" makes loading last.
func (s *Server) RestartLoading(extra ...string) {
	s.tb.Helper()
	s.must(s.Server.RestartLoading(s.tb.Context(), extra...))
}

// Freeze stops the server's process, with its connections left open.
func (s *Server) Freeze() {
	s.tb.Helper()
	s.must(s.Signal(syscall.SIGSTOP))
}

// Thaw lets a frozen server go on.
func (s *Server) Thaw() {
	s.tb.Helper()
	s.must(s.Signal(syscall.SIGCONT))
}

func (s *Server) must(err error) {
	s.tb.Helper()
	if err != nil {
		s.tb.Fatal(err)
	}
}
