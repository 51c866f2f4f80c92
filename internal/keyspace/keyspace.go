// Package keyspace is ebb's picture of the keys in Redis.
package keyspace

import (
	"time"

	"example.com/ebb/internal/effect"
	"example.com/ebb/internal/event"
	"example.com/ebb/proxy"
)

// Overall stands for the whole budget where a quota's index is expected.
const Overall = -1

// A Keyspace owns the table, the policy's state and the rules.
type Keyspace struct{}

// Observe implements proxy.Observer.
func (k *Keyspace) Observe([]*proxy.Call) {}

// Listen adds a listener.
func (k *Keyspace) Listen(event.Listener) {}

// Frequency answers OBJECT FREQ.
func (k *Keyspace) Frequency(int, []byte) int { return 0 }

// Reset forgets every key.
func (k *Keyspace) Reset() {}

// Match reports, without locking, which rules cover a key. quota is Overall if none does.
func (k *Keyspace) Match(int, []byte) (protected bool, quota int) { return false, Overall }

// Traffic returns, without locking, the bytes that clients' commands have added and freed.
func (k *Keyspace) Traffic() (added, freed int64) { return 0, 0 }

// A Victim is a key chosen for eviction.
type Victim struct {
	DB   int
	Key  string
	Size int64
	Idle time.Duration
	// Volatile forbids removing the key unless Redis has a TTL for it.
	Volatile bool
	// ByUse reports that the policy went by how the key was used, so that a use
	// that bypassed ebb should spare it.
	ByUse bool

	// Outcome is for the caller to fill in, and RedisIdle too if it is Used.
	Outcome   Outcome
	RedisIdle time.Duration
}

// Outcome is what became of a Victim.
type Outcome uint8

// The outcomes.
const (
	// Skipped means that the key was left alone.
	Skipped Outcome = iota
	// Evicted means that ebb removed the key.
	Evicted
	// Missing means that Redis did not have the key.
	Missing
	// Persistent means that the key was spared because it has no TTL.
	Persistent
	// Used means that the key was spared because it was used around ebb.
	Used
	// Unknown means that the key may or may not have been removed.
	Unknown
	// WouldEvict means that a dry run would have removed the key.
	WouldEvict
)

// Victims picks distinct keys in a quota, or Overall, until they add up to bytes
// or number maxKeys. None is picked again until it has been passed to Settle.
func (k *Keyspace) Victims(_ int, _ int64, _ int) []Victim { return nil }

// Settle applies each victim's Outcome.
func (k *Keyspace) Settle([]Victim) {}

// EndDryRun makes the keys that a dry run would have evicted candidates again.
func (k *Keyspace) EndDryRun() {}

// Usage sums up a set of keys.
type Usage struct {
	Keys, Bytes int64
	// EvictableKeys and EvictableBytes are what the policy may choose from.
	EvictableKeys, EvictableBytes int64
	// WouldEvictBytes is the part of Bytes that a dry run would have evicted.
	WouldEvictBytes int64
}

// A Quota is a quota rule and what its keys use.
type Quota struct {
	Pattern string
	// DB is nil for a rule that covers every database.
	DB    *int
	Limit int64
	Usage
}

// Stats is a snapshot of the gauges and counters.
type Stats struct {
	Usage
	Policy string
	// Volatile reports that the overall policy evicts only keys with a TTL.
	Volatile bool
	// VolatileKeys counts the keys with a TTL.
	VolatileKeys int64
	// StaleKeys counts the keys that wait for a probe.
	StaleKeys int64
	// Full reports that the table holds as many keys as it may.
	Full bool
	// TableBytes is what the table costs ebb.
	TableBytes int64
	Quotas     []Quota

	Commands, Hits, Misses                      uint64
	EvictedKeys, QuotaEvictedKeys, EvictedBytes uint64
	WouldEvictKeys, ExpiredKeys                 uint64
}

// Stats returns the current figures.
func (k *Keyspace) Stats() Stats { return Stats{} }

// Info is what is known of one key.
type Info struct {
	DB   int
	Key  []byte
	Hash uint64
	Type effect.Type
	// Size is the key's estimated cost in Redis.
	Size      int64
	Idle      time.Duration
	Frequency int
	// Deadline is when the key expires, in Unix milliseconds, or 0 for never.
	Deadline int64
	// Stale reports that the key waits for a probe.
	Stale bool
	// WouldEvict reports that a dry run would have evicted the key.
	WouldEvict bool
}

// Lookup returns what is known of a key.
func (k *Keyspace) Lookup(int, []byte) (Info, bool) { return Info{}, false }

// Rule names the rule that covers a key, "protect GLOB" or "quota GLOB", or is empty.
func (k *Keyspace) Rule(int, []byte) string { return "" }

// Walk visits one short slice of the table with the keyspace locked, and returns
// where to go on. A walk starts at cursor 0 and is over when 0 comes back.
// visit must not keep its argument or call the Keyspace.
func (k *Keyspace) Walk(_ uint64, _ func(*Info)) (next uint64) { return 0 }
