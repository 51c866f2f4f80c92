// Package backend is ebb's own connection to Redis: it asks how the server is
// doing, and scans, probes and evicts keys. It also knows where the server is,
// which under Sentinel changes, and so dials for the forwarded connections.
package backend

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
	"github.com/rs/zerolog"

	"example.com/ebb/internal/redisurl"
	"example.com/ebb/internal/tcpopt"
	"example.com/ebb/internal/textfile"
)

const (
	// timeout bounds a dial and each round trip. A server that takes longer
	// counts as frozen.
	timeout = 2 * time.Second
	// poolSize leaves a connection for each loop that may use a database at once.
	poolSize = 8
)

// Options configure a Client. Only Address is required.
type Options struct {
	// Address is what redisurl.Parse reads. Under Sentinel its host is ignored,
	// while its scheme and credentials still apply.
	Address string
	// PasswordFile, if set, is read at every login and beats a password in Address.
	PasswordFile string

	// TLS and ForwardTLS give the settings of ebb's own connections and of
	// forwarded ones, when Address is a rediss:// URL. They are called for each
	// dial. Neither stands in for the other, as a certificate can be a login;
	// nil means the system's roots and no certificate.
	TLS, ForwardTLS func() *tls.Config

	// Sentinels, as host:port, are asked where the primary named SentinelMaster is.
	Sentinels            []string
	SentinelMaster       string
	SentinelUser         string
	SentinelPasswordFile string

	Logger zerolog.Logger
}

// A Client talks to one Redis at a time. It is safe for concurrent use, and
// connects when first used.
type Client struct {
	opts    Options
	address redisurl.Address
	denials denialCounter
	evictor evictor
	imports importCheck
	// files is this machine's file system.
	files fs.FS
	own   ownAddresses
	// forwarded counts the dials for clients.
	forwarded atomic.Uint64

	mu sync.Mutex
	// host is where Redis is now. It is empty until a Sentinel has said.
	host      string
	databases databases
	closed    bool
}

// go-redis would print each failed dial to stderr; the callers report them.
var silenceLibrary = sync.OnceFunc(logging.Disable)

// New checks the options and returns a Client, without connecting.
func New(opts Options) (*Client, error) {
	address, err := redisurl.Parse(opts.Address)
	if err != nil {
		return nil, fmt.Errorf("backend: %w", err)
	}
	if opts.PasswordFile != "" {
		address = address.WithoutPassword()
	}
	c := &Client{opts: opts, address: address, host: address.Host, databases: newDatabases(), files: os.DirFS("/")}
	if len(opts.Sentinels) > 0 {
		if opts.SentinelMaster == "" {
			return nil, errors.New("sentinel needs sentinel-master, the name of the primary to follow")
		}
		if address.Network != "tcp" {
			return nil, errors.New("sentinel cannot be used with a unix:// backend")
		}
		c.host = ""
	}
	if _, _, err := c.credentials(context.Background()); err != nil {
		return nil, err
	}
	silenceLibrary()
	return c, nil
}

// DB returns the go-redis client for a database. It speaks RESP2 and never
// retries. Fetch it for each use, since a failover replaces it and one that
// has gone unused is closed.
func (c *Client) DB(db int) *redis.Client { return c.client(db, poolSize) }

// single returns the client of a job that keeps to one connection.
func (c *Client) single(job int) *redis.Client { return c.client(job, 1) }

func (c *Client) client(db, connections int) *redis.Client {
	c.mu.Lock()
	defer c.mu.Unlock()
	if client := c.databases.get(db); client != nil {
		return client
	}
	client := c.newClient(max(db, 0), connections)
	client.AddHook(&c.denials)
	if c.closed {
		_ = client.Close() // so that every use of it fails
	}
	c.databases.add(db, client)
	return client
}

func (c *Client) newClient(db, connections int) *redis.Client {
	opts := connectionOptions(func(ctx context.Context, _, _ string) (net.Conn, error) {
		conn, err := c.dial(ctx, c.opts.TLS)
		if err == nil {
			c.own.add(conn.LocalAddr())
		}
		return conn, err
	})
	opts.DB, opts.PoolSize, opts.CredentialsProviderContext = db, connections, c.credentials
	return redis.NewClient(opts)
}

// reconnect closes ebb's own connections. The next calls dial new ones.
func (c *Client) reconnect() {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.databases.close() // they are given up either way
}

func connectionOptions(dial func(ctx context.Context, network, addr string) (net.Conn, error)) *redis.Options {
	return &redis.Options{
		Dialer:                   dial,
		Protocol:                 2,
		MaxRetries:               -1,
		DialerRetries:            1,
		DialTimeout:              timeout,
		ReadTimeout:              timeout,
		WriteTimeout:             timeout,
		PoolSize:                 1,
		ConnMaxIdleTime:          -1,
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
}

// Dial opens a connection for forwarding, which is not logged in.
func (c *Client) Dial(ctx context.Context) (net.Conn, error) {
	c.forwarded.Add(1)
	return c.dial(ctx, c.opts.ForwardTLS)
}

// Unblock ends the blocking command of the connection with that id, as its timeout would.
func (c *Client) Unblock(ctx context.Context, id int64) error {
	if err := c.DB(0).ClientUnblock(ctx, id).Err(); err != nil {
		return fmt.Errorf("CLIENT UNBLOCK: %w", err)
	}
	return nil
}

func (c *Client) dial(ctx context.Context, settings func() *tls.Config) (net.Conn, error) {
	host, err := c.locate(ctx)
	if err != nil {
		return nil, err
	}
	conn, err := c.dialHost(ctx, host, settings)
	if err == nil && c.currentHost() != host {
		// A failover came meanwhile, and would not know to close this one.
		_ = conn.Close()
		return nil, fmt.Errorf("dial %s: no longer the primary", host)
	}
	return conn, err
}

func (c *Client) dialHost(ctx context.Context, host string, settings func() *tls.Config) (net.Conn, error) {
	dialer := tcpopt.Dialer(timeout)
	if !c.address.TLS {
		return dialer.DialContext(ctx, c.address.Network, host)
	}
	secure := tls.Dialer{NetDialer: dialer}
	if settings != nil {
		secure.Config = settings()
	}
	return secure.DialContext(ctx, c.address.Network, host)
}

func (c *Client) credentials(context.Context) (username, password string, err error) {
	if c.opts.PasswordFile == "" {
		return c.address.Username, c.address.Password(), nil
	}
	password, err = readPassword("backend-password-file", c.opts.PasswordFile)
	return c.address.Username, password, err
}

// errPasswordFile marks a login that failed before Redis had a say.
var errPasswordFile = errors.New("no password")

func readPassword(setting, path string) (string, error) {
	password, err := textfile.ReadSecret(setting, path)
	if err != nil {
		return "", fmt.Errorf("%w: %w", errPasswordFile, err)
	}
	return password, nil
}

// Address is where Redis is now, as a URL without credentials.
func (c *Client) Address() string {
	address := c.address
	if address.Host = c.currentHost(); address.Host == "" {
		return "the Sentinel primary " + c.opts.SentinelMaster
	}
	return address.String()
}

// Username is the ACL user that ebb's own connection logs in as.
func (c *Client) Username() string {
	if c.address.Username == "" {
		return "default"
	}
	return c.address.Username
}

func (c *Client) currentHost() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.host
}

// Close ends ebb's own connections, failing the calls that are under way.
func (c *Client) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	return c.databases.close()
}
