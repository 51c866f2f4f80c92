package checkup

import (
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
)

// Starved returns a failure if the protect rules leave next to nothing of the sampled keys to
// evict, so that a full Redis would refuse writes. The budget is in bytes.
func Starved(c *config.Config, sample *preset.Sample, recognizer *preset.Recognizer, budget int64) []Finding {
	eviction, err := c.Eviction()
	unprotected := policy.Match{Quota: policy.Overall}
	if err != nil || c.Budget == (config.Budget{}) || !eviction.MayEvict(unprotected, true, true) {
		return nil
	}
	f := Finding{
		ID: idNothingToEvict, Severity: Failure,
		Fix: "narrow it to the keys that must stay, or move it to evict-last; if nothing may ever go, set ebb's maxmemory-policy to noeviction",
	}
	const outcome = ", so writes are refused once the budget is full"
	uses, useOf := ruleUses(c)
	if at := slices.IndexFunc(c.Protect, matchesEveryKey); at >= 0 {
		f.Problem = uses[useOf[at]].String() + " matches every key and leaves nothing to evict" + outcome
		return []Finding{f}
	}

	evictable := sample.Keys(func(key preset.Key) bool { return eviction.MayEvict(unprotected, key.HasTTL, true) })
	share, starves := preset.NewJudge(evictable, recognizer, budget).Starves(func(key preset.Key) bool {
		return eviction.Rules.Match(key.DB, key.Name, key.Type).Protected
	})
	if !starves {
		return nil
	}
	for _, key := range evictable {
		if m := eviction.Rules.Match(key.DB, key.Name, key.Type); m.Protected {
			uses[useOf[m.ProtectedBy]].Bytes += key.Bytes
		}
	}
	widest := slices.MaxFunc(uses, func(a, b RuleUse) int { return int(a.Bytes - b.Bytes) })
	f.Problem = fmt.Sprintf("protection covers %.0f%% of the memory that %s could free, and leaves next to nothing to evict%s; %s covers the most",
		100*share, c.Policy, outcome, widest)
	return []Finding{f}
}

func matchesEveryKey(rule config.Rule) bool {
	return rule.DB == config.AnyDB && rule.Type == "" && strings.Trim(rule.Pattern, "*") == ""
}
