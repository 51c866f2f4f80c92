// Package drop names the reasons for which the proxy closes a client that has not asked for it.
package drop

import "github.com/rs/zerolog"

// A Reason is why a client was closed.
type Reason uint8

// The reasons.
const (
	MaxClients Reason = iota
	TLS
	Protected
	Protocol
	Buffer
	TotalBuffer
	Idle
	Unreachable
	Login
	Backend
	Failover
	Shutdown
	Killed
	// Broken means that an invariant of the proxy did not hold.
	Broken
	// Reasons is their number.
	Reasons
)

var reasons = [Reasons]struct {
	name    string
	level   zerolog.Level
	message string
}{
	MaxClients:  {"max_clients", zerolog.WarnLevel, "turned a client away: maxclients is reached"},
	TLS:         {"tls_handshake", zerolog.InfoLevel, "turned a client away: its TLS handshake failed"},
	Protected:   {"protected_mode", zerolog.WarnLevel, "turned a client away: protected-mode is on and Redis asks for no password"},
	Protocol:    {"protocol_error", zerolog.InfoLevel, "closed a client: its request is malformed or too long"},
	Buffer:      {"buffer_limit", zerolog.WarnLevel, "closed a client: it does not read its replies, and client-buffer-limit is reached"},
	TotalBuffer: {"total_buffer_limit", zerolog.WarnLevel, "closed the client with the most buffered: total-buffer-limit is reached"},
	Idle:        {"timeout", zerolog.DebugLevel, "closed an idle client"},
	Unreachable: {"backend_unreachable", zerolog.WarnLevel, "closed a client: cannot connect to Redis"},
	Login:       {"login_failed", zerolog.WarnLevel, "closed a client: Redis no longer accepts its login"},
	Backend:     {"backend_lost", zerolog.InfoLevel, "closed a client: Redis closed its connection"},
	Failover:    {"failover", zerolog.DebugLevel, "closed a client: the backend has moved"},
	Shutdown:    {"shutdown", zerolog.WarnLevel, "closed a client: it did not finish in time for the shutdown"},
	Killed:      {"killed", zerolog.DebugLevel, "closed a client for CLIENT KILL"},
	Broken:      {"internal_error", zerolog.ErrorLevel, "closed a client: ebb found its own state broken, which is a bug"},
}

// String is the reason's name in the figures.
func (r Reason) String() string { return reasons[r].name }

// Log writes the line for one client. Err may be nil.
func (r Reason) Log(log *zerolog.Logger, address string, err error) {
	log.WithLevel(reasons[r].level).Str("client", address).Err(err).Msg(reasons[r].message)
}
