package checkup

import (
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/units"
)

// maxAlike bounds the findings of one kind, so that they do not bury the rest.
const maxAlike = 10

// Findings names the gaps between what the rules were meant to do and what they do.
func (p Protection) Findings(plan Plan) []Finding {
	var risks, expiring, unmatched, unheld []Finding
	for _, r := range p.Risks {
		risks = append(risks, r.Finding(plan))
	}
	for _, r := range p.Expiring {
		expiring = append(expiring, Finding{
			ID: idDefaultTTLOnState, subject: r.What(),
			Problem: fmt.Sprintf("%sdefault-ttl makes %s expire: it matches %s of their keys", plan.when(), r.What(), units.Count(r.Keys)),
			Fix:     "unless that is meant, protect them, or narrow the glob",
		})
	}
	for _, use := range p.Rules {
		if !use.Matched && p.Complete && p.Keys > 0 {
			unmatched = append(unmatched, Finding{
				ID: idMatchesNothing, subject: use.String(), Problem: use.String() + " matches no key",
				Fix: "unless its keys are yet to come, compare it with what ebb advise finds",
			})
		}
	}
	for _, quota := range p.Unheld {
		unheld = append(unheld, Finding{
			ID: idQuotaNotHeld, subject: fmt.Sprint(quota),
			Problem: fmt.Sprintf(`the quota "%s" does not hold, since protected keys are neither evicted nor refused for it`, quota.Pattern),
			Fix:     "give the quota hard: yes in the config file, to refuse its producers",
		})
	}
	return slices.Concat(asGaps(risks), asGaps(expiring), asGaps(unmatched), asGaps(unheld))
}

func asGaps(findings []Finding) []Finding {
	if more := len(findings) - maxAlike; more > 0 {
		findings = append(findings[:maxAlike], Finding{
			ID: findings[0].ID, Problem: fmt.Sprintf("there are %d more findings of the kind %s", more, findings[0].ID),
		})
	}
	for i := range findings {
		findings[i].Severity, findings[i].Passing, findings[i].Gap = Warning, true, true
	}
	return findings
}

func (u RuleUse) String() string {
	if u.Preset != "" {
		return "the preset " + u.Preset
	}
	text := `the protect rule "` + u.Pattern + `"`
	if u.Type != "" {
		text += " of type " + u.Type
	}
	if u.DB != config.AnyDB {
		text += fmt.Sprintf(" in db %d", u.DB)
	}
	return text
}

// scanFindings says what one bounded scan could not tell.
func (p Protection) scanFindings(plan Plan) []Finding {
	var unseen []Finding
	for _, use := range p.Rules {
		if !use.Matched && !p.Complete {
			unseen = append(unseen, Finding{ID: idMatchesNothing, Problem: use.String() + " matches none of the keys that were looked at"})
		}
	}
	switch {
	case !p.Complete:
		return append(unseen[:min(len(unseen), maxAlike)], Finding{
			ID: idPartialScan, Problem: fmt.Sprintf("only %s keys were looked at, so others may be at risk", units.Count(p.Keys)),
			Fix: "run ebb advise with the same settings, which looks at all",
		})
	case p.Keys == 0 && plan.Protects:
		return []Finding{{ID: idNoKeys, Problem: "the backend is empty, so each protect rule matches no key yet", Fix: "check again once it is in use"}}
	case !plan.Protects && len(p.Risks) == 0 && strings.HasPrefix(plan.Policy, "allkeys-"):
		return []Finding{{
			ID: idNothingProtected, Problem: "no rule protects anything, so " + plan.Policy + " may evict any queue, lock or session that is yet to come",
			Fix: "unless all is cache, name your frameworks in protect-preset",
		}}
	}
	return nil
}

// Persistence says what a restart or a crash of the backend would lose. It is for a backend
// with keys that are not cache.
func Persistence(settings backend.Config) []Finding {
	save, known := settings["save"]
	if !known || settings["appendonly"] != "no" {
		return nil
	}
	f := Finding{
		ID: idNoPersistence, Severity: Warning, Fix: AppendOnly().Text,
		Problem: "the backend has no persistence, so its restart loses every key, protected or not",
	}
	if save != "" {
		f.Severity, f.Problem = Note, "the backend has only snapshots, so a crash loses the latest writes, protected or not"
	}
	return []Finding{f}
}
