// Package redisurl reads the address of a Redis, and never prints its password.
package redisurl

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
)

const defaultPort = "6379"

// An Address says where Redis is, and who ebb's own connection logs in as.
type Address struct {
	// Network is "tcp" or "unix", and Host a host:port or a socket's path.
	Network, Host string
	TLS           bool
	Username      string
	// password is unexported so that no encoder can leak it.
	password string
	// userOrPassword is the WORD of redis://WORD@host. That is a password, as it is to
	// redis-cli, unless a password comes from elsewhere.
	userOrPassword string
}

// Password is the password in the URL, if any.
func (a Address) Password() string { return a.password }

// WithoutPassword returns the address for a password that comes from elsewhere.
func (a Address) WithoutPassword() Address {
	a.Username, a.password, a.userOrPassword = cmp.Or(a.userOrPassword, a.Username), "", ""
	return a
}

// Parse reads a redis://, rediss:// or unix:// URL, or a bare
// host:port. Its errors never quote the text, which may hold a password.
func Parse(text string) (Address, error) {
	if !strings.Contains(text, "://") {
		return parseHostPort(text)
	}
	u, err := url.Parse(text)
	if err != nil {
		return Address{}, errors.New("not a valid URL; percent-encode special characters in the password")
	}
	if u.RawQuery != "" || u.Fragment != "" {
		return Address{}, errors.New("the URL takes no ?options or #fragment; percent-encode special characters in the password")
	}
	a := Address{Network: "tcp", TLS: u.Scheme == "rediss"}
	if password, ok := u.User.Password(); ok {
		a.Username, a.password = u.User.Username(), password
	} else {
		a.password, a.userOrPassword = u.User.Username(), u.User.Username()
	}

	switch u.Scheme {
	case "unix":
		a.Network, a.Host = "unix", u.Host+u.Path
		if a.Host == "" {
			return Address{}, errors.New("unix:// needs the path of a socket")
		}
	case "redis", "rediss":
		if u.Path != "" && u.Path != "/" && u.Path != "/0" {
			return Address{}, errors.New("the URL takes no path: ebb manages every database, and clients select their own")
		}
		port := u.Port()
		if port == "" {
			port = defaultPort
		}
		if u.Hostname() == "" || !validPort(port) {
			return Address{}, errors.New("the URL needs a host, and a port from 1 to 65535")
		}
		a.Host = net.JoinHostPort(u.Hostname(), port)
	default:
		return Address{}, errors.New("the scheme must be redis://, rediss:// or unix://")
	}
	return a, nil
}

func parseHostPort(text string) (Address, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil || host == "" || !validPort(port) || strings.Contains(host, "@") {
		return Address{}, errors.New("want host:port, or a redis://, rediss:// or unix:// URL")
	}
	return Address{Network: "tcp", Host: text}, nil
}

func validPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}

// String gives the address as a URL without credentials.
func (a Address) String() string {
	scheme := "redis"
	if a.Network == "unix" {
		scheme = "unix"
	} else if a.TLS {
		scheme = "rediss"
	}
	return fmt.Sprintf("%s://%s", scheme, a.Host)
}
