package api

import "time"

// WalkTime says how fresh the walk of the table is that a reply comes from.
type WalkTime struct {
	// CountedAt is when the figures were last known to be current. It is nil
	// until the first walk has finished.
	CountedAt *time.Time `json:"counted_at"`
	// Partial reports that the first scan was still running, so keys or their sizes are missing.
	Partial bool `json:"partial,omitempty"`
}

// BigKeys is the body of /bigkeys.
type BigKeys struct {
	WalkTime
	Keys []BigKey `json:"keys"`
}

// A BigKey is a key with its estimated cost in Redis.
type BigKey struct {
	Key
	Type  string `json:"type"`
	Bytes int64  `json:"bytes"`
	// Spilled reports that its value is on disk. Bytes is then what it would take in Redis.
	Spilled bool `json:"spilled,omitempty"`
}

// A PrefixOrdering is the measure by which prefixes are listed.
type PrefixOrdering string

// The orderings. ByWouldEvict lists only the prefixes that would lose keys if the dry run ended now.
const (
	ByMemory     PrefixOrdering = "bytes"
	ByWouldEvict PrefixOrdering = "would_evict"
)

// ParsePrefixOrdering returns the ordering that text names.
func ParsePrefixOrdering(text string) (PrefixOrdering, error) {
	return ParseChoice(text, ByMemory, ByWouldEvict)
}

// A PrefixesQuery asks for the first prefixes of each level.
type PrefixesQuery struct {
	Limit int
	By    PrefixOrdering
	// Under, unless empty, leaves out the keys that do not begin with it.
	Under string
}

// Prefixes is the body of /prefixes.
type Prefixes struct {
	WalkTime
	// Under is the prefix that was asked for, if any, with the figures of all its keys.
	Under    *Prefix  `json:"under,omitempty"`
	Prefixes []Prefix `json:"prefixes"`
	// Other covers the keys that belong to none of Prefixes.
	Other Usage `json:"other"`
	// Note says so if there were too many prefixes to list.
	Note string `json:"note,omitempty"`
}

// A Prefix is the keys of all databases that begin alike.
type Prefix struct {
	Prefix string `json:"prefix"`
	Base64 string `json:"prefix_base64"`
	// ID is the prefix's in ebb's own tables, or empty for a single key.
	ID string `json:"-"`
	// SingleKey reports that Prefix is the whole name of one key. Its reads,
	// evictions and expiries are counted in its parent, or else in Other.
	SingleKey bool `json:"single_key,omitempty"`
	Usage
	// Children break the prefix down by the next part of the name, to any depth.
	Children []Prefix `json:"children,omitempty"`
	// Other sums up the keys that belong to none of Children, if there are both.
	Other *Usage `json:"other,omitempty"`
	// Deeper reports children that are left out because the prefix is small. Asking
	// for what is under it lists them.
	Deeper bool `json:"deeper,omitempty"`
	// Note says so if there were too many children to list.
	Note string `json:"note,omitempty"`
}

// A PrefixSeries is what the metrics say of one large prefix. Its counters never fall.
type PrefixSeries struct {
	Prefix string
	// Depth is 1, and one more for each other series whose prefix includes this one.
	Depth                     int
	Keys, Bytes               int64
	Hits, Misses, EvictedKeys uint64
}

