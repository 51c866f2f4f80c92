package app

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/config"
	"example.com/ebb/policy"
)

// A peer is this ebb as the others see it.
type peer struct {
	backend.Peer
	evicts bool
}

func asPeer(c *config.Config) *peer {
	if !c.LimitsMemory() && len(c.Protect) == 0 {
		return &peer{}
	}
	return &peer{backend.Peer{Rules: RulesDigest(c), Quotas: len(c.Quotas) > 0}, c.LimitsMemory() && !c.DryRun}
}

// RulesDigest is the same for two sets of settings if they let the same keys be evicted.
func RulesDigest(c *config.Config) string {
	text := fmt.Appendf(nil, "%t %q %q %q", policy.Policy(c.Policy).Volatile(), ruleSet(c.Protect), ruleSet(c.EvictLast), describeRules(c.Quotas))
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}

// describeRules leaves out which presets the rules came from.
func describeRules(rules []config.Rule) (lines []string) {
	for _, rule := range rules {
		rule.Preset = ""
		lines = append(lines, fmt.Sprintf("%+v", rule))
	}
	return lines
}

// ruleSet describes rules whose order does not matter.
func ruleSet(rules []config.Rule) []string {
	set := describeRules(rules)
	slices.Sort(set)
	return slices.Compact(set)
}
