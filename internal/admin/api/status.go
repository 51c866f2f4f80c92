package api

// Status is the body of /status, and the source of most metrics. Counters run
// from the start of the process.
type Status struct {
	Version       string  `json:"version"`
	UptimeSeconds float64 `json:"uptime_seconds"`
	// Ready is what /readyz says, and NotReadyReason its reason when it is false.
	Ready          bool   `json:"ready"`
	NotReadyReason string `json:"not_ready_reason,omitempty"`
	// Stopping reports that ebb has been told to stop. It is then not Ready, but forwards
	// commands until shutdown-delay has passed.
	Stopping bool `json:"stopping"`

	// Manage is false for an ebb that leaves the keys and the memory to another.
	Manage      bool   `json:"manage"`
	Role        string `json:"role"`
	Policy      string `json:"policy"`
	Paused      bool   `json:"paused"`
	DryRun      bool   `json:"dry_run"`
	BudgetBytes int64  `json:"budget_bytes"`
	// UsedBytes is the part of Redis's memory that counts against the budget. It is old if Backend.Stale.
	UsedBytes int64 `json:"used_bytes"`
	// LRUAgeSeconds is how long LRU would keep an idle key in the budget, or nil until that has needed a victim.
	LRUAgeSeconds *float64 `json:"lru_age_seconds"`

	TrackedKeys int64 `json:"tracked_keys"`
	// TrackedBytes is the estimated cost in Redis of the tracked keys.
	TrackedBytes int64 `json:"tracked_bytes"`

	Commands uint64 `json:"commands"`
	Hits     uint64 `json:"hits"`
	Misses   uint64 `json:"misses"`
	// EvictedKeys includes the keys that were evicted for a quota, which
	// QuotaEvictedKeys counts by themselves.
	EvictedKeys      uint64 `json:"evicted_keys"`
	QuotaEvictedKeys uint64 `json:"quota_evicted_keys"`
	EvictedBytes     uint64 `json:"evicted_bytes"`
	WouldEvictKeys   uint64 `json:"would_evict_keys"`
	ExpiredKeys      uint64 `json:"expired_keys"`
	HeldWrites       uint64 `json:"held_writes"`
	RejectedWrites   uint64 `json:"rejected_writes"`
	ResentWrites     uint64 `json:"resent_writes"`

	// WouldEvictNow is what would go if the dry run ended now. WouldEvictKeys counts
	// every key that one has ever chosen.
	WouldEvictNow DryRunChoice `json:"would_evict_now"`

	Warnings    []string      `json:"warnings"`
	Findings    []Finding     `json:"findings"`
	Protect     []ProtectRule `json:"protect"`
	AtRisk      []Risk        `json:"at_risk"`
	Quotas      []Quota       `json:"quotas"`
	Latency     Latency       `json:"latency"`
	Rebuild     Rebuild       `json:"rebuild"`
	Backend     Backend       `json:"backend"`
	Connections Connections   `json:"connections"`
	Shield      Shield        `json:"shield"`
	Spill       Spill         `json:"spill"`
	Expiry      Expiry        `json:"expiry"`
	DefaultTTL  DefaultTTL    `json:"default_ttl"`
	Tracking    Tracking      `json:"tracking"`
	HotKeys     HotKeySummary `json:"hot_keys"`
	Waste       WasteSummary  `json:"waste"`
	Process     Process       `json:"process"`
}

// A DryRunChoice is the keys that a dry run has chosen and that are still there, unused since.
type DryRunChoice struct {
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"`
	// LeastIdleSeconds and MedianIdleSeconds say how young the keys are, by a sample of 256.
	// They are nil if there are none.
	LeastIdleSeconds  *float64 `json:"least_idle_seconds"`
	MedianIdleSeconds *float64 `json:"median_idle_seconds"`
}

// A Finding is one of the Warnings, in its parts.
type Finding struct {
	ID string `json:"id"`
	// Severity is "warning" or "failure".
	Severity string `json:"severity"`
	Problem  string `json:"problem"`
	Fix      string `json:"fix,omitempty"`
}

// A ProtectRule is one rule or one preset, and the keys that it matched when they
// were last counted.
type ProtectRule struct {
	// Pattern is a glob, or if Preset is set the item of protect-preset.
	Pattern string `json:"pattern"`
	Preset  bool   `json:"preset"`
	Type    string `json:"type,omitempty"`
	// DB is nil for a rule that covers every database.
	DB    *int  `json:"db"`
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"`
}

// A Risk is a set of keys that are not cache, and that the policy may evict.
type Risk struct {
	// Kind is "queue", "lock", "session" or "tags".
	Kind string `json:"kind"`
	What string `json:"what"`
	// Keys is a lower bound.
	Keys int64  `json:"keys"`
	Fix  string `json:"fix"`
}

// A Quota is one quota rule and how full it is.
type Quota struct {
	Pattern string `json:"pattern"`
	// DB is nil for a rule that covers every database.
	DB          *int  `json:"db"`
	BudgetBytes int64 `json:"budget_bytes"`
	UsedBytes   int64 `json:"used_bytes"`
	Keys        int64 `json:"keys"`
	// LRUAgeSeconds is as in Status, for this quota.
	LRUAgeSeconds *float64 `json:"lru_age_seconds"`
}

// Fullness is the share of the quota that is used.
func (q Quota) Fullness() float64 { return float64(q.UsedBytes) / float64(max(q.BudgetBytes, 1)) }

