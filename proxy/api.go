package proxy

import (
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/restore"
	"example.com/ebb/proxy/internal/rewrite"
	"example.com/ebb/proxy/internal/shield"
)

// An Observer is told what the proxy saw.
type Observer interface {
	// Observe receives a batch of calls after their replies have been sent on.
	// It runs on the data path, from one goroutine per thread, so it must be quick.
	Observe(calls []*Call)
}

// What an Observer is told.
type (
	// A Call is one command that Redis has answered.
	Call = op.Call
	// A Client identifies an application's connection.
	Client = op.Client
	// A Description is what the server says of how a command uses its keys.
	Description = op.Description
	// A Timing is how long a command took as its client saw it.
	Timing = op.Timing
	// A Fingerprint tells requests of one command apart without holding their words.
	Fingerprint = op.Fingerprint
	// An Arg is one word of a request.
	Arg = op.Arg
	// A Reply sums up a reply without holding its payload.
	Reply = op.Reply
	// ReplyKind is the type of a reply, the same in RESP2 and RESP3.
	ReplyKind = op.ReplyKind
)

// FingerprintWords is how many words of a request, its name included, count for its Fingerprint.
const FingerprintWords = op.FingerprintWords

// The kinds of reply.
const (
	ReplyLost      = op.ReplyLost
	ReplyStatus    = op.ReplyStatus
	ReplyError     = op.ReplyError
	ReplyNull      = op.ReplyNull
	ReplyInteger   = op.ReplyInteger
	ReplyString    = op.ReplyString
	ReplyAggregate = op.ReplyAggregate
)

// What decides about writes.
type (
	// A Gate decides whether a command that may use memory goes to Redis now, later or not at all.
	Gate = gate.Gate
	// A Write is a command that waits for the Gate's verdict.
	Write = gate.Write
	// A Target is a key that a write may change.
	Target = gate.Target
	// A Verdict is a Gate's answer. The zero Verdict lets the write go.
	Verdict = gate.Verdict
)

// What brings spilled values back.
type (
	// A Restorer sees to it that a request finds the values of its keys in Redis.
	Restorer = restore.Restorer
	// A Need is what a request needs of a key.
	Need = restore.Need
	// A Scan is a client's SCAN for strings or for sets.
	Scan = restore.Scan
)

type (
	// InfoChanges are edits to a reply to INFO.
	InfoChanges = rewrite.InfoChanges
	// A Shield says which reads may be kept from Redis. The zero value keeps none.
	Shield = shield.Settings
	// ShieldStats is what the Shield has saved since the start.
	ShieldStats = shield.Stats
)
