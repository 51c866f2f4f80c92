package keyspace

import (
	"time"

	"example.com/ebb/proxy"
)

// A Listener is told what happens to keys. Its methods are called one at a
// time and in order, often on the data path, which waits for them. So they must be
// quick, must not call the keyspace, and must copy any key that they keep.
type Listener interface {
	// Accessed reports a batch of client commands, one Access per key named.
	Accessed(now time.Time, batch []Access)
	// Removed reports keys that have left Redis, or would have in a dry run.
	Removed(now time.Time, batch []Removal)
	// Flushed reports that a database, or with AllDatabases every one, was
	// emptied or replaced, without a Removal for each of its keys.
	Flushed(now time.Time, db int)
}

// AllDatabases stands for every database in Listener.Flushed.
const AllDatabases = -1

// An Access is one client command's dealing with one key.
type Access struct {
	Key []byte
	// Hash is a well-mixed hash of DB and Key, stable while the process lives.
	Hash   uint64
	DB     int
	Client *proxy.Client
	// Traffic is this key's share of the request's and the reply's bytes.
	Traffic int64
	// Size is the key's estimated cost in Redis afterwards, or 0 if it is absent.
	Size int64
	// Deadline is when the key expires, in Unix milliseconds, or 0 for never.
	Deadline int64
	// Read and Write are both set for a command such as INCR. EXISTS and its
	// like set Read and Peek: they are traffic, but not a use of the key.
	Read, Write, Peek bool
	// IfAbsent marks a write such as SET NX, and KeepsValue one such as EXPIRE.
	IfAbsent, KeepsValue bool
	// Command is the name of the command, as in proxy.Call.
	Command string
	// Miss reports that a read-only command found no such key.
	Miss bool
	// KeptByType reports a protected key of a type that rules name, which its name
	// alone may not show.
	KeptByType bool
	// Holds marks a command that makes the key's Use Held.
	Holds bool
	// Existed reports that the table had the key before, with this Stamp.
	Existed bool
	Stamp   Stamp
	// InPlace marks a write, such as HSET, to a key that existed and keeps its TTL.
	InPlace bool
}

// A Removal is a key that has left Redis.
type Removal struct {
	Key   []byte
	Hash  uint64
	DB    int
	Cause Cause
	// Policy chose the key, if ebb evicted it, and Quota is the pattern of the
	// quota that it made room in, or empty for the overall budget.
	Policy, Quota string
	// Idle is how long the key had gone unused, and Size its estimated cost.
	Idle time.Duration
	Size int64
	// LRUAge is, for a victim, how long LRU would have kept an idle key, and IsCache
	// whether the key was known to be cache.
	LRUAge  time.Duration
	IsCache bool
	// SpilledBytes is as in Info, for a victim.
	SpilledBytes int64
	// Client removed the key, under CauseDeleted.
	Client *proxy.Client
}

// Cause is why a key left.
type Cause uint8

// The causes of a Removal.
const (
	// CauseVanished means that the key was found missing and ebb did not see why.
	CauseVanished Cause = iota
	// CauseDeleted means that a client's command removed it.
	CauseDeleted
	// CauseExpired means that Redis no longer had it once its deadline had passed.
	CauseExpired
	// CauseEvicted means that ebb removed it to make room.
	CauseEvicted
	// CauseWouldEvict means that a dry run chose it. The key is still there.
	CauseWouldEvict
)
