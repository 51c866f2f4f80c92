package metrics

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/ebb/internal/admin/api"
)

// A statusCollector turns a Status into metrics, so that /status and /metrics
// cannot disagree.
type statusCollector func() api.Status

// Describe declares nothing, which makes the collector an unchecked one: some
// of its families come and go with the rules.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (status statusCollector) Collect(metrics chan<- prometheus.Metric) {
	s, out := status(), sink(metrics)
	out.general(&s)
	out.memory(&s)
	out.protection(&s)
	out.quotas(s.Quotas)
	out.rebuild(s.Rebuild)
	out.waste(s.Waste)
	out.expiry(&s)
	out.connections(s.Connections)
	out.shield(s.Shield)
	out.spill(s.Spill)
	out.tracking(&s)
	out.backend(&s)
	if !s.Backend.Stale {
		out.readings(&s)
	}
}

type sink chan<- prometheus.Metric

// put sends a counter if name ends in _total, and otherwise a gauge. Labels are
// given as name, value, name, value.
func (out sink) put(name, help string, value float64, labels ...string) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	pairs := make(prometheus.Labels, len(labels)/2)
	for i := 0; i < len(labels); i += 2 {
		pairs[labels[i]] = label(labels[i+1])
	}
	out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, pairs), kind, value)
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func (out sink) general(s *api.Status) {
	out.put("ebb_build_info", "Always 1, with ebb's version.", 1, "version", s.Version)
	out.put("ebb_policy_info", "Always 1, with the policies in force.", 1, "policy", s.Policy, "expire_strategy", s.Expiry.Strategy)
	out.put("ebb_ready", "Whether commands can be forwarded, and ebb is not stopping.", truth(s.Ready))
	out.put("ebb_manages", "Whether this ebb manages the keys and the memory.", truth(s.Manage))
	out.put("ebb_paused", "Whether evicting and refusing are paused.", truth(s.Paused))
	out.put("ebb_dry_run", "Whether ebb only reports what it would evict.", truth(s.DryRun))
	out.put("ebb_warnings", "Warnings that /status lists.", float64(len(s.Warnings)))
	out.put("ebb_goroutines", "Goroutines in ebb.", float64(s.Process.Goroutines))
	out.put("ebb_heap_bytes", "ebb's live Go heap at the last collection.", float64(s.Process.HeapBytes))
	out.put("ebb_hits_total", "Reads that found their key.", float64(s.Hits))
	out.put("ebb_misses_total", "Reads that did not find their key.", float64(s.Misses))
	out.put("ebb_hot_key_alerts_total", "Times that a key crossed a hot-key threshold.", float64(s.HotKeys.Alerts))
	out.put("ebb_hot_keys", "Keys whose hot-key alert is active.", float64(s.HotKeys.ActiveAlerts))
	out.put("ebb_hottest_key_share_ratio", "The hottest key's share of the last second's operations.", s.HotKeys.TopShare)
}

func (out sink) memory(s *api.Status) {
	const evicted = "Keys that ebb evicted, for the overall budget or for a quota."
	out.put("ebb_budget_bytes", "The memory budget, or 0 if there is none.", float64(s.BudgetBytes))
	out.put("ebb_lru_age_seconds", "How long LRU would keep an idle key in the budget, or 0 until a key has had to go.",
		*cmp.Or(s.LRUAgeSeconds, new(0.0)))
	out.put("ebb_evicted_keys_total", evicted, float64(s.EvictedKeys-s.QuotaEvictedKeys), "reason", "budget")
	out.put("ebb_evicted_keys_total", evicted, float64(s.QuotaEvictedKeys), "reason", "quota")
	out.put("ebb_evicted_bytes_total", "The estimated size of the evicted keys.", float64(s.EvictedBytes))
	out.put("ebb_would_evict_keys_total", "Keys that a dry run would have evicted.", float64(s.WouldEvictKeys))
	out.put("ebb_would_evict_now_keys", "Keys that would go if the dry run ended now.", float64(s.WouldEvictNow.Keys))
	out.put("ebb_would_evict_now_bytes", "The estimated size of the keys that would go if the dry run ended now.", float64(s.WouldEvictNow.Bytes))
	out.put("ebb_held_writes_total", "Writes that waited for eviction to catch up.", float64(s.HeldWrites))
	out.put("ebb_resent_writes_total", "Times that a write went to Redis again after an OOM error.", float64(s.ResentWrites))
	out.put("ebb_rejected_writes_total", "Writes that ebb refused with an OOM error.", float64(s.RejectedWrites))
}

