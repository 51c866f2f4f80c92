package checkup

import (
	"fmt"
	"slices"
	"strings"

	"example.com/ebb/internal/backend"
)

// An ability is something that ebb cannot do without certain rights.
type ability struct {
	rights []backend.Right
	// vital marks an ability without which ebb does not do its job.
	vital bool
	// loss completes "ebb …".
	loss string
}

func abilities(plan Plan, survey backend.Survey) []ability {
	forwarding := []ability{
		{[]backend.Right{backend.RightCommand}, false, "knows only the built-in commands"},
		{[]backend.Right{backend.RightUnblock}, false, "may lose a job that a blocked pop takes just as ebb stops"},
	}
	if plan.Follower {
		return append(forwarding, ability{[]backend.Right{backend.RightInfo}, false, "does not notice when the address leads to another server"})
	}
	scripts := []backend.Right{backend.RightEvalSHA, backend.RightScriptLoad}
	all := []ability{
		{[]backend.Right{backend.RightInfo}, true, "cannot measure memory"},
		{[]backend.Right{backend.RightScan, backend.RightExists, backend.RightPTTL}, true, "cannot find and check keys"},
		{[]backend.Right{backend.RightSelect}, false, "manages only database 0"},
		{[]backend.Right{backend.RightType, backend.RightUsage}, false, "cannot measure keys"},
		{[]backend.Right{backend.RightIdleTime, backend.RightFreq}, false, "cannot see reads that bypass it"},
		{[]backend.Right{backend.RightStats}, false, "may take a table resize for data"},
	}
	all = append(all, forwarding...)
	if !plan.limitsMemory() {
		return all
	}
	removal := backend.RightUnlink
	if plan.Blocking {
		removal = backend.RightDel
	}
	all = append(all,
		ability{[]backend.Right{removal}, true, "cannot evict"},
		ability{[]backend.Right{backend.RightClientList}, false, "cannot measure buffers, so it evicts later and sees no other ebb"},
		ability{[]backend.Right{backend.RightRefCount}, false, "may not see reads of tiny strings that bypass it"},
		ability{scripts, false, "evicts more slowly, without a script"},
	)
	if survey.Lacks(scripts...) {
		all = append(all, ability{[]backend.Right{backend.RightWatch, backend.RightMulti}, volatile(plan.Policy) || plan.ProtectsTypes,
			"cannot evict under a volatile-* policy or a rule by type"})
	}
	if plan.ProtectsTypes {
		all = append(all, ability{[]backend.Right{backend.RightType}, true, "cannot evict under a rule by type"})
	}
	if plan.Notify {
		all = append(all, ability{[]backend.Right{backend.RightPublish}, false, "cannot publish evictions"})
	}
	return all
}

func rightsFindings(plan Plan, survey backend.Survey) []Finding {
	var findings []Finding
	var missing, losses []string
	severity := Warning
	for _, a := range abilities(plan, survey) {
		if !survey.Lacks(a.rights...) {
			continue
		}
		for _, right := range a.rights {
			if slices.Contains(survey.Denied, right) && !slices.Contains(missing, string(right)) {
				missing = append(missing, string(right))
			}
		}
		losses = append(losses, a.loss)
		if a.vital {
			severity = Failure
		}
	}
	if len(missing) > 0 {
		findings = append(findings, Finding{
			ID: idRights, Severity: severity,
			Problem: fmt.Sprintf("the backend denies ebb %s, so ebb %s", strings.Join(missing, " "), strings.Join(losses, "; ")),
			Fix:     "on the backend, run " + ACLLine(survey.User),
		})
	}
	// Managed services deny CONFIG to everybody, so an ACL line may not fix this one.
	if survey.Lacks(backend.RightConfig) {
		findings = append(findings, Finding{
			ID: idNoConfig, Severity: Warning,
			Problem: "the backend denies CONFIG GET, so ebb cannot check its settings, and keeps DEBUG, MODULE and protected settings from clients on other hosts",
			Fix:     Grant(survey.User, backend.RightConfig),
		})
	}
	return findings
}

// ACLLine is the command that grants a user all that ebb needs.
func ACLLine(user string) string {
	return fmt.Sprintf("ACL SETUSER %s %s", user, backend.ACLRules)
}