// Usage is what a group of keys holds, and what has happened to it.
type Usage struct {
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"`
	// SpilledKeys counts those of Keys whose values are on disk, and SpilledBytes is what
	// they would take in Redis. Bytes has only their stubs.
	SpilledKeys  int64 `json:"spilled_keys"`
	SpilledBytes int64 `json:"spilled_bytes"`
	// Types counts the keys by their type, and TTLShare is the share that have a TTL.
	Types         map[string]int64 `json:"types"`
	TTLShare      float64          `json:"ttl_share"`
	ProtectedKeys int64            `json:"protected_keys"`
	// CacheKeys counts the keys that are known to be cache, and IsCache reports that most are.
	CacheKeys int64 `json:"cache_keys"`
	IsCache   bool  `json:"is_cache"`
	// NeverReadBytes is the part of Bytes in keys that were written through this ebb, and
	// that no command through it has read.
	NeverReadBytes int64 `json:"never_read_bytes"`

	// Writes counts the commands that wrote a key, deletions and changes of TTL included.
	Writes uint64 `json:"writes"`
	Hits   uint64 `json:"hits"`
	Misses uint64 `json:"misses"`
	// HitRatio is nil until there has been a read.
	HitRatio       *float64 `json:"hit_ratio"`
	EvictedKeys    uint64   `json:"evicted_keys"`
	WouldEvictKeys uint64   `json:"would_evict_keys"`
	ExpiredKeys    uint64   `json:"expired_keys"`
	// WouldEvictKeys counts the keys that would go if the dry run ended now, and these describe
	// them. WouldEvictIdleSeconds is their mean idle time, or nil if there are none.
	WouldEvictIdleSeconds *float64         `json:"would_evict_idle_seconds"`
	WouldEvictBytes       int64            `json:"would_evict_bytes"`
	WouldEvictTypes       map[string]int64 `json:"would_evict_types"`
	// EvictedIdleSeconds is the mean idle time of the keys that were evicted,
	// and nil if there were none.
	EvictedIdleSeconds *float64 `json:"evicted_idle_seconds"`
	// EvictedLRUAgeSeconds is the mean of the LRU age at those times.
	EvictedLRUAgeSeconds *float64 `json:"evicted_lru_age_seconds"`
	// RebuildSeconds is what a miss costs, or nil if that is unknown, and MissSeconds what all have cost.
	RebuildSeconds *float64 `json:"rebuild_seconds"`
	MissSeconds    float64  `json:"miss_seconds"`
}

// A State is what has become of a key.
type State string

// The states of a key.
const (
	Present State = "present"
	Spilled State = "spilled"
	Evicted State = "evicted"
	Expired State = "expired"
	Deleted State = "deleted"
	Unknown State = "unknown"
)

// KeyReport is the body of /key. What is not known is left out.
type KeyReport struct {
	Key
	State  State  `json:"state"`
	Reason string `json:"reason"`
	// LastKnown reports that Redis is down or loading, so that a key which is
	// Present or Spilled may not be by the time it is back.
	LastKnown bool `json:"last_known,omitempty"`
	// At is when the key was removed.
	At *time.Time `json:"at,omitempty"`
	// FlushedAt is when its database was emptied or replaced, if ebb has no later
	// record of the key.
	FlushedAt   *time.Time `json:"flushed_at,omitempty"`
	Type        string     `json:"type,omitempty"`
	Bytes       int64      `json:"bytes,omitempty"`
	IdleSeconds *float64   `json:"idle_seconds,omitempty"`
	Frequency   *int       `json:"frequency,omitempty"`
	TTLSeconds  *float64   `json:"ttl_seconds,omitempty"`
	// LRUAgeSeconds is, for a victim, how long LRU would have kept an idle key then.
	LRUAgeSeconds *float64 `json:"lru_age_seconds,omitempty"`
	// IsCache reports that the key is known to be cache, or was when it was evicted.
	IsCache bool `json:"is_cache,omitempty"`
	// Rule is the rule that covers the key: "protect", "evict-last", "quota" or "cache", and its glob.
	Rule string `json:"rule,omitempty"`
	// Policy chose the key, if it was evicted.
	Policy string `json:"policy,omitempty"`
	// Client removed the key, if it was deleted and ebb saw by whom.
	Client *Client `json:"client,omitempty"`
}

// Evictions is the body of /evictions.
type Evictions struct {
	Keys []Eviction `json:"keys"`
}

// An Eviction is a key that ebb evicted, or that a dry run would have.
type Eviction struct {
	Key
	At time.Time `json:"at"`
	// Reason is "budget", "disk" for a spilled key whose value was lost, or "quota",
	// and Quota then the quota's pattern.
	Reason      string  `json:"reason"`
	Quota       string  `json:"quota,omitempty"`
	Policy      string  `json:"policy"`
	DryRun      bool    `json:"dry_run"`
	IdleSeconds float64 `json:"idle_seconds"`
	Bytes       int64   `json:"bytes"`
	// LRUAgeSeconds and IsCache are as in KeyReport.
	LRUAgeSeconds float64 `json:"lru_age_seconds"`
	IsCache       bool    `json:"is_cache"`
}
