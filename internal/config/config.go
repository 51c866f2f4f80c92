// Package config reads ebb's settings from flags, the environment and a YAML
// file, in that order of precedence.
//
// One table, in settings.go, defines each setting for all three. Whatever its
// source, a value is text until the setting's parser has accepted it, so the
// three spell values alike and fail alike.
package config

import (
	"fmt"
	"io/fs"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/units"
)

// Config is a full set of valid settings. The table in settings.go describes each.
type Config struct {
	Listen         []Address
	SocketMode     fs.FileMode
	Admin          string
	AdminTokenFile string

	Backend              Backend
	BackendPasswordFile  string
	BackendResidentLimit int64
	Sentinels            []string
	SentinelMaster       string
	SentinelUser         string
	SentinelPasswordFile string

	Manage          bool
	Budget          Budget
	Policy          string
	Minimize        string
	RebuildTimes    []rebuild.Rule
	Samples         int
	LFULogFactor    int
	LFUDecayMinutes int
	Unlink          bool
	Protect         []Rule // the user's own, and then those of ProtectTypes and Presets
	ProtectTypes    []string
	Presets         []preset.Preset
	Cache           []Rule
	EvictLast       []Rule
	Quotas          []Rule
	Spill           []Rule
	SpillDir        string
	SpillBytes      int64
	DryRun          bool
	NotifyEvictions bool
	MaxTrackedKeys  int
	RewriteInfo     bool
	ReportedPolicy  string

	ExpireStrategy string
	Hz             int
	ExpireEffort   int
	DefaultTTLs    []DefaultTTL

	Shield Shield

	ShareConnections  bool
	ProtectedMode     bool
	MaxClients        int
	IdleTimeout       time.Duration
	MaxValueBytes     int64
	ClientBufferLimit int64
	TotalBufferLimit  int64
	Threads           int

	TLS               KeyPair
	TLSCAFile         string
	TLSAuthClients    string
	BackendTLS        KeyPair
	BackendForwardTLS KeyPair
	BackendCAFile     string
	BackendServerName string

	SlowThreshold time.Duration
	HistorySize   int
	HotKeyRate    float64
	HotKeyShare   float64
	Sizing        bool

	ShutdownDelay   time.Duration
	ShutdownTimeout time.Duration
	PIDFile         string
	UpgradeTimeout  time.Duration
	LogLevel        zerolog.Level
	LogFormat       string

	// Seed replays an earlier run's random choices. Zero means a new one.
	Seed uint64

	// File is the YAML file as it was read, if there is one.
	File File
	// Notices describe input that is valid but probably not what was meant.
	Notices []string

	// origins tells where each setting that is not at its default came from.
	origins map[string]string
}

// A Budget is a size or a share of the backend's maxmemory. At most one is set.
type Budget struct {
	Bytes int64
	Share float64
}

// String spells the budget as the settings do.
func (b Budget) String() string {
	if b.Share > 0 {
		return fmt.Sprintf("%.4g%%", 100*b.Share)
	}
	return units.Exact(b.Bytes)
}

// A KeyPair names the PEM files of a certificate and its key, or neither.
type KeyPair struct {
	CertFile, KeyFile string
}

// Reloaded returns what a running ebb should use when its settings, c, are read
// again as next. It also names the settings that changed, and those whose
// change must wait for a restart and which therefore keep their value.
func (c *Config) Reloaded(next *Config) (merged *Config, changed, waiting []string) {
	merged = new(*c)
	merged.File, merged.Notices = next.File, next.Notices
	for _, s := range settings {
		switch {
		case s.value.equal(c, next):
		case s.live:
			s.value.copy(merged, next)
			changed = append(changed, s.name)
		default:
			waiting = append(waiting, s.name)
		}
	}
	return merged, changed, waiting
}
