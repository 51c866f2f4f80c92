package config

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

const (
	unixScheme = "unix://"
	redisPort  = "6379"
	// maxSocketPath is the longest path of a unix socket on macOS; Linux takes four more.
	maxSocketPath = 103
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_.-]*$`)

// An Address is where to listen or dial, in the terms of package net.
type Address struct {
	// Network is "tcp" or "unix".
	Network string
	Addr    string
}

// String spells the address as the settings do.
func (a Address) String() string {
	if a.Network == "unix" {
		return unixScheme + a.Addr
	}
	return a.Addr
}

// A Backend is a Redis, and the login of ebb's own connection to it.
type Backend struct {
	Address
	TLS                bool
	Username, Password string
	// loneWord marks credentials without a colon, which are in Username for now.
	loneWord bool
}

func parseListen(text string) (Address, error) {
	text = strings.TrimSpace(text)
	if path, ok := strings.CutPrefix(text, unixScheme); ok {
		return parseSocket(path)
	}
	addr, err := parseBindAddress(text)
	if err != nil {
		return Address{}, errors.New("want host:port, such as 127.0.0.1:6380, or unix://PATH")
	}
	return Address{Network: "tcp", Addr: addr}, nil
}

func parseSocket(path string) (Address, error) {
	if path == "" || len(path) > maxSocketPath {
		return Address{}, errors.New("want unix://PATH, with a path of 1 to " + strconv.Itoa(maxSocketPath) + " bytes")
	}
	return Address{Network: "unix", Addr: path}, nil
}

// parseBindAddress allows an empty host, for every interface, and port 0, for any.
func parseBindAddress(text string) (string, error) {
	host, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if _, notIP := netip.ParseAddr(host); err != nil || notIP != nil && !hostName.MatchString(host) {
		return "", errors.New("want host:port, with a port up to 65535 and an IPv6 host in brackets")
	}
	return text, nil
}

func parseDialAddress(text string) (string, error) {
	text = strings.TrimSpace(text)
	if _, err := parseBindAddress(text); err != nil || strings.HasSuffix(text, ":0") {
		return "", errors.New("want host:port, with a port from 1 to 65535 and an IPv6 host in brackets")
	}
	return text, nil
}

var errBackend = errors.New("want redis://[USER:PASSWORD@]HOST[:PORT], the same with rediss:// for TLS, unix://PATH or host:port")

// parseBackend does without url.Parse, whose errors quote their input and which
// misreads a password that holds a slash, a hash or a question mark.
func parseBackend(text string) (Backend, error) {
	scheme, rest, found := strings.Cut(text, "://")
	if !found {
		addr, err := parseDialAddress(text)
		if err != nil {
			return Backend{}, errBackend
		}
		return Backend{Address: Address{Network: "tcp", Addr: addr}}, nil
	}

	var b Backend
	scheme = strings.ToLower(scheme)
	barePath := scheme == "unix" && strings.HasPrefix(rest, "/")
	if at := strings.LastIndexByte(rest, '@'); at >= 0 && !barePath {
		user, password, colon := strings.Cut(rest[:at], ":")
		b.Username, b.Password, b.loneWord = unescape(user), unescape(password), !colon
		rest = rest[at+1:]
	}
	if strings.Contains(rest, "?") {
		return Backend{}, errors.New("want no options after '?': credentials go before the host, as USER:PASSWORD@")
	}
	var err error
	switch scheme {
	case "unix":
		b.Address, err = parseSocket(rest)
	case "redis", "rediss", "valkey", "valkeys":
		b.TLS = scheme == "rediss" || scheme == "valkeys"
		b.Address, err = parseURLHost(rest)
	default:
		err = errBackend
	}
	return b, err
}

func parseURLHost(text string) (Address, error) {
	host, database, _ := strings.Cut(text, "/")
	if !strings.Contains(host, ":") || strings.HasSuffix(host, "]") {
		host = cmp.Or(host, "127.0.0.1") + ":" + redisPort
	}
	addr, err := parseDialAddress(host)
	if err != nil {
		return Address{}, errBackend
	}
	if database != "" && database != "0" {
		return Address{}, errors.New("want no database after the host: ebb manages them all, and each client selects its own")
	}
	return Address{Network: "tcp", Addr: addr}, nil
}

// unescape undoes percent-encoding, and leaves text alone that plainly has none.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}
