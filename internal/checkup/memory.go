package checkup

import (
	"fmt"
	"strings"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/units"
)

// minHeadroomPercent is how far the backend's limit should be above the budget
// for a burst of writes not to reach it.
const minHeadroomPercent = 5

func budgetFindings(plan Plan, memory backend.Memory) []Finding {
	budget := plan.Budget(memory.Limit)
	raise := RaiseLimit(budget).Text
	if plan.MaxMemoryPercent > 0 {
		raise = lowerBudget
	}
	var f Finding
	switch {
	case plan.MaxMemoryPercent > 0 && memory.LimitUnknown:
		f = Finding{
			ID: idPercentOfNothing, Severity: Failure,
			Problem: fmt.Sprintf("the budget is %g%% of the backend's maxmemory, but the backend does not say what that is, so no budget is held", plan.MaxMemoryPercent),
			Fix:     "give ebb's maxmemory as a size",
		}
	case plan.MaxMemoryPercent > 0 && memory.Limit == 0:
		f = Finding{
			ID: idPercentOfNothing, Severity: Failure,
			Problem: fmt.Sprintf("the budget is %g%% of the backend's maxmemory, but the backend has none, so no budget is held", plan.MaxMemoryPercent),
			Fix:     "set maxmemory on the backend, or give ebb's maxmemory as a size",
		}
	case !plan.limitsMemory():
		f = Finding{
			ID: idNoBudget, Severity: Note,
			Problem: "there is no budget, so ebb watches and sweeps but never evicts",
			Fix:     "set ebb's maxmemory, if it should evict",
		}
	case budget == 0:
		return nil
	case budget <= memory.Startup:
		f = Finding{
			ID: idBudgetBelowIdle, Severity: Failure,
			Problem: fmt.Sprintf("the budget of %s is below the backend's idle size of %s, so no key fits, and ebb evicts none for it",
				units.Bytes(budget), units.Bytes(memory.Startup)),
			Fix: "raise ebb's maxmemory; a number without a unit means bytes",
		}
	case memory.LimitUnknown:
		f = Finding{
			ID: idLimitUnknown, Severity: Warning,
			Problem: "the backend does not say what its own maxmemory is, so ebb cannot tell whether the budget lies below it",
			Fix:     "make sure that the service's plan has at least " + units.Exact(Backstop(budget)),
		}
		if !plan.DryRun {
			f.Fix += ", and that its eviction policy is noeviction"
		}
	case memory.Limit == 0:
		f = Finding{
			ID: idNoBackstop, Severity: Note,
			Problem: "the backend has no maxmemory of its own, so nothing limits it while ebb cannot",
			Fix:     LeaveEvictionToEbb(memory.Policy, Backstop(budget)).Text,
		}
		if plan.DryRun {
			f.Fix = "set no limit during the dry run, when nothing would keep the backend under it; check again once that has ended"
		}
	case budget >= memory.Limit:
		f = Finding{
			ID: idBudgetAboveLimit, Severity: Failure, Fix: raise,
			Problem: fmt.Sprintf("the budget of %s is at or above the backend's maxmemory of %s, so the backend evicts or refuses writes before ebb acts",
				units.Bytes(budget), units.Bytes(memory.Limit)),
		}
	case budget+budget*minHeadroomPercent/100 > memory.Limit:
		f = Finding{
			ID: idBudgetNearLimit, Severity: Warning, Fix: raise,
			Problem: fmt.Sprintf("the budget of %s is within %d%% of the backend's maxmemory of %s, which a burst of writes can reach",
				units.Bytes(budget), minHeadroomPercent, units.Bytes(memory.Limit)),
		}
	default:
		return nil
	}
	return []Finding{f}
}

