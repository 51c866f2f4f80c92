package advise

import "example.com/ebb/internal/preset"

// A Report is the advice, as `ebb advise --json` prints it. Names of keys are
// escaped for showing, and an empty list is left out.
type Report struct {
	Backend         string  `json:"backend"`
	Server          string  `json:"server"`
	Version         string  `json:"version"`
	UsedBytes       int64   `json:"used_bytes"`
	MaxMemory       int64   `json:"maxmemory"`
	MaxMemoryPolicy string  `json:"maxmemory_policy"`
	Seconds         float64 `json:"seconds"`
	Usage
	TTLShare float64    `json:"ttl_share"`
	Prefixes []Prefix   `json:"prefixes,omitempty"`
	Types    []Type     `json:"types,omitempty"`
	Expiring []Expiring `json:"expiring"`
	Biggest  []Key      `json:"biggest_keys,omitempty"`
	Hot      []HotKey   `json:"hot_keys,omitempty"`
	Found    []Found    `json:"found,omitempty"`
	Risks    []string   `json:"risks,omitempty"`
	Steps    []Step     `json:"steps,omitempty"`
	Notes    []string   `json:"notes,omitempty"`
	// Config is the text of a file for `ebb serve`.
	Config string `json:"config,omitempty"`
}

// Usage counts keys and their memory, those of them that have a TTL, and those that are
// spilled. A spilled key counts as what its string would take in Redis.
type Usage struct {
	Keys     int64 `json:"keys"`
	Bytes    int64 `json:"bytes"`
	TTLKeys  int64 `json:"ttl_keys"`
	TTLBytes int64 `json:"ttl_bytes"`

	SpilledKeys  int64 `json:"spilled_keys,omitempty"`
	SpilledBytes int64 `json:"spilled_bytes,omitempty"`
}

func (u *Usage) add(other Usage) {
	u.Keys += other.Keys
	u.Bytes += other.Bytes
	u.TTLKeys += other.TTLKeys
	u.TTLBytes += other.TTLBytes
	u.SpilledKeys += other.SpilledKeys
	u.SpilledBytes += other.SpilledBytes
}

// memoryBytes leaves out what is on disk.
func (u *Usage) memoryBytes() int64 { return u.Bytes - u.SpilledBytes }

// A Prefix counts the keys that begin with it and with no longer one that is
// listed. The empty one has all the rest.
type Prefix struct {
	Prefix string `json:"prefix"`
	Usage
	// Types gives the bytes of each Redis type.
	Types map[string]int64 `json:"types"`

	// lasting is one of the keys without a TTL, if there is any.
	lasting *preset.Key
}

// A Type counts the keys of one Redis type.
type Type struct {
	Type string `json:"type"`
	Usage
}

// Expiring counts the keys that expire within a time.
type Expiring struct {
	WithinSeconds int64 `json:"within_seconds"`
	Keys          int64 `json:"keys"`
	Bytes         int64 `json:"bytes"`
}

// A Key is one key that stands out.
type Key struct {
	raw    string
	Name   string `json:"key"`
	DB     int    `json:"db"`
	Type   string `json:"type"`
	Bytes  int64  `json:"bytes"`
	HasTTL bool   `json:"has_ttl"`
	// Counter is Redis's LFU counter, where it keeps one.
	Counter int64 `json:"lfu_counter,omitempty"`
}

// A HotKey is a key that is used far more than others, and the settings that would shield it.
type HotKey struct {
	Key
	Settings []string `json:"settings"`
}

// Found is a framework's keys, which Preset matches, or home-made ones, which
// Pattern and Type do. Setting is where that belongs. All four are empty if no rule is safe.
type Found struct {
	What    string `json:"what"`
	Kind    string `json:"kind"`
	Setting string `json:"setting,omitempty"`
	Preset  string `json:"preset,omitempty"`
	Prefix  string `json:"prefix,omitempty"`
	Pattern string `json:"pattern,omitempty"`
	Type    string `json:"type,omitempty"`
	Keys    int64  `json:"keys"`
	Bytes   int64  `json:"bytes"`
	// AtRiskKeys could be evicted by ebb with the present settings.
	AtRiskKeys          int64 `json:"at_risk_keys"`
	BackendMayEvictKeys int64 `json:"backend_may_evict_keys"`
}

// A Step is one thing to do.
type Step struct {
	Text string `json:"text"`
	// Commands are for Redis, unless they start with "ebb".
	Commands []string `json:"commands,omitempty"`
}