// Rebuild is what misses cost.
type Rebuild struct {
	Minimize    string  `json:"minimize"`
	MissSeconds float64 `json:"miss_seconds"`
	// Prefixes are those of the first level that have lost the most time.
	Prefixes []PrefixCost `json:"prefixes"`
}

// A PrefixCost is what one miss costs under a prefix, and what all have cost.
type PrefixCost struct {
	Prefix         string  `json:"prefix"`
	RebuildSeconds float64 `json:"rebuild_seconds"`
	MissSeconds    float64 `json:"miss_seconds"`
}

// Backend is what Redis last said of itself.
type Backend struct {
	// Up reports that Redis answers, if only to refuse.
	Up      bool `json:"up"`
	Loading bool `json:"loading"`
	// Stale reports that ebb cannot read INFO now, so Redis's memory and keys are as they were
	// AgeSeconds ago. That is nil if ebb has never read them.
	Stale      bool     `json:"stale"`
	AgeSeconds *float64 `json:"age_seconds"`
	// EvictedKeys counts the keys that Redis has evicted by itself since ebb started, and
	// Evicting reports that it has done so within the last minute.
	EvictedKeys uint64 `json:"evicted_keys"`
	Evicting    bool   `json:"evicting"`
	// Address never holds credentials.
	Address         string `json:"address"`
	Version         string `json:"version"`
	Keys            int64  `json:"keys"`
	UsedMemoryBytes int64  `json:"used_memory_bytes"`
	MaxMemoryBytes  int64  `json:"maxmemory_bytes"`
	Policy          string `json:"maxmemory_policy"`
	// ResidentBytes is what Redis takes of its machine, and FragmentedBytes the part that lies unused between its values.
	ResidentBytes   int64 `json:"resident_bytes"`
	FragmentedBytes int64 `json:"fragmented_bytes"`
	// Moves counts the times that the address led to another server, and ebb followed.
	Moves uint64 `json:"moves"`
	// OOMReplies counts Redis's OOM errors, and OOMPassed those that reached a client.
	OOMReplies uint64 `json:"oom_replies"`
	OOMPassed  uint64 `json:"oom_passed"`
}

// Connections describes both sides of the proxy.
type Connections struct {
	Clients       int64  `json:"clients"`
	SharedLinks   int64  `json:"shared_backend"`
	PrivateLinks  int64  `json:"private_backend"`
	BufferedBytes int64  `json:"buffered_bytes"`
	Accepted      uint64 `json:"accepted"`
	// Dropped counts the clients that ebb closed, by reason.
	Dropped map[string]uint64 `json:"dropped"`
}

// Shield is what merged reads, the local cache and the stampede guard have saved.
type Shield struct {
	// MergedReads and CacheHits count the reads that did not reach Redis.
	MergedReads uint64 `json:"merged_reads"`
	CacheHits   uint64 `json:"cache_hits"`
	CacheBytes  int64  `json:"cache_bytes"`
	// RebuildsSaved counts the readers that waited, and got a value instead of a miss.
	RebuildsSaved  uint64 `json:"rebuilds_saved"`
	WaitingReaders int64  `json:"waiting_readers"`
}

// Spill holds the figures of the values that are kept on disk.
type Spill struct {
	// On reports that the settings name keys, and Spilling that victims go to the disk now.
	On       bool `json:"on"`
	Spilling bool `json:"spilling"`
	// Keys counts the keys whose values are on disk, and Bytes is what they would take in Redis.
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"`
	// Hits counts the values that came back for a client, and LostKeys the keys that were evicted
	// because their value was overwritten, damaged or too slow to come.
	Hits     uint64 `json:"hits"`
	LostKeys uint64 `json:"lost_keys"`
	// SpilledKeys counts the times that a value has left Redis for the disk.
	SpilledKeys uint64 `json:"spilled_keys"`
	// DiskBytes is what the files take, SizeBytes their bound, and WrittenBytes what has been written to them.
	DiskBytes    int64 `json:"disk_bytes"`
	SizeBytes    int64 `json:"size_bytes"`
	WrittenBytes int64 `json:"written_bytes"`
}

// Expiry holds the figures of the expire cycle.
type Expiry struct {
	Strategy string `json:"strategy"`
	Cycles   uint64 `json:"cycles"`
	// TimeCapped counts the cycles that ran out of time.
	TimeCapped uint64 `json:"time_capped_cycles"`
	// StaleShare estimates the share of keys with a TTL that are past it.
	StaleShare     float64 `json:"stale_share"`
	MeanTTLSeconds float64 `json:"mean_ttl_seconds"`
}

// Tracking describes the table of keys and the work of keeping it true.
type Tracking struct {
	// Coverage is the share of Redis's keys that the table holds, at most 1.
	Coverage float64 `json:"coverage"`
	// Scanned reports whether Redis has been scanned to the end at least once.
	Scanned bool `json:"scanned"`
	// ScannedKeys and ProbedKeys count the keys that ebb itself asked about.
	ScannedKeys uint64 `json:"scanned_keys"`
	ProbedKeys  uint64 `json:"probed_keys"`
	// TableBytes is what the table costs ebb.
	TableBytes int64 `json:"table_bytes"`
}

// Process describes ebb itself.
type Process struct {
	Goroutines int `json:"goroutines"`
	// HeapBytes is the live Go heap as of the last collection.
	HeapBytes uint64 `json:"heap_bytes"`
}

// Health is the body of /healthz and of a successful /readyz.
type Health struct {
	Status string `json:"status"`
}

// Paused is the body of /pause and /resume.
type Paused struct {
	Paused bool `json:"paused"`
}