func serverFindings(plan Plan, info backend.Info) []Finding {
	var findings []Finding
	if keys := exposedKeys(plan, info.Memory); keys != "" {
		findings = append(findings, BackendEvicts(plan, info.Memory, keys))
	}
	if plan.limitsMemory() && volatile(plan.Policy) {
		findings = append(findings, ttlFindings(plan.Policy, info.Total().Keys, info.Total().Expires)...)
	}
	if plan.DryRun && info.Memory.Limit > 0 && info.Memory.Policy == "noeviction" {
		findings = append(findings, Finding{
			ID: idDryRunRefuses, Severity: Warning,
			Problem: fmt.Sprintf("in a dry run nobody evicts, so the backend refuses writes once it reaches its maxmemory of %s", units.Bytes(info.Memory.Limit)),
			Fix:     "unless all that is written fits, leave the backend its own maxmemory-policy until the dry run ends",
		})
	}
	if plan.limitsMemory() {
		findings = append(findings, victimFindings(plan, &info)...)
	}
	if info.Replica {
		findings = append(findings, replicaFinding(plan, info.Memory))
	}
	if info.Importing {
		findings = append(findings, Finding{
			ID: idImporting, Severity: Warning, Passing: true,
			Problem: "the backend is in import mode, so ebb removes nothing and holds no budget or quota",
			Fix:     "set import-mode no on the backend once the import is done",
		})
	}
	return findings
}

// BackendEvicts is the finding for keys, named in words, that the backend's own policy may evict.
func BackendEvicts(plan Plan, memory backend.Memory, keys string) Finding {
	return Finding{
		ID: idBackendEvicts, Severity: Warning,
		Problem: fmt.Sprintf("at its own maxmemory the backend would itself evict %s, since its maxmemory-policy is %s", keys, memory.Policy),
		Fix:     plan.stopEvicting(),
	}
}

// replicaFinding warns of a replica that is well over the budget. One that is a little
// over may only be behind its primary's evictions.
func replicaFinding(plan Plan, memory backend.Memory) Finding {
	const overPercent = 110
	budget, used := plan.Budget(memory.Limit), memory.Used()
	if budget == 0 || used*100 <= budget*overPercent {
		return Finding{
			ID: idReplica, Severity: Note, Passing: true,
			Problem: "the backend is a replica, so ebb removes nothing until it is promoted",
		}
	}
	return Finding{
		ID: idReplicaOverBudget, Severity: Warning, Passing: true,
		Problem: fmt.Sprintf("the backend is a replica at %d%% of the budget of %s; ebb removes nothing until it is promoted, and then has %s to free",
			used*100/budget, units.Bytes(budget), units.Bytes(used-budget)),
		Fix: "give this ebb the budget of the primary's, and make sure that one holds it",
	}
}

// ttlFindings judges what a volatile policy has to work on.
func ttlFindings(policy string, keys, expires int64) []Finding {
	const fewPercent, enoughKeys = 10, 1000
	f := Finding{Severity: Warning, Fix: "give cache keys a TTL, or protect what must stay and then choose an allkeys-* policy"}
	switch {
	case keys > 0 && expires == 0:
		f.ID = idNoTTLs
		f.Problem = policy + " evicts only keys with a TTL, and no key has one, so writes are refused at the budget"
	case keys >= enoughKeys && expires*100 < keys*fewPercent:
		f.ID = idFewTTLs
		f.Problem = fmt.Sprintf("%s evicts only keys with a TTL, and under %d%% of the keys have one, so those may all go, and then writes are refused",
			policy, fewPercent)
	default:
		return nil
	}
	return []Finding{f}
}

// exposedKeys names the keys that ebb would keep but the backend would not.
func exposedKeys(plan Plan, memory backend.Memory) string {
	switch {
	case memory.Limit == 0 && !memory.LimitUnknown || memory.Policy == "noeviction" || memory.Policy == "":
		return ""
	case plan.Protects:
		return "protected keys"
	case plan.limitsMemory() && volatile(plan.Policy) && !volatile(memory.Policy):
		return "keys without a TTL"
	}
	return ""
}

func volatile(policy string) bool {
	return strings.HasPrefix(policy, "volatile-")
}
