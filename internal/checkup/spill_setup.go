package checkup

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/spill"
	"example.com/ebb/policy"
)

// SpillSetup says what would keep spill from working, before ebb is started. It changes nothing.
func SpillSetup(ctx context.Context, client *backend.Client, c *config.Config, plan Plan) []Finding {
	if len(c.Spill) == 0 {
		return nil
	}
	findings := []Finding{{
		ID:      idSpillReaders,
		Problem: "a client that reads a spilled key around ebb, or by a script that does not declare it, gets WRONGTYPE or a miss",
		Fix:     "spill only keys whose readers all go through one ebb, and run ebb unspill before you take ebb away",
	}}
	// Other findings report a backend that does not answer.
	info, err := client.Info(ctx)
	if err == nil {
		findings = append(findings, spillRightsFindings(ctx, client, plan)...)
	}
	if plan.Follower {
		return findings
	}
	size := spillSize(c, plan.Budget(info.Memory.Limit))
	return slices.Concat(findings, spillRuleFindings(c), inspectFolder(c.SpillDir).findings(size))
}

// spillSize is the bound of the files. Without a budget, the quotas stand for it.
func spillSize(c *config.Config, budget int64) int64 {
	var quotas int64
	for _, quota := range c.Quotas {
		quotas += quota.Bytes
	}
	return cmp.Or(c.SpillBytes, spill.DefaultBudgets*cmp.Or(budget, quotas))
}

func spillRightsFindings(ctx context.Context, client *backend.Client, plan Plan) (findings []Finding) {
	user := client.Username()
	if err := client.CheckSpill(ctx); backend.Unavailable(err) {
		findings = append(findings, Finding{
			ID: idSpillRefused, Severity: Failure,
			Problem: fmt.Sprintf("the backend refuses what spill needs: %v", err),
			Fix:     spillRightsFix(user),
		})
	}
	if plan.Follower {
		return findings
	}
	if survey, err := client.Survey(ctx); err == nil && survey.Lacks(backend.RightClientList) {
		findings = append(findings, Finding{
			ID: idSpillNotAlone, Severity: Failure,
			Problem: "nothing will be spilled, since without CLIENT LIST ebb cannot tell that it is the only ebb of this Redis",
			Fix:     Grant(user, backend.RightClientList),
		})
	}
	return findings
}

// spillRuleFindings reports settings under which no key, or no key of a pattern, becomes a victim.
func spillRuleFindings(c *config.Config) (findings []Finding) {
	// The settings have a notice of their own for spill without a budget or a quota.
	if c.LimitsMemory() && !evictsAnything(c) {
		findings = append(findings, Finding{
			ID: idSpillNoVictims, Severity: Warning,
			Problem: "nothing will be spilled, since the policy is noeviction, and only a key that would be evicted goes to disk",
			Fix:     "choose a maxmemory-policy that evicts, or remove spill; the disk is a cache, and may lose keys",
		})
	}
	for i, extent := range spillProtection(c) {
		if extent == config.ProtectsAll {
			pattern := c.Spill[i].Pattern
			findings = append(findings, Finding{
				ID: idSpillProtected, subject: pattern, Severity: Warning,
				Problem: fmt.Sprintf(`the spill pattern "%s" has no effect, since all its keys are protected, and those are never spilled`, pattern),
				Fix:     "narrow the protect rule, or remove the pattern",
			})
		}
	}
	return findings
}

func evictsAnything(c *config.Config) bool {
	evicts := func(name string) bool { return name != string(policy.NoEviction) }
	if c.Budget != (config.Budget{}) && evicts(c.Policy) {
		return true
	}
	return slices.ContainsFunc(c.Quotas, func(quota config.Rule) bool { return evicts(cmp.Or(quota.Policy, c.Policy)) })
}

// spillProtection tells how far protection reaches into each spill pattern. It asks as
// for quotas, except that a rule for strings covers all that can be spilled.
func spillProtection(c *config.Config) []config.Protection {
	asQuotas := config.Config{Quotas: c.Spill}
	for _, rule := range c.Protect {
		if rule.Type == "string" {
			rule.Type = ""
		}
		asQuotas.Protect = append(asQuotas.Protect, rule)
	}
	return asQuotas.QuotaProtection()
}
