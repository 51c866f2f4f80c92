package api

import (
	"math"
	"slices"
	"strings"
	"time"
)

// The bounds of a request for hot keys.
const (
	MinWindow = time.Second
	MaxWindow = 5 * time.Minute
	// MaxKeys bounds the limit of /hotkeys, /bigkeys and /prefixes.
	MaxKeys = 1000
	// AllDatabases selects the keys of every database.
	AllDatabases = -1
	// MaxDatabase is the highest database that Redis can have.
	MaxDatabase = math.MaxInt32 - 1
)

// An Ordering is the measure by which keys count as hot.
type Ordering string

// The orderings.
const (
	ByOps    Ordering = "ops"
	ByReads  Ordering = "reads"
	ByWrites Ordering = "writes"
	ByBytes  Ordering = "bytes"
	ByMisses Ordering = "misses"
)

// ParseOrdering returns the ordering that text names.
func ParseOrdering(text string) (Ordering, error) {
	return ParseChoice(text, ByOps, ByReads, ByWrites, ByBytes, ByMisses)
}

// A HotKeysQuery asks for the hottest keys.
type HotKeysQuery struct {
	Limit  int
	Window time.Duration
	By     Ordering
	// DB is a database, or AllDatabases.
	DB int
}

// Traffic counts the dealings with one key, or with all.
type Traffic struct {
	Ops uint64 `json:"ops"`
	// A command that changes the value is a write and no read, even if it returns
	// the value, as INCR does. One that returns it and changes only its TTL is both.
	Reads  uint64 `json:"reads"`
	Writes uint64 `json:"writes"`
	// Unknown counts the operations that may have been either, such as a script's.
	Unknown uint64 `json:"unknown"`
	Misses  uint64 `json:"misses"`
	Bytes   uint64 `json:"bytes"`
}

// Add adds other to t.
func (t *Traffic) Add(other Traffic) {
	t.Ops += other.Ops
	t.Reads += other.Reads
	t.Writes += other.Writes
	t.Unknown += other.Unknown
	t.Misses += other.Misses
	t.Bytes += other.Bytes
}

// Measure returns the count that the ordering goes by.
func (t Traffic) Measure(by Ordering) uint64 {
	switch by {
	case ByReads:
		return t.Reads
	case ByWrites:
		return t.Writes
	case ByBytes:
		return t.Bytes
	case ByMisses:
		return t.Misses
	default:
		return t.Ops
	}
}

// HotKeys is the body of /hotkeys.
type HotKeys struct {
	WindowSeconds float64 `json:"window_seconds"`
	// MeasuredSeconds is the time that the counts really span: a little more
	// than the window, or less if ebb has not run that long.
	MeasuredSeconds float64  `json:"measured_seconds"`
	By              Ordering `json:"by"`
	// Total is the traffic on all keys of all databases.
	Total Traffic  `json:"total"`
	Keys  []HotKey `json:"keys"`
}

// A HotKey is one key's traffic within a window.
type HotKey struct {
	Key
	Traffic
	OpsPerSecond float64 `json:"ops_per_second"`
	// Share is the key's part of the total, in the measure that was asked for.
	Share   float64       `json:"share"`
	Clients []ClientShare `json:"clients"`
}

// A ClientShare is one Application's part of a key's operations.
type ClientShare struct {
	Client
	Share float64 `json:"share"`
	// Pooled reports that Share adds up several connections. Client is then one
	// of them: the one that sent most of it, if any did.
	Pooled bool `json:"pooled"`
}

// Label is the Client's, and says so if it stands for more than one connection.
func (c ClientShare) Label() string {
	if c.Pooled {
		c.Address += " and others"
	}
	return c.Client.Label()
}

// Alerts is the body of /hotkeys/alerts.
type Alerts struct {
	// Rate and Share are the thresholds. Zero means that one is switched off.
	Rate   float64 `json:"rate_threshold"`
	Share  float64 `json:"share_threshold"`
	Alerts []Alert `json:"alerts"`
}

// Keep leaves at most limit alerts, in their order. It drops the last of those
// that have ended, and an active one only if that is not enough.
func (a *Alerts) Keep(limit int) {
	for i := len(a.Alerts) - 1; i >= 0 && len(a.Alerts) > limit; i-- {
		if !a.Alerts[i].Active {
			a.Alerts = slices.Delete(a.Alerts, i, i+1)
		}
	}
	a.Alerts = a.Alerts[:min(len(a.Alerts), limit)]
}

// An Alert is one spell that a key spent above a threshold. The HotKey in it
// describes the spell's busiest second.
type Alert struct {
	HotKey
	StartedAt time.Time `json:"started_at"`
	// LastAt is the last time at which the key was above a threshold.
	LastAt time.Time `json:"last_at"`
	Active bool      `json:"active"`
	Remedy Remedy    `json:"remedy"`
}

// A Remedy is what would relieve Redis of a hot key.
type Remedy struct {
	Reason string `json:"reason"`
	// Settings are lines for the config file. There are none if no setting would help.
	Settings []string `json:"settings"`
}

// String gives the settings, or else the reason why there are none.
func (r Remedy) String() string {
	if len(r.Settings) == 0 {
		return r.Reason
	}
	return strings.Join(r.Settings, " and ")
}

// HotKeySummary sums up the hot keys without naming one.
type HotKeySummary struct {
	Alerts       uint64 `json:"alerts"`
	ActiveAlerts int    `json:"active_alerts"`
	// TopOpsPerSecond and TopShare describe the hottest key of the last second.
	TopOpsPerSecond float64 `json:"top_ops_per_second"`
	TopShare        float64 `json:"top_share"`
}
