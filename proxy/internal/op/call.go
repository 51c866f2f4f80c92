package op

import (
	"time"

	"example.com/ebb/internal/wire"
)

// A Call is one command that Redis has answered.
//
// The commands of a transaction are reported one by one, each with its own
// element of EXEC's reply, and not at all if the transaction was discarded or
// aborted. A Call and all that it points to, but for Client, is reused once
// Observe returns.
type Call struct {
	// Client sent the command.
	Client *Client
	// Command is the name in lower case, "get" or "object|freq". It is empty
	// for a command that Redis is not known to have.
	Command string
	// Write reports whether Redis flags the command as a write.
	Write bool
	// Description is what else the server says of the command.
	Description Description
	// NoTouch reports whether the client had switched CLIENT NO-TOUCH on.
	NoTouch bool
	// Partial reports that the request was too large for Args to list it all.
	Partial bool
	// DB is the database that the command ran in.
	DB int
	// Args is the request, its name first. It is filled only for writes and
	// for commands that name a key, so it never holds a login.
	Args []Arg
	// Parameters has, for CONFIG SET, the values given to parameters whose names
	// begin with "maxmemory" or "lfu-", by their names in lower case.
	Parameters map[string]string
	// RequestBytes is the size of the request on the wire.
	RequestBytes int64
	// Reply sums up what Redis answered.
	Reply Reply
	// Link numbers the backend connection that carried the command. Calls on
	// one link are reported in the order that Redis ran them. Calls on
	// different links whose Sent to Done spans overlap may have run in any order.
	Link uint64
	// Sent and Done are when the request was forwarded and when its reply was
	// complete, in Unix nanoseconds.
	Sent, Done int64
	// LinkAddress is the proxy's end of the connection, or empty if Redis was not asked.
	LinkAddress string
	// Timing is how long the client waited.
	Timing Timing

	// unlisted stands for the arguments of a request whose Args are not filled.
	unlisted Fingerprint
}

// A Timing is how long a command took as its client saw it. The commands of a
// transaction have that of their EXEC.
type Timing struct {
	// Total runs from the arrival of the whole request to the end of the reply. It leaves
	// out the time for which the client had asked to block, or was behind in reading.
	Total time.Duration
	// Held and Disk are the parts of Total for which the proxy kept back this request, or
	// one before it in its pipeline. Disk is for a spilled value.
	Held, Disk time.Duration
	// ForRebuild reports that most of Held was for another client's rebuild, and not for the Gate.
	ForRebuild bool
	// Blocking marks a request that may wait by choice, so that its time in Redis says nothing.
	Blocking bool
}

// Known reports whether Total says anything about how fast the command was served.
func (t *Timing) Known() bool { return !t.Blocking || t.Held+t.Disk > 0 }

// A Description is what the server's reply to COMMAND says of how a command uses its
// keys. It lets a caller judge a command that it does not know by name. Where
// COMMAND is denied, only ReadOnly is known.
type Description struct {
	// ReadOnly marks a command that changes no value, even if its keys are Written.
	// PFCOUNT's are because it caches its result, and a module's are by default.
	ReadOnly bool
	// InPlace marks a write that changes a value, as HSET does, or reads it first.
	// One that only replaces or removes values, such as MSET, does not have it.
	InPlace bool
	// Module marks a module's command.
	Module bool
	// Type is the type of the command's keys, as TYPE names it. It is "other" for any
	// but string, list, set, zset, hash and stream, and empty if it may be any.
	Type string
}

// An Arg is one word of a request.
type Arg struct {
	// Text is the word itself if it is a key or at most 64 bytes long, and nil
	// otherwise. It is also nil for a key longer than 1 MiB, so a word is
	// known exactly when len(Text) == Len.
	Text []byte
	// Len is the length of the word.
	Len int
	// Key reports whether the word names a key.
	Key bool
	// Written reports whether the command may change that key.
	Written bool
}

// A Reply sums up a reply without holding its payload.
type Reply struct {
	Kind ReplyKind
	// N is the value of an integer, the length of a string, or the number of
	// elements in an aggregate, where a map counts its pairs.
	N int64
	// Bytes is the size of the reply on the wire.
	Bytes int64
	// Lengths has, for MGET, the length of each value, or -1 where it is null.
	// It is of use only if it has one for each key.
	Lengths []int64
}

// ReplyKind is the type of a reply, the same in RESP2 and RESP3.
type ReplyKind uint8

// The kinds of reply.
const (
	// ReplyLost means that the connection ended before the reply came, so the
	// command may or may not have run.
	ReplyLost ReplyKind = iota
	ReplyStatus
	ReplyError
	ReplyNull
	ReplyInteger
	// ReplyString is a bulk or verbatim string, a double or a big number.
	ReplyString
	// ReplyAggregate is an array, a set or a map.
	ReplyAggregate
)

// A Client identifies an application's connection. It never changes, so it
// may be kept and compared by pointer; a renamed connection gets a new one.
type Client struct {
	Address string
	// Name is what the client set with CLIENT SETNAME or HELLO.
	Name string
}

// Summarize sets the kind and the number from the head of a reply.
func (r *Reply) Summarize(h *wire.Head) {
	r.N = h.N
	switch {
	case h.Null():
		r.Kind, r.N = ReplyNull, 0
	case h.Type == '$' || h.Type == '=':
		r.Kind = ReplyString
	case h.Type == '+':
		r.Kind = ReplyStatus
	case h.Type == ':':
		r.Kind = ReplyInteger
	case h.Failed():
		r.Kind = ReplyError
	case h.Aggregate():
		r.Kind = ReplyAggregate
	case h.Type == '#' && h.HasPrefix("t"):
		r.Kind, r.N = ReplyInteger, 1
	case h.Type == '#':
		r.Kind = ReplyInteger
	default:
		r.Kind, r.N = ReplyString, int64(len(h.Text))
	}
}
