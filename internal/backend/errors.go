package backend

import (
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// A Fault is the kind of a failed call.
type Fault uint8

// The kinds of failure.
const (
	// NoFault is the kind of a nil error.
	NoFault Fault = iota
	// Unreachable means that the connection could not be made, or broke.
	Unreachable
	// TimedOut means that no reply came, so the command may yet run.
	TimedOut
	// Loading means that Redis is reading its dataset.
	Loading
	// Busy means that a script has been running for too long.
	Busy
	// LoginFailed means that ebb's own credentials are missing or wrong.
	LoginFailed
	// Denied means that an ACL forbids the command, or that it was renamed away.
	Denied
	// TooOld means that ebb does not work with the server's version.
	TooOld
	// Refused is any other error reply.
	Refused
)

// Classify tells what kind of failure an error from this package is.
func Classify(err error) Fault {
	if err == nil {
		return NoFault
	}
	if errors.Is(err, errPasswordFile) {
		return LoginFailed
	}
	if errors.As(err, new(tooOldError)) {
		return TooOld
	}
	var reply redis.Error
	if errors.As(err, &reply) {
		return classifyReply(reply.Error())
	}
	var netErr net.Error
	if errors.As(err, &netErr) && netErr.Timeout() {
		return TimedOut
	}
	return Unreachable
}

// Unavailable reports whether the server answered a command with an error that
// will not pass by itself. Services word their denials in many ways, so for a
// command that ebb can do without, any such error is one.
func Unavailable(err error) bool {
	fault := Classify(err)
	return fault == Denied || fault == Refused
}

// stateCodes begin the errors that speak of the server's state, or of where a key
// is, and not of the command.
var stateCodes = []string{
	"NOSCRIPT", "OOM", "READONLY", "MISCONF", "NOREPLICAS", "MASTERDOWN",
	"MOVED", "ASK", "REDIRECT", "TRYAGAIN", "CLUSTERDOWN", "CROSSSLOT",
}

// classifyTrial is Classify for a command that is known to be well formed. An error
// reply to it is a denial, whatever its words, unless it has one of the stateCodes.
func classifyTrial(err error) Fault {
	fault := Classify(err)
	if fault != Refused || errors.Is(err, redis.Nil) {
		return fault
	}
	if code, _, _ := strings.Cut(err.Error(), " "); slices.Contains(stateCodes, code) {
		return Refused
	}
	return Denied
}

// denials are what servers say, in lower case, of a command that is not to be
// had, whether it was sent directly or from a script.
var denials = []string{
	"noperm", "no permissions", "acl failure", "the user executing the script",
	"unknown command", "unknown subcommand", "unknown redis command", "not allowed from script",
	"command is not available", "unsupported command",
}

func classifyReply(text string) Fault {
	code, _, _ := strings.Cut(text, " ")
	switch {
	case code == "LOADING":
		return Loading
	case code == "BUSY":
		return Busy
	case code == "NOAUTH", code == "WRONGPASS", code == "DENIED", strings.HasPrefix(text, "ERR AUTH"):
		return LoginFailed
	case strings.HasPrefix(text, "ERR max number of clients"):
		return Unreachable
	}
	text = strings.ToLower(text)
	for _, denial := range denials {
		if strings.Contains(text, denial) {
			return Denied
		}
	}
	return Refused
}

// A replyError is a reply that ebb cannot use. Like an error reply, it shows
// that the server is there.
type replyError string

func (e replyError) Error() string { return string(e) }

// RedisError implements redis.Error.
func (replyError) RedisError() {}
