// Package proxy is ebb's data path: it carries RESP between applications and
// one Redis, shares backend connections where that cannot be noticed, and
// reports what each reply teaches.
//
// A Server runs one event loop per thread. A loop owns its clients and their
// backend connections, called links, so none of their state is locked.
package proxy

import (
	"context"
	"net"
	"time"

	"github.com/rs/zerolog"
)

// Options configure a Server. Only Dial is required.
type Options struct {
	// Dial opens a connection to Redis on behalf of clients. It must not log
	// in, with a password or with a certificate that stands for a user.
	Dial func(ctx context.Context) (net.Conn, error)
	// Observer is told of every answered command.
	Observer Observer
	// Gate is asked before each write.
	Gate Gate
	// Restorer is told of each request's keys before it is sent.
	Restorer Restorer
	// Frequency answers OBJECT FREQ where Redis refuses it for want of an LFU
	// policy. The key exists. It runs on the data path and must not keep key.
	Frequency func(db int, key []byte) int
	// Info gives the changes to make to each reply to INFO. It runs on the data path.
	Info func() InfoChanges
	// Unblock sends CLIENT UNBLOCK for the connection with that id, to the server
	// that Dial leads to. Shutdown uses it to end blocked pops without losing a
	// job. An id means nothing to another server, so call DisconnectBefore on a move.
	Unblock func(ctx context.Context, id int64) error

	// PrivateConnections gives every client its own backend connection.
	PrivateConnections bool
	// Unprotected turns protected mode off. Under protected mode, clients on
	// other hosts are turned away while Redis asks for no password.
	Unprotected bool
	// Threads is the number of event loops. Zero means one.
	Threads int

	// MaxClients bounds the number of clients. Zero means 20,000.
	MaxClients int
	// MaxConnections bounds clients and backend connections together, as a limit
	// on open files does. A client that would pass it is told so. Zero means no bound.
	MaxConnections int
	// MaxValueBytes bounds one word of a request. Zero means 512 MiB.
	MaxValueBytes int64
	// MaxClientBuffer bounds the bytes held for one client. Zero means 256 MiB.
	MaxClientBuffer int64
	// MaxTotalBuffer bounds the bytes held for all clients. Zero means 1 GiB.
	MaxTotalBuffer int64
	// IdleTimeout closes a client that has sent nothing for this long and
	// awaits nothing. Zero means never.
	IdleTimeout time.Duration

	// Logger receives connection-level events, never a payload.
	Logger zerolog.Logger
}

// Backend is what the proxy needs to know about the server behind it. The zero
// value is the cautious choice for a server that will not say.
type Backend struct {
	// Commands is the server's raw reply to COMMAND, in RESP2 or RESP3. When
	// it is empty, a built-in table of Redis's and Valkey's commands serves.
	Commands []byte
	// RemoteDebug, RemoteModule and RemoteProtectedConfigs pass DEBUG, MODULE LOAD
	// and CONFIG SET of protected settings from clients on other hosts. Set each
	// only when its enable-… setting is known to be something other than "local".
	RemoteDebug, RemoteModule, RemoteProtectedConfigs bool
	// LimitsReplies reports that the server closes a normal client whose unsent
	// replies pass a limit. On a shared connection they would add up, and all its
	// clients be closed, so from its next request each client gets its own.
	LimitsReplies bool
}

// Stats is a snapshot of a Server's gauges and counters.
type Stats struct {
	// Clients is the number of connected applications.
	Clients int64
	// SharedLinks, PrivateLinks and SpareLinks count the open backend connections.
	// A spare one waits to be lent to a client, and is private while it is.
	SharedLinks, PrivateLinks, SpareLinks int64
	// BufferedBytes is what is held for clients, as of the last tenth of a second.
	BufferedBytes int64

	// Accepted counts clients since the start.
	Accepted uint64
	// HeldWrites and RefusedWrites count writes, each once, by the Gate's verdict.
	HeldWrites, RefusedWrites uint64
	// OOMReplies counts the OOM errors that Redis gave, and OOMPassed those that
	// a client was given, or would have been but for CLIENT REPLY.
	OOMReplies, OOMPassed uint64
	// ResentWrites counts the times that a write went to Redis again after OOM.
	ResentWrites uint64
	// Dropped counts the clients that the proxy closed, by a fixed set of
	// reasons such as "buffer_limit" and "backend_lost".
	Dropped map[string]uint64
	// Shield is what the Shield has saved.
	Shield ShieldStats
}
