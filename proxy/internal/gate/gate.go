// Package gate has what decides whether a request may go to Redis: the interface of the
// budget's Gate, the form that a refusal takes, and the rules for clients on other hosts.
package gate

import (
	"time"

	"example.com/ebb/proxy/internal/op"
)

// A Gate decides whether a command that may use memory goes to Redis now,
// later or not at all. It is asked about commands flagged denyoom, about
// scripts, and about an EXEC that would run one of those or that Redis has
// aborted with OOM. Its methods run on the data path, from one goroutine per
// thread, and must not block.
//
// It is also offered each MULTI, with no Bytes and never held. Retry or Hold then
// lets the transaction be sent again whole. That is impossible
// after WATCH, so there each command is first offered as if it were not Queued,
// to be held until Redis has room for it. These tickets come back at once.
type Gate interface {
	// Admit judges one write, which it must not keep. A held write is offered
	// again about once a millisecond, and its client waits meanwhile.
	Admit(w *Write) Verdict
	// Settle hands back each non-zero ticket exactly once, when Redis has
	// answered or the connection is lost, and after the Observer has been told.
	// The ticket of a blocking command comes back at once.
	Settle(tickets []uint64)
}

// A Write is a command that waits for the Gate's verdict.
type Write struct {
	// Command and Description are as in Call. EXEC has the zero Description.
	Command     string
	Description op.Description
	// Script marks a script, or an EXEC that runs one.
	Script bool
	// Once marks a write that cannot be sent again: such an EXEC, or a script whose
	// source is unknown or could have an effect before Redis refuses it.
	Once bool
	// Pipelined reports that earlier commands of this client are unanswered.
	// They may yet free memory, so a refusal might be premature. It is false
	// right behind a refused write, which frees nothing.
	Pipelined bool
	// Targets has each key that may change, and for EXEC those of all its writes.
	Targets []Target
	// Attempts is how often Redis has answered this write with OOM.
	Attempts int
	// Args is as in Call. For EXEC it has only the first key that the
	// transaction writes.
	Args []op.Arg
	// Bytes is the size of the request, or for EXEC of all its writes. Of a
	// request over 512 KiB, the first offer counts only up to the end of the word
	// that passes that size.
	Bytes int64
	// Keys counts the keys that the request, or the transaction, may change.
	Keys int
	// Refusable is false for what must meet only Redis's own limit: scripts,
	// RESTORE-ASKING, EXEC, and a request whose keys have not all arrived.
	// A Refusal is then ignored. It is true for what is about to be sent again.
	Refusable bool
	// Queued marks a command inside MULTI. It can be refused, which aborts the
	// transaction, but it is neither held nor charged: its EXEC is.
	Queued bool
	// Waited is the time since the write was first held or answered with OOM.
	Waited time.Duration
}

// A Target is a key that a write may change.
type Target struct {
	DB int
	// Key is nil if the name is not known: it is too long, or has not arrived.
	Key []byte
	// Bytes is the key's share of the request. For MSET that is its own name
	// and value. The shares of a request add up to its size.
	Bytes int64
}

// A Verdict is a Gate's answer. The zero Verdict lets the write go.
type Verdict struct {
	// Hold makes the write wait.
	Hold bool
	// Refusal, if set, is the error that the client gets in place of a reply,
	// such as "OOM command not allowed when used memory > 'maxmemory'.".
	Refusal string
	// Ticket, if not zero, is passed to Settle once the write is done with.
	Ticket uint64
	// Retry means that if Redis answers the write with OOM, the client does not
	// see that, and the Gate is offered the write again with Attempts one higher.
	// The Gate then holds it, lets it go, or gives up with a Refusal. Each offer
	// that is let go has a ticket of its own. A write that is Once is never sent twice,
	// nor a write behind which a command of the same client has taken effect, nor
	// one that takes more than three quarters of MaxClientBuffer.
	Retry bool
	// Alone forwards nothing later of this client until the write is answered,
	// so that it can be sent again whatever follows. It is for when Redis is near
	// its limit, since it costs a pipeline a round trip.
	Alone bool
}
