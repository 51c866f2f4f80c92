// Package effect works out what an answered command did to each key it named.
//
// It learns from the reply, never from the request alone: a refused write or a
// lost SET NX changed nothing. Common commands are modelled one by one. Where a
// reply leaves something open, and for every write without a model, the effect
// carries a Doubt, which the caller settles later by asking Redis.
package effect

import "example.com/ebb/shadow"

// An Effect is what one command did to one key, or revealed about it.
type Effect struct {
	// Key points into the call.
	Key []byte
	DB  int
	// Source and SourceDB name the key whose value this one took, if the Presence
	// is Copied.
	Source   []byte
	SourceDB int
	// Bytes is read as Size says.
	Bytes int64
	// Deadline is in Unix milliseconds, if TTL is TTLSet. It is off from Redis's
	// own by up to a round trip.
	Deadline int64

	Presence Presence
	Type     shadow.Type
	Size     SizeChange
	TTL      TTLChange
	Doubt    Doubt
	Role     Role

	// Read and Write tell what the command was for; INCR is both.
	Read, Write bool
	// InPlace marks a write without a model that, by the server's description of it,
	// changes the old value and does not replace it.
	InPlace bool
	// Use reports whether Redis counts the command as a use of the key.
	Use bool
	// IfAbsent reports a write that was made only because the key was absent.
	IfAbsent bool
}

// Role is what a command shows a key to be used for, other than as cache.
type Role uint8

// The roles.
const (
	NoRole Role = iota
	// Queue means that the client takes elements out of the key, or waits to.
	Queue
	// Lock means that the client stored a short value only because the key was absent.
	Lock
)

// Presence is whether a key exists after a command.
type Presence uint8

// The kinds of Presence.
const (
	// Unknown means that the reply does not tell, and that the command did not
	// create the key.
	Unknown Presence = iota
	// Maybe means that the reply does not tell, and that the command may have
	// created the key.
	Maybe
	// Absent means that the key did not exist, and still does not.
	Absent
	// NoString means that the key is absent or holds something other than a string.
	NoString
	// Deleted means that the command removed the key if it existed.
	Deleted
	// Present means that the key exists. A write may just have created it.
	Present
	// Replaced means that the key holds a new value, whatever it held before.
	Replaced
	// Copied is Replaced with the type, size and TTL of Effect.Source.
	Copied
)

// SizeChange tells how to read Effect.Bytes.
type SizeChange uint8

// What can be learned of a value's size.
const (
	// SizeSame means that nothing was learned.
	SizeSame SizeChange = iota
	// SizeString means that the value is a string that stores Bytes bytes.
	SizeString
	// SizeDelta means that the value grew by about Bytes, which may be negative.
	SizeDelta
	// SizeAtLeast means that the value is a string of Bytes bytes or more.
	SizeAtLeast
)

// TTLChange tells what is known of a key's TTL.
type TTLChange uint8

// What can be learned of a TTL.
const (
	// TTLSame means that the key has the TTL it had, or none if it is new.
	TTLSame TTLChange = iota
	// TTLNone means that the key does not expire.
	TTLNone
	// TTLSet means that the key expires at Effect.Deadline.
	TTLSet
)

// Doubt is a set of things about a key that only Redis can tell.
type Doubt uint8

// The doubts.
const (
	// DoubtSize covers the key's size.
	DoubtSize Doubt = 1 << iota
	// DoubtLife covers whether the key exists, and when it expires.
	DoubtLife
	// DoubtType covers the key's type.
	DoubtType

	// DoubtAll covers everything.
	DoubtAll = DoubtSize | DoubtLife | DoubtType
)

func (e *Effect) setString(length int64) {
	e.Type, e.Size, e.Bytes = shadow.TypeString, SizeString, length
}

func (e *Effect) resize(t shadow.Type, delta int64) {
	e.Type, e.Size, e.Bytes = t, SizeDelta, delta
	e.Doubt |= DoubtSize
}

// unsure gives up on a write: anything may have happened to the key.
func (e *Effect) unsure() {
	e.Presence, e.Type, e.Size, e.TTL, e.Doubt = Maybe, shadow.TypeUnknown, SizeSame, TTLSame, DoubtAll
}
