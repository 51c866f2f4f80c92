package gate

import (
	"slices"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/op"
)

// Redis checks a command's rights, then its cluster slot, and only then its memory. So a
// write that the Gate refuses is put to Redis as a dry run: it is queued in a transaction
// that the Placeholder after it aborts. Redis makes its checks as it queues, and an error
// from the earlier ones replaces the refusal.
//
// Where there can be no such transaction, because the user may not run MULTI or because it
// would cancel a WATCH, the command is sent with arguments that make it fail. Some, such
// as INCR, have no such form, and only the Placeholder is sent.

// OOMPrefix starts a refusal for memory, on managed services too. A script or a module
// may start an error of its own with "OOM", and that says nothing of Redis's memory.
const OOMPrefix = "OOM command not allowed"

// Redis's own errors, word for word.
const (
	ErrOOM          = OOMPrefix + " when used memory > 'maxmemory'."
	ErrExecAborted  = "EXECABORT Transaction discarded because of: "
	ErrExecPrevious = "EXECABORT Transaction discarded because of previous errors"
)

// Placeholder goes to Redis in place of a refused request. The error that it draws keeps
// the refusal's place in a pipeline, and aborts a transaction.
var Placeholder = wire.AppendCommand(nil, "EBB-REFUSED")

// errorsBeforeOOM start the errors that Redis gives ahead of OOM to a client that has logged in.
var errorsBeforeOOM = []string{"NOPERM ", "MOVED ", "ASK ", "CROSSSLOT ", "TRYAGAIN ", "CLUSTERDOWN ", "REDIRECT "}

// StandIn returns what to send for a refused request that has no dry run.
func StandIn(o *op.Op, inTransaction bool) []byte {
	n := o.Spec.InvalidArgs
	hasKey := len(o.Args) >= 2 && len(o.Word(1)) == o.Args[1].Len
	if !o.Admission.ByGate || inTransaction || n == 0 || !hasKey {
		return Placeholder
	}
	return wire.AppendCommand(nil, append([]string{o.Spec.Name, string(o.Word(1))}, slices.Repeat([]string{"?"}, n)...)...)
}

// Overruled reports whether Redis's reply to a refused request stands in place of the refusal.
func Overruled(o *op.Op, h *wire.Head) bool {
	switch {
	case !h.Failed():
		return !h.HasPrefix("QUEUED") // It ran: the user has just lost the right to MULTI.
	case h.HasPrefix("NOAUTH "):
		return true // Valkey asks for a login before it looks at the command at all.
	default:
		return o.Admission.ByGate && slices.ContainsFunc(errorsBeforeOOM, h.HasPrefix)
	}
}
