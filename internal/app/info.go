package app

import (
	"fmt"
	"strconv"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/proxy"
)

// infoChanges makes INFO describe the server that clients see. Redis alone would
// say that nothing is ever evicted, and would count ebb's probes as hits.
func (a *App) infoChanges() (changes proxy.InfoChanges) {
	c := a.config.Load()
	limited := c.LimitsMemory()
	if !c.RewriteInfo || !limited && c.ReportedPolicy == "" {
		return changes
	}
	changes = proxy.InfoChanges{Section: "Ebb", Replace: map[string]string{}}
	add := func(name, value string) { changes.Lines = append(changes.Lines, "ebb_"+name+":"+value) }
	add("version", a.opts.Version)
	add("manage", infoFlag(c.Manage))
	if name := c.InfoPolicy(); name != "" {
		changes.Replace["maxmemory_policy"] = name
	}
	if !limited {
		return changes
	}

	now, base := a.keys.Counters()
	changes.Replace["keyspace_hits"], changes.Replace["keyspace_misses"] = fmt.Sprint(now.Hits-base.Hits), fmt.Sprint(now.Misses-base.Misses)
	// Whatever Redis has evicted by itself must not be hidden.
	changes.Add = map[string]uint64{"evicted_keys": now.EvictedKeys - base.EvictedKeys}
	budget, view := c.Budget.Bytes, a.watcher.View()
	if view != nil {
		budget = checkup.NewPlan(c).Budget(view.Info.Memory.Limit)
	}
	if budget > 0 && !c.DryRun {
		changes.Replace["maxmemory"], changes.Replace["maxmemory_human"] = fmt.Sprint(budget), humanBytes(budget)
	}

	add("policy", c.Policy)
	add("budget", fmt.Sprint(budget))
	add("dry_run", infoFlag(c.DryRun))
	add("paused", infoFlag(a.manager.Paused()))
	add("protect_rules", strconv.Itoa(len(c.Protect)))
	add("quotas", strconv.Itoa(len(c.Quotas)))
	add("evicted_keys", fmt.Sprint(now.EvictedKeys-base.EvictedKeys))
	add("would_evict_keys", fmt.Sprint(now.WouldEvictKeys-base.WouldEvictKeys))
	if c.DryRun {
		add("would_evict_now_bytes", fmt.Sprint(a.keys.Totals().WouldEvictBytes))
	}
	if len(c.Spill) > 0 {
		keys := a.keys.Totals()
		add("spill_keys", fmt.Sprint(keys.Stubs))
		add("spill_bytes", fmt.Sprint(keys.SpilledBytes))
	}
	if view != nil && view.Err == nil {
		add("used_memory", fmt.Sprint(view.Info.Memory.Used()))
		add("backend_maxmemory", fmt.Sprint(view.Info.Memory.Limit))
		add("backend_maxmemory_policy", view.Info.Memory.Policy)
	}
	return changes
}

func infoFlag(on bool) string {
	if on {
		return "1"
	}
	return "0"
}

// humanBytes spells a size as Redis does in the fields that end in _human.
func humanBytes(bytes int64) string {
	const suffixes = "KMGTP"
	for i := len(suffixes); i > 0; i-- {
		if unit := int64(1) << (10 * i); bytes >= unit {
			return fmt.Sprintf("%.2f%c", float64(bytes)/float64(unit), suffixes[i-1])
		}
	}
	return fmt.Sprintf("%dB", bytes)
}
