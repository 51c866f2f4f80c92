package config

import (
	"io/fs"
	"math"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/spill/store"
	"example.com/ebb/internal/units"
	"example.com/ebb/policy"
)

// A setting is a flag, an environment variable and a key of the file.
type setting struct {
	name string
	// arg stands for the value in help. A setting without one is a bare flag.
	arg string
	// fallback is the default, spelt as a user would.
	fallback string
	// live marks what a running ebb can change.
	live  bool
	help  string
	value binding
}

func variableName(setting string) string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(setting, "-", "_"))
}

func lookup(name string) *setting {
	for i := range settings {
		if settings[i].name == name {
			return &settings[i]
		}
	}
	return nil
}

func names() []string {
	all := make([]string, len(settings))
	for i, s := range settings {
		all[i] = s.name
	}
	return all
}

// settings is in the order of `ebb serve --help`. Names and defaults are
// promises to users: add to them, but change none.
var settings = []setting{
	{
		name: "listen", arg: "ADDRESS", fallback: "127.0.0.1:6380",
		help:  "where applications connect: host:port or unix://PATH",
		value: many(func(c *Config) *[]Address { return &c.Listen }, parseListen),
	}, {
		name: "unixsocketperm", arg: "MODE", fallback: "0",
		help:  "permissions of unix sockets, in octal; 0 leaves them to the umask",
		value: one(func(c *Config) *fs.FileMode { return &c.SocketMode }, parseMode),
	}, {
		name: "admin", arg: "ADDRESS", fallback: "127.0.0.1:9380",
		help:  "host:port of the dashboard, metrics and HTTP API",
		value: one(func(c *Config) *string { return &c.Admin }, parseBindAddress),
	}, {
		name: "admin-token-file", arg: "FILE",
		help:  "file with the bearer token for the HTTP API, which without one answers only on loopback",
		value: one(func(c *Config) *string { return &c.AdminTokenFile }, parseText),
	},

	{
		name: "backend", arg: "URL", fallback: "redis://127.0.0.1:6379",
		help:  "the Redis: redis://, rediss://, unix:// or host:port; credentials are for ebb's own connection alone",
		value: one(func(c *Config) *Backend { return &c.Backend }, parseBackend),
	}, {
		name: "backend-password-file", arg: "FILE",
		help:  "file with the password for ebb's own connection",
		value: one(func(c *Config) *string { return &c.BackendPasswordFile }, parseText),
	}, {
		name: "backend-resident-limit", arg: "SIZE", fallback: "0",
		help:  "the memory limit of Redis's container, to warn near it; 0 goes by what ebb can see",
		value: one(func(c *Config) *int64 { return &c.BackendResidentLimit }, sizeFrom(0)),
	}, {
		name: "sentinel", arg: "ADDRESS",
		help:  "host:port of a Sentinel to ask for the primary",
		value: many(func(c *Config) *[]string { return &c.Sentinels }, parseDialAddress),
	}, {
		name: "sentinel-master", arg: "NAME",
		help:  "name under which the Sentinels know the primary",
		value: one(func(c *Config) *string { return &c.SentinelMaster }, parseText),
	}, {
		name: "sentinel-user", arg: "NAME",
		help:  "ACL user to log in to the Sentinels as",
		value: one(func(c *Config) *string { return &c.SentinelUser }, parseText),
	}, {
		name: "sentinel-password-file", arg: "FILE",
		help:  "file with the Sentinels' password",
		value: one(func(c *Config) *string { return &c.SentinelPasswordFile }, parseText),
	},

	{
		name: "manage", arg: yesNo, fallback: "yes",
		help:  "no only forwards and reports hot keys, beside another ebb that manages this Redis",
		value: toggle(func(c *Config) *bool { return &c.Manage }),
	}, {
		name: "maxmemory", arg: "SIZE", fallback: "0", live: true,
		help:  "the budget: a size (100mb) or a share of the backend's maxmemory (80%); 0 for none",
		value: one(func(c *Config) *Budget { return &c.Budget }, parseBudget),
	}, {
		name: "maxmemory-policy", arg: "POLICY", fallback: "volatile-adaptive", live: true,
		help:  "which keys to evict: " + listChoices(policy.Names()),
		value: choice(func(c *Config) *string { return &c.Policy }, policy.Names()...),
	}, {
		name: "minimize", arg: "misses|time", fallback: MinimizeMisses, live: true,
		help:  "what the adaptive policies keep low: the number of misses, or the time lost to them",
		value: one(func(c *Config) *string { return &c.Minimize }, ParseMinimize).offering(MinimizeMisses, MinimizeTime),
	}, {
		name: "rebuild-time", arg: "GLOB=DURATION", live: true,
		help:  "what a miss costs on keys that match, in place of the measured time, such as 'report:*=250ms'",
		value: many(func(c *Config) *[]rebuild.Rule { return &c.RebuildTimes }, ParseRebuildTime),
	}, {
		name: "maxmemory-samples", arg: "N", live: true,
		help:  "keys sampled for each eviction (default 5, or 32 for the adaptive policies)",
		value: one(func(c *Config) *int { return &c.Samples }, integer(1, policy.MaxSamples)),
	}, {
		name: "lfu-log-factor", arg: "N", fallback: "10", live: true,
		help:  "how slowly the LFU counter grows",
		value: one(func(c *Config) *int { return &c.LFULogFactor }, integer(0, math.MaxInt32)),
	}, {
		name: "lfu-decay-time", arg: "MINUTES", fallback: "1", live: true,
		help:  "idle minutes that take one off the LFU counter; 0 for never",
		value: one(func(c *Config) *int { return &c.LFUDecayMinutes }, integer(0, math.MaxInt32)),
	}, {
		name: "lazyfree-lazy-eviction", arg: yesNo, fallback: "yes", live: true,
		help:  "evict with UNLINK rather than DEL",
		value: toggle(func(c *Config) *bool { return &c.Unlink }),
	}, {
		name: "protect", arg: "GLOB", live: true,
		help:  "never evict keys that match, such as 'queue:*'",
		value: rules(func(c *Config) *[]Rule { return &c.Protect }, patternForm),
	}, {
		name: "protect-preset", arg: "NAME[=PREFIX]", live: true,
		help:  "never evict what a framework cannot afford to lose: " + listChoices(preset.Names()),
		value: many(func(c *Config) *[]preset.Preset { return &c.Presets }, parsePreset).offering(preset.Names()...),
	}, {
		name: "protect-type", arg: "TYPE", live: true,
		help:  "never evict keys of a type: " + listChoices(typeNames),
		value: many(func(c *Config) *[]string { return &c.ProtectTypes }, oneOf(typeNames...)).offering(typeNames...),
	}, {
		name: "evict-last", arg: "GLOB", live: true,
		help:  "evict keys that match after all others, while they take under half of the budget",
		value: rules(func(c *Config) *[]Rule { return &c.EvictLast }, patternForm),
	}, {
		name: "cache", arg: "GLOB", live: true,
		help:  "take keys that match for cache without proof, so that the adaptive policies may evict them early",
		value: rules(func(c *Config) *[]Rule { return &c.Cache }, patternForm),
	}, {
		name: "quota", arg: "GLOB=SIZE", live: true,
		help:  "hold keys that match to a budget of their own, such as 'tenant-a:*=200mb'",
		value: rules(func(c *Config) *[]Rule { return &c.Quotas }, quotaForm),
	}, {
		name: "spill", arg: "GLOB", live: true,
		help:  "move the value of a string that matches to disk when it would be evicted, and back when it is asked for",
		value: rules(func(c *Config) *[]Rule { return &c.Spill }, spillForm),
	}, {
		name: "spill-dir", arg: "FOLDER", live: true,
		help:  "folder on a local disk for the values that are spilled",
		value: one(func(c *Config) *string { return &c.SpillDir }, parseFolder),
	}, {
		name: "spill-size", arg: "SIZE", live: true,
		help:  "most bytes in that folder's spill files (default ten times the budget)",
		value: one(func(c *Config) *int64 { return &c.SpillBytes }, sizeFrom(store.MinBytes)),
	}, {
		name: "dry-run", fallback: "no", live: true,
		help:  "decide and report, but evict and refuse nothing",
		value: toggle(func(c *Config) *bool { return &c.DryRun }),
	}, {
		name: "notify-evictions", arg: yesNo, fallback: "no", live: true,
		help:  "publish Redis's 'evicted' keyspace events for ebb's evictions",
		value: toggle(func(c *Config) *bool { return &c.NotifyEvictions }),
	}, {
		name: "rewrite-info", arg: yesNo, fallback: "yes", live: true,
		help:  "with a budget or quotas, INFO shows ebb's limit, policy, evictions, hits and misses",
		value: toggle(func(c *Config) *bool { return &c.RewriteInfo }),
	}, {
		name: "reported-policy", arg: "POLICY", live: true,
		help:  "what INFO gives as maxmemory_policy (default the nearest of Redis's names to ebb's policy)",
		value: choice(func(c *Config) *string { return &c.ReportedPolicy }, reportedPolicies...),
	}, {
		name: "max-tracked-keys", arg: "N", fallback: "0",
		help:  "most keys that ebb keeps track of, which bounds its memory; 0 for no bound",
		value: one(func(c *Config) *int { return &c.MaxTrackedKeys }, integer(0, math.MaxInt32)),
	},

	{
		name: "default-ttl", arg: "GLOB=DURATION", live: true,
		help:  "give a TTL to keys that match, have none and are not protected, such as 'tmp:*=24h'",
		value: many(func(c *Config) *[]DefaultTTL { return &c.DefaultTTLs }, parseDefaultTTL),
	}, {
		name: "expire-strategy", arg: "STRATEGY", fallback: "deadline", live: true,
		help:  "how expired keys are reclaimed: deadline, sampled or lazy",
		value: choice(func(c *Config) *string { return &c.ExpireStrategy }, "deadline", "sampled", "lazy"),
	}, {
		name: "hz", arg: "N", fallback: "10", live: true,
		help:  "expire cycles a second",
		value: one(func(c *Config) *int { return &c.Hz }, integer(1, policy.MaxHz)),
	}, {
		name: "active-expire-effort", arg: "N", fallback: "1", live: true,
		help:  "how hard each expire cycle works, from 1 to 10",
		value: one(func(c *Config) *int { return &c.ExpireEffort }, integer(1, policy.MaxEffort)),
	},

	{
		name: "merge-reads", arg: yesNo, fallback: "yes", live: true,
		help:  "send identical reads of a hot key to Redis as one",
		value: toggle(func(c *Config) *bool { return &c.Shield.MergeReads }),
	}, {
		name: "local-cache", arg: "GLOB", live: true,
		help:  "answer reads of keys that match from ebb's memory, such as 'page:*'",
		value: many(func(c *Config) *[]string { return &c.Shield.Cache }, parseShieldPattern),
	}, {
		name: "local-cache-size", arg: "SIZE", fallback: "64mb", live: true,
		help:  "most bytes in the local cache",
		value: one(func(c *Config) *int64 { return &c.Shield.CacheBytes }, sizeFrom(units.MiB)),
	}, {
		name: "local-cache-max-age", arg: "SECONDS", fallback: "1s", live: true,
		help:  "longest time that a reply is cached, and so that a write around ebb can go unseen",
		value: one(func(c *Config) *time.Duration { return &c.Shield.MaxAge }, parseShieldDuration),
	}, {
		name: "stampede-guard", arg: "GLOB", live: true,
		help:  "after one miss of a key that matches, have other readers wait for its write",
		value: many(func(c *Config) *[]string { return &c.Shield.Guard }, parseShieldPattern),
	}, {
		name: "stampede-wait", arg: "SECONDS", fallback: "1s", live: true,
		help:  "longest such wait",
		value: one(func(c *Config) *time.Duration { return &c.Shield.Wait }, parseShieldDuration),
	},

	{
		name: "share-connections", arg: yesNo, fallback: "yes",
		help:  "let clients share backend connections where they cannot tell",
		value: toggle(func(c *Config) *bool { return &c.ShareConnections }),
	}, {
		name: "protected-mode", arg: yesNo, fallback: "yes",
		help:  "turn away clients on other hosts while Redis asks for no password",
		value: toggle(func(c *Config) *bool { return &c.ProtectedMode }),
	}, {
		name: "maxclients", arg: "N", fallback: "20000",
		help:  "most clients at once",
		value: one(func(c *Config) *int { return &c.MaxClients }, integer(1, math.MaxInt32)),
	}, {
		name: "timeout", arg: "SECONDS", fallback: "0",
		help:  "close a client that has been idle this long; 0 for never",
		value: one(func(c *Config) *time.Duration { return &c.IdleTimeout }, parseDuration),
	}, {
		name: "proto-max-bulk-len", arg: "SIZE", fallback: "512mb",
		help:  "largest value in a request",
		value: one(func(c *Config) *int64 { return &c.MaxValueBytes }, sizeFrom(units.MiB)),
	}, {
		name: "client-buffer-limit", arg: "SIZE", fallback: "256mb",
		help:  "most bytes held for one client",
		value: one(func(c *Config) *int64 { return &c.ClientBufferLimit }, sizeFrom(units.MiB)),
	}, {
		name: "total-buffer-limit", arg: "SIZE", fallback: "1gb",
		help:  "most bytes held for all clients together",
		value: one(func(c *Config) *int64 { return &c.TotalBufferLimit }, sizeFrom(units.MiB)),
	}, {
		name: "io-threads", arg: "N", fallback: "1",
		help:  "threads that carry traffic",
		value: one(func(c *Config) *int { return &c.Threads }, integer(1, 128)),
	},

	{
		name: "tls-cert-file", arg: "FILE",
		help:  "certificate to show applications; turns TLS on for TCP listeners",
		value: one(func(c *Config) *string { return &c.TLS.CertFile }, parseText),
	}, {
		name: "tls-key-file", arg: "FILE",
		help:  "key of that certificate",
		value: one(func(c *Config) *string { return &c.TLS.KeyFile }, parseText),
	}, {
		name: "tls-ca-cert-file", arg: "FILE",
		help:  "authorities that sign applications' certificates",
		value: one(func(c *Config) *string { return &c.TLSCAFile }, parseText),
	}, {
		name: "tls-auth-clients", arg: "yes|no|optional", fallback: "yes",
		help:  "whether applications must show a certificate",
		value: yesNoOptional(func(c *Config) *string { return &c.TLSAuthClients }),
	}, {
		name: "backend-tls-ca-cert-file", arg: "FILE",
		help:  "authorities that sign the backend's certificate (default the system's)",
		value: one(func(c *Config) *string { return &c.BackendCAFile }, parseText),
	}, {
		name: "backend-tls-server-name", arg: "NAME",
		help:  "name expected in the backend's certificate (default its host)",
		value: one(func(c *Config) *string { return &c.BackendServerName }, parseText),
	}, {
		name: "backend-tls-cert-file", arg: "FILE",
		help:  "certificate to show the backend on ebb's own connection",
		value: one(func(c *Config) *string { return &c.BackendTLS.CertFile }, parseText),
	}, {
		name: "backend-tls-key-file", arg: "FILE",
		help:  "key of that certificate",
		value: one(func(c *Config) *string { return &c.BackendTLS.KeyFile }, parseText),
	}, {
		name: "backend-tls-forward-cert-file", arg: "FILE",
		help:  "certificate to show the backend on applications' behalf; it must not stand for a user",
		value: one(func(c *Config) *string { return &c.BackendForwardTLS.CertFile }, parseText),
	}, {
		name: "backend-tls-forward-key-file", arg: "FILE",
		help:  "key of that certificate",
		value: one(func(c *Config) *string { return &c.BackendForwardTLS.KeyFile }, parseText),
	},

	{
		name: "slow-threshold", arg: "DURATION", fallback: "10ms", live: true,
		help:  "list commands that take longer than this, as their client sees it",
		value: one(func(c *Config) *time.Duration { return &c.SlowThreshold }, parseSlowThreshold),
	}, {
		name: "history-size", arg: "N", fallback: "50000",
		help:  "removed keys to remember, for 'ebb why'",
		value: one(func(c *Config) *int { return &c.HistorySize }, integer(0, 10_000_000)),
	}, {
		name: "hotkey-alert-rate", arg: "N", fallback: "10000", live: true,
		help:  "report a key that gets this many operations a second; 0 for never",
		value: one(func(c *Config) *float64 { return &c.HotKeyRate }, parseRate),
	}, {
		name: "hotkey-alert-share", arg: "SHARE", fallback: "10%", live: true,
		help:  "report a key that takes this share of the traffic; 0 for never",
		value: one(func(c *Config) *float64 { return &c.HotKeyShare }, parseShare),
	}, {
		name: "sizing", arg: yesNo, fallback: "yes",
		help:  "estimate the hit ratio at other budgets",
		value: toggle(func(c *Config) *bool { return &c.Sizing }),
	},

	{
		name: "shutdown-delay", arg: "SECONDS", fallback: "0", live: true,
		help:  "after SIGTERM, how long to go on serving while /readyz fails",
		value: one(func(c *Config) *time.Duration { return &c.ShutdownDelay }, parseDuration),
	}, {
		name: "shutdown-timeout", arg: "SECONDS", fallback: "10", live: true,
		help:  "after that, how long to wait for replies in flight",
		value: one(func(c *Config) *time.Duration { return &c.ShutdownTimeout }, parseDuration),
	}, {
		name: "upgrade-timeout", arg: "SECONDS", fallback: "1h", live: true,
		help:  "after SIGUSR2, how long the old process goes on serving its clients",
		value: one(func(c *Config) *time.Duration { return &c.UpgradeTimeout }, parseDuration),
	}, {
		name: "pid-file", arg: "FILE",
		help:  "file to hold the id of the process that accepts connections",
		value: one(func(c *Config) *string { return &c.PIDFile }, parseText),
	}, {
		name: "log-level", arg: "LEVEL", fallback: "info", live: true,
		help:  "debug, info, warn or error",
		value: logLevel(func(c *Config) *zerolog.Level { return &c.LogLevel }),
	}, {
		name: "log-format", arg: "FORMAT", fallback: "auto",
		help:  "json, text, or auto for text on a terminal and JSON elsewhere",
		value: choice(func(c *Config) *string { return &c.LogFormat }, "auto", "json", "text"),
	},
}
