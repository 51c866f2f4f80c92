package keyspace

import (
	"slices"
	"time"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// untrackedFrequency is the LFU counter of a key that is new to Redis.
const untrackedFrequency = 5

// Usage sums up a set of keys.
type Usage struct {
	Keys, Bytes int64
	// EvictableKeys and EvictableBytes are what the policy may choose from.
	EvictableKeys, EvictableBytes int64
	// WouldEvictBytes is what a dry run would have freed, counted as Victim.Size is.
	WouldEvictBytes int64
}

// Counters run from the start of the process. Hits and Misses count the keys of
// commands that only read, and that are a use of them.
type Counters struct {
	Commands, Hits, Misses                      uint64
	EvictedKeys, QuotaEvictedKeys, EvictedBytes uint64
	WouldEvictKeys, ExpiredKeys, SpilledKeys    uint64
	// FirstReads counts the keys whose Use has risen from OnlyWritten.
	FirstReads uint64
}

// Stats is a snapshot of all gauges and counters.
type Stats struct {
	Totals
	Quotas []Quota
}

// Totals are the gauges and counters of the whole keyspace.
type Totals struct {
	Usage
	Policy string
	// Volatile reports that the overall policy evicts only keys with a TTL.
	Volatile bool
	// VolatileKeys counts the keys with a TTL.
	VolatileKeys int64
	// WrittenOffBytes is the part of Bytes that a dry run would have evicted.
	WrittenOffBytes int64
	// Stubs counts the keys that are spilled, and SpilledBytes is what they would take in Redis.
	Stubs, SpilledBytes int64
	// StaleKeys counts the keys that wait for a probe.
	StaleKeys int64
	// Unsettled reports that some keys are not evictable yet but soon may be: they
	// await their first probe or an eviction's outcome, sorting under new rules, or
	// the first scan.
	Unsettled bool
	// Partial reports that the first scan is still finding or measuring keys.
	Partial bool
	// Full reports that the table holds about as many keys as it may.
	Full bool
	// TableBytes is what the table costs ebb.
	TableBytes int64
	// LRUAge is how long exact LRU would keep an idle key, or zero until the budget has needed a victim.
	LRUAge time.Duration
	Flow   Flow

	Counters
}

// Stats returns the current figures, at a cost that grows with the number of quotas.
// Those are read a slice at a time, and all under the same rules.
func (ks *Keyspace) Stats() (s Stats) {
	var rules *policy.Rules
	for more := true; more; {
		ks.lock()
		if current := ks.engine.Config().Rules; current != rules {
			rules = current
			s.Quotas = slices.Grow(s.Quotas[:0], len(rules.Quotas()))
		}
		end := min(len(s.Quotas)+sliceKeys, len(rules.Quotas()))
		for i := len(s.Quotas); i < end; i++ {
			s.Quotas = append(s.Quotas, ks.quota(i))
		}
		more = end < len(rules.Quotas())
		if !more {
			s.Totals = ks.totals()
		}
		ks.unlock()
	}
	return s
}

// Counters returns the counters, and what they were at a client's last CONFIG RESETSTAT.
func (ks *Keyspace) Counters() (now, atResetStat Counters) {
	ks.lock()
	defer ks.unlock()
	return ks.counters, ks.atResetStat
}

// Totals is Stats without the quotas, and is cheap however many there are.
func (ks *Keyspace) Totals() Totals {
	ks.lock()
	defer ks.unlock()
	return ks.totals()
}

func (ks *Keyspace) totals() Totals {
	config, totals, overall := ks.engine.Config(), ks.table.Totals(), ks.engine.Usage(Overall)
	s := Totals{
		Usage:        usageOf(overall),
		Policy:       config.Policy.String(),
		Volatile:     config.Policy.Volatile(),
		VolatileKeys: int64(totals.VolatileKeys),
		StaleKeys:    int64(ks.table.StaleKeys()),
		Unsettled:    overall.Reserved.Keys > 0 || ks.engine.Regrouping() || ks.startup.partial,
		Partial:      ks.startup.partial,
		Full:         ks.nearlyFull(),
		TableBytes:   ks.table.MemoryBytes() + ks.engine.MemoryBytes(),
		LRUAge:       ks.lruAge(Overall),
		Flow:         ks.flow,
		Counters:     ks.counters,
	}
	counted := ks.allPending()
	s.Keys, s.Bytes = int64(totals.Keys)-counted.unconfirmed, totals.Bytes
	s.Stubs, s.SpilledBytes = counted.stubs, counted.spilledBytes
	s.WouldEvictBytes, s.WrittenOffBytes = footprintOf(overall.WrittenOff), overall.WrittenOff.Bytes
	return s
}

func usageOf(u policy.Usage) Usage {
	return Usage{
		Keys: int64(u.All.Keys), Bytes: u.All.Bytes,
		EvictableKeys: int64(u.EvictableKeys), EvictableBytes: u.EvictableBytes,
		WouldEvictBytes: u.WrittenOff.Bytes,
	}
}

// Info is what is known of one key.
type Info struct {
	DB   int
	Key  []byte
	Type shadow.Type
	// Size is the key's estimated cost in Redis.
	Size int64
	Idle time.Duration
	// Hash, Frequency and RedisIdle are set by Lookup, and not by Walk. RedisIdle is the idle time
	// that Redis should have if nobody goes around ebb. It also counts the grant of a default TTL.
	RedisIdle time.Duration
	Hash      uint64
	Frequency int
	// Deadline is when the key expires, in Unix milliseconds, or 0 for never.
	Deadline int64
	// Stale reports that the key waits for a probe.
	Stale bool
	// WouldEvict reports that a dry run would have evicted the key.
	WouldEvict bool
	// Protected reports that a rule keeps the key from eviction.
	Protected bool
	// IsCache reports that the key is known to be cache, and may be evicted early.
	IsCache bool
	// SpilledBytes is zero unless the key is a stub, and then what it would take with its value.
	SpilledBytes int64
	// EvictedLast reports that a rule has the key evicted after all others.
	EvictedLast bool
	Use         Use
	Stamp       Stamp
}

func (ks *Keyspace) infoOf(e shadow.Entry) Info {
	return Info{
		DB: ks.table.DB(e), Key: e.Name(), Type: e.Type(),
		Size: e.Size(), Idle: ks.idle(e),
		Deadline: ks.clock.deadlineOut(e.Deadline()),
		Stale:    flagsOf(e)&doubts != 0, WouldEvict: flagsOf(e)&chosenBefore != 0 && ks.engine.WrittenOff(e),
		Protected: ks.engine.Protected(e), IsCache: ks.engine.IsCache(e), SpilledBytes: ks.spilledSize(e),
		EvictedLast: ks.engine.RanksLast(e), Use: useOf(e), Stamp: Stamp(e.Version()),
	}
}

// Lookup returns what is known of a key, which may be past its deadline.
func (ks *Keyspace) Lookup(db int, key []byte) (Info, bool) {
	ks.lock()
	defer ks.unlock()
	e, ok := ks.table.Find(db, key)
	if !ok || flagsOf(e)&unconfirmed != 0 {
		return Info{}, false
	}
	info := ks.infoOf(e)
	info.Key, info.Hash, info.Frequency = key, ks.table.HashOf(e), ks.engine.Frequency(e, ks.now)
	info.RedisIdle = min(info.Idle, ks.sinceGrant(e))
	return info, true
}

// Frequency is a key's LFU counter, for the proxy to answer OBJECT FREQ with.
func (ks *Keyspace) Frequency(db int, key []byte) int {
	if info, ok := ks.Lookup(db, key); ok {
		return info.Frequency
	}
	return untrackedFrequency
}

// Walk visits one short slice of the table with the keyspace locked, and returns
// where to go on. A walk starts at cursor 0 and is over when 0 comes back.
// visit must not keep its argument or the Key in it, or call the Keyspace.
func (ks *Keyspace) Walk(cursor uint64, visit func(*Info)) (next uint64) {
	ks.lock()
	defer ks.unlock()
	var info Info
	return uint64(ks.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		if flagsOf(e)&unconfirmed == 0 {
			info = ks.infoOf(e)
			visit(&info)
		}
	}))
}
