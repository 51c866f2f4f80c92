// Package trace reads recorded cache traffic.
//
// It knows four formats, plain or gzipped, and tells them apart by content: one
// read a line as KEY SIZE, Twitter's cache-trace CSV, columns that a header or the user names,
// as in Meta's traces, and the output of redis-cli MONITOR.
//
// No error quotes its input, which may be the wrong file, or hold a password.
package trace

import "time"

// A Request is one thing that an application did to one key.
type Request struct {
	Key []byte
	DB  int
	Op  Op
	// Timed reports whether the trace gave a time for the request.
	Timed bool
	// At is that time, counted from the first request. It never goes back.
	At time.Duration
	// Size is in bytes, or 0 where the trace gives none.
	Size int64
	// TTL is how long the key lives once written, or 0 for ever.
	TTL time.Duration
}

// Op is what a Request does.
type Op uint8

// The operations.
const (
	// Fetch reads the key. On a miss the application writes it, with the
	// request's Size and TTL.
	Fetch Op = iota
	// Read reads the key, and leaves it absent on a miss.
	Read
	// Write replaces the key's value and TTL.
	Write
	// Add is a Write that happens only if the key is absent.
	Add
	// Replace is a Write that happens only if the key is present.
	Replace
	// Update changes a value in place, making it Size bytes larger and keeping
	// its TTL. It creates a key that is absent.
	Update
	// Reshape is an Update whose result is known to be Size bytes in all.
	Reshape
	// Expire gives a present key the request's TTL.
	Expire
	// Delete removes the key.
	Delete
	// Flush empties the database, or with AllDatabases every one. It has no Key.
	Flush
)

// AllDatabases is the DB of a Flush that empties every database.
const AllDatabases = -1

// Format is one of the layouts that a trace can have.
type Format string

// The formats.
const (
	Plain   Format = "key-size"
	Twitter Format = "twitter"
	Columns Format = "columns"
	Monitor Format = "monitor"
)
