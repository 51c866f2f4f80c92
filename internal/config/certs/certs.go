// Package certs keeps TLS certificates and authorities up to date with their files.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/textfile"
)

// A File is a path, which may be empty, and the setting that gave it.
type File struct {
	Setting, Path string
}

// Files name what one end of a connection shows, and whom it trusts.
type Files struct {
	Cert, Key, CA File
}

// A Store holds the last good content of its Files. It is safe for concurrent use.
type Store struct {
	files   Files
	current atomic.Pointer[material]

	mu sync.Mutex
	// seen is what the files last held, good or bad, and seenErr what was wrong with it.
	seen    contents
	seenErr error
}

type contents struct {
	cert, key, ca string
}

type material struct {
	cert        *tls.Certificate
	authorities *x509.CertPool
}

// Load reads the files for the first time.
func Load(files Files) (*Store, error) {
	s := &Store{files: files}
	s.current.Store(&material{})
	if _, err := s.read(); err != nil {
		return nil, err
	}
	return s, nil
}

// Refresh reads the files again, and reports whether new connections will see a
// difference. While the files are unusable, as between the writing of a
// certificate and of its key, it says why and the old ones stay in use.
func (s *Store) Refresh() (changed bool, err error) {
	for _, file := range []File{s.files.Cert, s.files.Key, s.files.CA} {
		if !textfile.Rereadable(file.Path) {
			return false, nil
		}
	}
	return s.read()
}

func (s *Store) read() (changed bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cert, certErr := s.files.Cert.read()
	key, keyErr := s.files.Key.read()
	ca, caErr := s.files.CA.read()
	if err := errors.Join(certErr, keyErr, caErr); err != nil {
		return false, err
	}
	now := contents{cert, key, ca}
	if now == s.seen {
		return false, s.seenErr
	}
	s.seen = now
	var next *material
	if next, s.seenErr = s.parse(now); s.seenErr != nil {
		return false, s.seenErr
	}
	s.current.Store(next)
	return true, nil
}

func (f File) read() (string, error) {
	if strings.Contains(f.Path, "-----BEGIN") {
		return "", fmt.Errorf("%s: want the path of a PEM file, not its content", f.Setting)
	}
	if f.Path == "" {
		return "", nil
	}
	text, err := textfile.Read(f.Path)
	switch {
	case errors.Is(err, textfile.ErrNotText):
		err = fmt.Errorf("want a PEM file, with a -----BEGIN line: %w", err)
	case err == nil && !strings.Contains(text, "-----BEGIN"):
		err = errors.New("want a PEM file, with a -----BEGIN line")
	}
	if err != nil {
		return "", fmt.Errorf("%v: %w", f, err)
	}
	return text, nil
}

// String names the file as an error should.
func (f File) String() string { return fmt.Sprintf("%s %q", f.Setting, f.Path) }

func (s *Store) parse(text contents) (*material, error) {
	m := &material{}
	if text.cert != "" {
		cert, err := tls.X509KeyPair([]byte(text.cert), []byte(text.key))
		if err != nil {
			return nil, fmt.Errorf("%v with %v: %w", s.files.Cert, s.files.Key, err)
		}
		m.cert = &cert
	}
	if text.ca != "" {
		m.authorities = x509.NewCertPool()
		if !m.authorities.AppendCertsFromPEM([]byte(text.ca)) {
			return nil, fmt.Errorf("%v: it holds no certificate", s.files.CA)
		}
	}
	return m, nil
}

// Valid returns an error if the certificate in use has expired by now.
func (s *Store) Valid(now time.Time) error {
	if cert := s.current.Load().cert; cert != nil && now.After(cert.Leaf.NotAfter) {
		return fmt.Errorf("%v expired on %s", s.files.Cert, cert.Leaf.NotAfter.Format(time.DateOnly))
	}
	return nil
}

// ServerConfig returns a configuration that gives each handshake the latest files.
func (s *Store) ServerConfig(clients tls.ClientAuthType) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			m := s.current.Load()
			return &tls.Config{
				MinVersion:   tls.VersionTLS12,
				Certificates: []tls.Certificate{*m.cert},
				ClientAuth:   clients,
				ClientCAs:    m.authorities,
				// A ticket must not outlive the authority that vouched for its client.
				SessionTicketsDisabled: clients != tls.NoClientCert,
			}, nil
		},
	}
}

// ClientConfig returns a configuration for one dial. Without a CA file it
// trusts the system's authorities.
func (s *Store) ClientConfig(serverName string) *tls.Config {
	m := s.current.Load()
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: serverName, RootCAs: m.authorities}
	if m.cert != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return m.cert, nil }
	}
	return config
}
