package proxy

import (
	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
)

// Frames that the proxy makes itself.
var (
	repliesOn   = wire.AppendCommand(nil, "CLIENT", "REPLY", "ON")
	queuedReply = redcon.AppendString(nil, "QUEUED")
	okReply     = redcon.AppendOK(nil)
)

func errorReply(message string) []byte { return redcon.AppendError(nil, message) }
