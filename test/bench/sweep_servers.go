package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"example.com/ebb/internal/redisproc"
)

// A transport is how clients reach a target.
type transport uint8

const (
	overTCP transport = iota
	// overTLS ends at the target. A proxy reaches Redis by plain TCP.
	overTLS
	// overUnix is used on both sides of a proxy.
	overUnix
)

// spareClients is room for the connections that are not a crowd's, such as ebb's own.
const spareClients = 50

// mostHAProxyClients is how many clients HAProxy can hold, since each takes two of its files.
func mostHAProxyClients() (int, error) {
	const ownFiles, enough = 100, 1 << 20
	var files syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files); err != nil {
		return 0, fmt.Errorf("read the limit on open files: %w", err)
	}
	return (int(min(files.Max, enough))-ownFiles)/2 - spareClients, nil
}

// sweepServers are the processes of one load.
type sweepServers struct {
	settings  *settings
	transport transport
	clients   int

	// sockets has the targets' unix sockets, by their ports.
	sockets map[int]string
	// keyPair is a file with a certificate and its key, and trust a client's side of that.
	keyPair string
	trust   *tls.Config
	stops   []func()
}

func (v *sweepServers) close() {
	for _, stop := range slices.Backward(v.stops) {
		stop()
	}
}

func (v *sweepServers) dial(ctx context.Context, port int) (net.Conn, error) {
	if v.transport == overUnix {
		return new(net.Dialer).DialContext(ctx, "unix", v.sockets[port])
	}
	c, err := dialTCP(ctx, port)
	if err != nil || v.transport == overTCP {
		return c, err
	}
	return tls.Client(c, v.trust), nil
}

func (v *sweepServers) start(ctx context.Context, names []string) (targets []*target, err error) {
	v.sockets = map[int]string{}
	if err := v.makeCertificate(); err != nil {
		return nil, err
	}
	for _, name := range names {
		t, err := v.startTarget(ctx, name)
		if err != nil {
			return nil, err
		}
		targets = append(targets, t)
	}
	return targets, nil
}

func (v *sweepServers) startTarget(ctx context.Context, name string) (*target, error) {
	redis, err := v.startRedis(ctx, name == "direct" && v.transport == overTLS)
	if err != nil {
		return nil, err
	}
	if name == "direct" {
		v.sockets[redis.Port()] = redis.Socket()
		return &target{name: name, port: redis.Port(), redisPID: redis.PID()}, nil
	}
	start := v.startEbb
	if name == "haproxy" {
		start = v.startHAProxy
	}
	socket := filepath.Join(redis.Dir(), "proxy.sock")
	t, err := start(ctx, redis, socket)
	if err != nil {
		return nil, err
	}
	v.stops = append(v.stops, t.process.Kill)
	v.sockets[t.port], t.redisPID = socket, redis.PID()
	if name == "ebb" {
		_, err = t.awaitTracking(ctx, 0)
	}
	return t, err
}

func (v *sweepServers) startRedis(ctx context.Context, secure bool) (*redisproc.Server, error) {
	args := []string{"--maxmemory", "8gb", "--maxclients", "15000", "--user", "app", "on", ">" + benchPassword, "~*", "+@all"}
	if secure {
		args = append(args, "--tls-cert-file", v.keyPair, "--tls-key-file", v.keyPair, "--tls-auth-clients", "no")
	}
	redis, err := redisproc.Start(ctx, redisproc.Options{Binary: os.Getenv("EBB_TEST_SERVER"), Args: args, TLS: secure, Socket: true})
	if err == nil {
		v.stops = append(v.stops, func() { _ = redis.Close() })
	}
	return redis, err
}

func (v *sweepServers) startEbb(ctx context.Context, redis *redisproc.Server, socket string) (*target, error) {
	backend := redis.Addr()
	var flags []string
	switch v.transport {
	case overTLS:
		flags = []string{"--tls-cert-file", v.keyPair, "--tls-key-file", v.keyPair, "--tls-auth-clients", "no"}
	case overUnix:
		backend, flags = "unix://"+redis.Socket(), []string{"--listen", "unix://" + socket}
	}
	return startProxy(ctx, v.settings, "ebb", backend, flags...)
}

const sweepHAProxyConfig = `global
 maxconn %d
defaults
 mode tcp
 timeout connect 5s
 timeout client 1m
 timeout server 1m
listen bench
 bind unix@%s
 bind %s
 server redis %s
`

func (v *sweepServers) startHAProxy(ctx context.Context, redis *redisproc.Server, socket string) (*target, error) {
	port, err := redisproc.FreePort()
	if err != nil {
		return nil, err
	}
	bind, backend := loopback(port), redis.Addr()
	switch v.transport {
	case overTLS:
		bind += " ssl crt " + strconv.Quote(v.keyPair)
	case overUnix:
		backend = "unix@" + redis.Socket()
	}
	config := filepath.Join(redis.Dir(), "haproxy.conf")
	text := fmt.Appendf(nil, sweepHAProxyConfig, max(v.clients+spareClients, usualMaxConn), socket, bind, backend)
	if err := os.WriteFile(config, text, 0o600); err != nil {
		return nil, err
	}
	t := &target{name: "haproxy", port: port}
	if err := t.launch(ctx, exec.Command("haproxy", "-db", "-f", config)); err != nil {
		return nil, fmt.Errorf("start haproxy: %w", err)
	}
	return t, nil
}

// usualMaxConn is HAProxy's limit on clients in the other parts.
const usualMaxConn = 4000

// makeCertificate signs one for the loopback address with its own key.
func (v *sweepServers) makeCertificate() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(24 * time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	if err != nil {
		return err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	v.trust = &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost", MinVersion: tls.VersionTLS13}
	// Only ebb might take Go's first choice, a post-quantum exchange, and the targets are to do equal work.
	v.trust.CurvePreferences = []tls.CurveID{tls.X25519}
	v.trust.RootCAs.AppendCertsFromPEM(text)
	v.keyPair = filepath.Join(v.settings.dir, "tls.pem")
	return os.WriteFile(v.keyPair, append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})...), 0o600)
}
