package proxy

import (
	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
)

// Frames that the proxy makes itself.
var (
	repliesOn   = wire.AppendCommand(nil, "CLIENT", "REPLY", "ON")
	multi       = wire.AppendCommand(nil, "MULTI")
	exec        = wire.AppendCommand(nil, "EXEC")
	discard     = wire.AppendCommand(nil, "DISCARD")
	queuedReply = redcon.AppendString(nil, "QUEUED")
	okReply     = redcon.AppendOK(nil)
)

func errorReply(message string) []byte { return redcon.AppendError(nil, message) }

func nullArray(resp3 bool) []byte {
	if resp3 {
		return []byte("_\r\n")
	}
	return []byte("*-1\r\n")
}
