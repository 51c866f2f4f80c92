package gate

import (
	"fmt"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

// To Redis, every client of a sidecar seems to be on its own host. So the proxy
// itself applies the rules that depend on where a client is.

// ErrProtectedMode turns a client away.
const ErrProtectedMode = "DENIED ebb is in protected mode and Redis asks for no password, so only clients on " +
	"this host may connect. Either give Redis's default user a password, or start ebb with " +
	"--protected-mode no once you are sure that no stranger can reach it."

// Clients and tests match on the start of these errors, which is Redis's.
const (
	errLocalCommand = "ERR %s command not allowed. ebb passes it from other hosts only when it can read " +
		"that Redis has %s set to yes."
	errProtectedConfig = "ERR CONFIG SET failed (possibly related to argument '%s') - can't set protected config"
	errLongName        = "ERR unknown command: its name is too long"
)

// protectedConfigs are the settings that enable-protected-configs guards.
var protectedConfigs = []string{"dir", "dbfilename"}

// Remote says which of the guarded commands a client on another host may send.
type Remote struct{ Debug, Module, ProtectedConfigs bool }

// Forbids returns the error for a request that such a client may not make, given its
// first words and their whole number, or "".
func (r Remote) Forbids(spec *command.Spec, words [][]byte, count int) string {
	nameWords := 1
	if spec.Name == "config" {
		nameWords = 2
	}
	switch role := spec.Role; {
	case len(words) < min(nameWords, count):
		// Redis may read a name only up to a NUL, so one too long to see could be any.
		return errLongName
	case role == command.Debug && !r.Debug:
		return fmt.Sprintf(errLocalCommand, "DEBUG", "enable-debug-command")
	case role == command.Module && !r.Module:
		return fmt.Sprintf(errLocalCommand, "MODULE", "enable-module-command")
	case role == command.ConfigSet && !r.ProtectedConfigs:
		for i := 2; i < count; i += 2 {
			for _, name := range protectedConfigs {
				// A name that has not arrived yet could be any.
				if i >= len(words) || wire.Is(words[i], name) {
					return fmt.Sprintf(errProtectedConfig, name)
				}
			}
		}
	}
	return ""
}