func (out sink) shield(s api.Shield) {
	out.put("ebb_shield_merged_reads_total", "Reads that took the reply to an identical one.", float64(s.MergedReads))
	out.put("ebb_shield_cache_hits_total", "Reads that the local cache answered.", float64(s.CacheHits))
	out.put("ebb_shield_cache_bytes", "What the local cache holds.", float64(s.CacheBytes))
	out.put("ebb_shield_rebuilds_saved_total", "Readers that waited, and got a value instead of a miss.", float64(s.RebuildsSaved))
	out.put("ebb_shield_waiting_readers", "Readers that wait for a key to be written.", float64(s.WaitingReaders))
}

func (out sink) spill(s api.Spill) {
	out.put("ebb_spill_on", "Whether the settings name keys to spill.", truth(s.On))
	out.put("ebb_spilling", "Whether the disk takes victims now.", truth(s.Spilling))
	out.put("ebb_spill_keys", "Keys whose values are on disk.", float64(s.Keys))
	out.put("ebb_spill_bytes", "What the keys whose values are on disk would take in Redis.", float64(s.Bytes))
	out.put("ebb_spill_hits_total", "Values that came back from the disk for a client.", float64(s.Hits))
	out.put("ebb_spill_lost_keys_total", "Keys evicted because their value was overwritten, damaged or too slow to come.", float64(s.LostKeys))
	out.put("ebb_spilled_keys_total", "Times that a value has left Redis for the disk.", float64(s.SpilledKeys))
	out.put("ebb_spill_disk_bytes", "What the spill files take.", float64(s.DiskBytes))
	out.put("ebb_spill_size_bytes", "The most that the spill files may take.", float64(s.SizeBytes))
	out.put("ebb_spill_written_bytes_total", "Bytes written to the spill files.", float64(s.WrittenBytes))
}

// protection labels the rules as quotas does.
func (out sink) protection(s *api.Status) {
	for i, rule := range s.Protect {
		labels := []string{"rule", strconv.Itoa(i + 1), "pattern", rule.Pattern}
		if !rule.Preset && !strings.ContainsAny(rule.Pattern, "*?[") {
			labels[len(labels)-1] = ""
		}
		out.put("ebb_protected_keys", "Keys that a protect rule or a preset matches.", float64(rule.Keys), labels...)
		out.put("ebb_protected_bytes", "The estimated size of the keys that a protect rule or a preset matches.", float64(rule.Bytes), labels...)
	}
	atRisk := map[string]int64{"queue": 0, "lock": 0, "session": 0, "tags": 0}
	for _, risk := range s.AtRisk {
		atRisk[risk.Kind] += risk.Keys
	}
	for kind, keys := range atRisk {
		out.put("ebb_keys_at_risk", "Keys that seem not to be cache, and that the policy may evict.", float64(keys), "kind", kind)
	}
}

// quotas labels a rule by its place in the settings, and by its pattern unless
// that is a whole key's name.
func (out sink) quotas(quotas []api.Quota) {
	for i, quota := range quotas {
		place := strconv.Itoa(i + 1)
		pattern := quota.Pattern
		if !strings.ContainsAny(pattern, "*?[") {
			pattern = ""
		}
		out.put("ebb_quota_budget_bytes", "The size of a quota.", float64(quota.BudgetBytes), "quota", place, "pattern", pattern)
		out.put("ebb_quota_used_bytes", "The estimated size of a quota's keys.", float64(quota.UsedBytes), "quota", place, "pattern", pattern)
		out.put("ebb_quota_keys", "Keys in a quota.", float64(quota.Keys), "quota", place, "pattern", pattern)
	}
}

func (out sink) rebuild(r api.Rebuild) {
	out.put("ebb_miss_seconds_total", "Time lost to misses, from each miss to its write.", r.MissSeconds)
	for _, p := range r.Prefixes {
		out.put("ebb_prefix_rebuild_seconds", "What one miss costs under a prefix.", p.RebuildSeconds, "prefix", p.Prefix)
		out.put("ebb_prefix_miss_seconds_total", "Time lost to misses under a prefix.", p.MissSeconds, "prefix", p.Prefix)
	}
}

func (out sink) waste(w api.WasteSummary) {
	for kind, bytes := range w.Kinds {
		out.put("ebb_waste_bytes", "Memory that could be given back, by the kind of waste.", float64(bytes), "kind", string(kind))
	}
}

