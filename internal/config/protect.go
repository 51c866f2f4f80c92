package config

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// typeNames are the types that a protect rule can name, as Redis's TYPE gives them.
var typeNames = []string{"string", "list", "set", "zset", "hash", "stream"}

// reportedPolicies are the names that Redis's maxmemory_policy can have, and ebb's own.
var reportedPolicies = append(policy.Names(), "allkeys-lrm", "volatile-lrm")

// LimitsMemory reports whether there is a budget or a quota.
func (c *Config) LimitsMemory() bool { return c.Budget != Budget{} || len(c.Quotas) > 0 }

// InfoPolicy is what INFO gives as maxmemory_policy. It is empty where that stays
// Redis's own, as in a dry run, when only Redis evicts.
func (c *Config) InfoPolicy() string {
	if !c.RewriteInfo {
		return ""
	}
	var evicting string
	if c.LimitsMemory() && !c.DryRun {
		evicting = c.Policy
		for i := 0; i < len(c.Quotas) && evicting == string(policy.NoEviction); i++ {
			evicting = cmp.Or(c.Quotas[i].Policy, evicting)
		}
	}
	// Redis has no adaptive policies, and LFU is the nearest.
	return strings.Replace(cmp.Or(c.ReportedPolicy, evicting), "-adaptive", "-lfu", 1)
}

// expandTypes adds a rule for each type of protect-type to the user's own.
func (c *Config) expandTypes() {
	for _, name := range c.ProtectTypes {
		if rule := (Rule{Pattern: "*", DB: AnyDB, Type: name}); !slices.Contains(c.Protect, rule) {
			c.Protect = append(c.Protect, rule)
		}
	}
}

// Eviction compiles the policy and the rules, which keep their order.
func (c *Config) Eviction() (policy.Config, error) {
	var protect []policy.Pattern
	for _, rule := range c.Protect {
		protect = append(protect, rule.pattern())
	}
	var quotas []policy.Quota
	for _, rule := range c.Quotas {
		quotas = append(quotas, policy.Quota{Pattern: rule.pattern(), Bytes: rule.Bytes, Policy: policy.Policy(rule.Policy)})
	}
	var rankings []policy.Ranking
	for _, rule := range c.EvictLast {
		rankings = append(rankings, policy.Ranking{Pattern: rule.pattern(), Rank: policy.RankLast})
	}
	for _, rule := range c.Cache {
		rankings = append(rankings, policy.Ranking{Pattern: rule.pattern(), Rank: policy.RankCache})
	}
	rules, err := policy.NewRules(protect, quotas, rankings...)
	return policy.Config{
		Policy: policy.Policy(c.Policy), Samples: c.Samples, Rules: rules,
		LFULogFactor: c.LFULogFactor, LFUDecayMinutes: c.LFUDecayMinutes,
	}, err
}

// SpillPatterns are the keys that spill names.
func (c *Config) SpillPatterns() (patterns []policy.Pattern) {
	for _, rule := range c.Spill {
		patterns = append(patterns, rule.pattern())
	}
	return patterns
}

func (r *Rule) pattern() policy.Pattern {
	p := policy.Pattern{Glob: r.Pattern, Type: shadow.ParseType(r.Type)}
	if r.DB != AnyDB {
		p.DB = new(r.DB)
	}
	return p
}

// Protection is how many of a quota's keys the protect rules match.
type Protection uint8

// The extents of Protection.
const (
	ProtectsNone Protection = iota
	ProtectsSome
	ProtectsAll
)

// QuotaProtection tells for each quota how many of the keys that it could have are protected.
func (c *Config) QuotaProtection() []Protection {
	extents := make([]Protection, len(c.Quotas))
	if len(c.Protect) == 0 {
		return extents
	}
	protects := compileGlobs(c.Protect)
	for q, quota := range c.Quotas {
		keys := policy.NewGlob(quota.Pattern)
		for i, rule := range c.Protect {
			sharesDB := rule.coversDB(quota) || quota.DB == AnyDB
			switch {
			case rule.Type == "" && rule.coversDB(quota) && protects[i].Covers(keys):
				extents[q] = ProtectsAll
			case extents[q] == ProtectsNone && sharesDB && protects[i].Overlaps(keys):
				extents[q] = ProtectsSome
			}
		}
	}
	return extents
}