func (out sink) expiry(s *api.Status) {
	out.put("ebb_expired_keys_total", "Tracked keys that expired.", float64(s.ExpiredKeys))
	out.put("ebb_default_ttl_given_keys_total", "Keys that default-ttl has given a TTL.", float64(s.DefaultTTL.GivenKeys))
	out.put("ebb_default_ttl_pending_keys", "Keys that lack their default TTL, as in a dry run.", float64(s.DefaultTTL.PendingKeys))
	out.put("ebb_expire_cycles_total", "Runs of the expire cycle.", float64(s.Expiry.Cycles))
	out.put("ebb_expire_cycles_capped_total", "Runs of the expire cycle that ran out of time.", float64(s.Expiry.TimeCapped))
	out.put("ebb_expire_stale_ratio", "The estimated share of keys with a TTL that are past it.", s.Expiry.StaleShare)
	out.put("ebb_expire_mean_ttl_seconds", "The estimated mean TTL of keys that have one.", s.Expiry.MeanTTLSeconds)
}

func (out sink) connections(c api.Connections) {
	const links = "Connections to Redis on behalf of clients."
	out.put("ebb_clients", "Connected clients.", float64(c.Clients))
	out.put("ebb_clients_accepted_total", "Clients that have connected.", float64(c.Accepted))
	out.put("ebb_backend_connections", links, float64(c.SharedLinks), "kind", "shared")
	out.put("ebb_backend_connections", links, float64(c.PrivateLinks), "kind", "private")
	out.put("ebb_buffered_bytes", "Bytes that ebb holds for clients.", float64(c.BufferedBytes))
	for reason, count := range c.Dropped {
		out.put("ebb_clients_dropped_total", "Clients that ebb closed.", float64(count), "reason", reason)
	}
}

func (out sink) tracking(s *api.Status) {
	out.put("ebb_tracked_keys", "Keys in ebb's table.", float64(s.TrackedKeys))
	out.put("ebb_tracked_bytes", "The estimated size in Redis of the tracked keys.", float64(s.TrackedBytes))
	out.put("ebb_table_bytes", "What the table costs ebb.", float64(s.Tracking.TableBytes))
	out.put("ebb_scanned_keys_total", "Keys that ebb's own scans have listed.", float64(s.Tracking.ScannedKeys))
	out.put("ebb_probed_keys_total", "Keys whose size or TTL ebb asked Redis for.", float64(s.Tracking.ProbedKeys))
}

func (out sink) backend(s *api.Status) {
	b := s.Backend
	out.put("ebb_backend_up", "Whether Redis answers ebb's own connection.", truth(b.Up))
	out.put("ebb_backend_loading", "Whether Redis is loading its data.", truth(b.Loading))
	out.put("ebb_backend_info", "Always 1, with what Redis says of itself.", 1, "role", s.Role, "version", b.Version, "maxmemory_policy", b.Policy)
	out.put("ebb_backend_oom_replies_total", "OOM errors that Redis gave to forwarded commands.", float64(b.OOMReplies))
	out.put("ebb_backend_oom_passed_total", "OOM errors of Redis's that reached a client.", float64(b.OOMPassed))
	out.put("ebb_backend_moves_total", "Times that the address led to another server, and ebb followed.", float64(b.Moves))
	out.put("ebb_backend_stale", "Whether ebb cannot read INFO, so that the metrics that come from it are left out.", truth(b.Stale))
	out.put("ebb_backend_evicted_keys_total", "Keys that Redis evicted by itself.", float64(b.EvictedKeys))
	out.put("ebb_backend_maxmemory_bytes", "Redis's own limit, or 0 if it has none.", float64(b.MaxMemoryBytes))
}

// readings are the gauges that come from INFO. An old one would be charted as if it were live.
func (out sink) readings(s *api.Status) {
	b := s.Backend
	out.put("ebb_used_bytes", "The part of Redis's memory that counts against the budget.", float64(s.UsedBytes))
	out.put("ebb_table_coverage_ratio", "The share of Redis's keys that the table holds.", s.Tracking.Coverage)
	out.put("ebb_backend_keys", "Keys in Redis.", float64(b.Keys))
	out.put("ebb_backend_used_memory_bytes", "Redis's used_memory.", float64(b.UsedMemoryBytes))
	out.put("ebb_backend_resident_bytes", "Redis's resident memory.", float64(b.ResidentBytes))
	out.put("ebb_backend_fragmented_bytes", "Redis's memory that is lost to fragmentation.", float64(b.FragmentedBytes))
}
