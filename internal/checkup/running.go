package checkup

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/budget"
	"example.com/ebb/internal/spill"
	"example.com/ebb/internal/track"
	"example.com/ebb/internal/units"
)

// Running is what the parts of a running ebb know beyond its Plan.
type Running struct {
	// Address is the backend's, and View is nil until it has been asked once.
	Address string
	View    *backend.View
	Survey  backend.Survey

	Budget     budget.State
	Tracking   track.State
	TableFull  bool
	Setup      Setup
	Protection Protection
	Shield     Shield
	Spill      spill.State
	// Self is this ebb as others see it, and Peers the others that evict.
	Self  backend.Peer
	Peers []backend.Peer
	// RecentOOM reports that an OOM error of Redis's has reached a client lately.
	RecentOOM bool
}

// Findings gathers all that is wrong now: the trouble of the moment first.
func (r Running) Findings(plan Plan) []Finding {
	if r.View == nil {
		return r.Setup.Findings()
	}
	var findings []Finding
	var info *backend.Info
	switch {
	case r.View.Loading():
		findings = append(findings, Loading())
	case plan.doesWithoutInfo(r.View.Err):
	case r.View.Err != nil:
		findings = append(findings, Trouble(r.Address, r.View.Err))
	default:
		findings, info = evictionFindings(r.Budget), &r.View.Info
		findings = append(findings, ownEvictionFindings(plan, r.View, time.Now())...)
	}
	findings = append(findings, trackingFindings(r.Tracking, r.TableFull)...)
	if r.RecentOOM {
		findings = append(findings, oomFinding(plan))
	}
	return slices.Concat(findings, r.Protection.Findings(plan), peerFindings(r.Self, r.Peers), r.Shield.findings(r.Survey.User),
		spillFindings(r.Spill, r.Survey.User), Examine(plan, info, r.Survey), r.Setup.Findings())
}

func evictionFindings(s budget.State) []Finding {
	var findings []Finding
	if s.Err != nil {
		problem := fmt.Sprintf("ebb cannot hold the budget, and lets every write through: %v", s.Err)
		if backend.Classify(s.Err) == backend.TimedOut {
			problem += "; the backend may be paused"
		}
		findings = append(findings, Finding{ID: idCannotEvict, Severity: Failure, Passing: true, Problem: problem})
	}
	if len(s.Refusing) > 0 {
		findings = append(findings, Finding{
			ID: idRefusing, Severity: Warning, Passing: true,
			Problem: fmt.Sprintf("there is nothing to evict for %s, so writes are refused with an OOM error", strings.Join(s.Refusing, " and ")),
			Fix: "raise the limit, delete keys, protect fewer, or choose a policy that may evict them; " +
				"if keys take little, see INFO MEMORY for cached scripts and the tracking table",
		})
	}
	if len(s.Open) > 0 {
		findings = append(findings, Finding{
			ID: idKeysUnknown, Severity: Warning, Passing: true,
			Problem: fmt.Sprintf("ebb knows of nothing to evict for %s, but does not know every key, so it lets writes through", strings.Join(s.Open, " and ")),
		})
	}
	return findings
}

// ownEvictionFindings reports a backend that evicts by itself, where ebb was meant to choose.
func ownEvictionFindings(plan Plan, v *backend.View, now time.Time) []Finding {
	chooses := plan.limitsMemory() || plan.Protects
	if !chooses || !v.Evictions.Recent(now) {
		return nil
	}
	return []Finding{{
		ID: idBackendEvicting, Severity: Warning, Passing: true,
		Problem: fmt.Sprintf("the backend is evicting keys by itself, under its policy %s and without ebb's rules: %s since ebb started",
			v.Info.Memory.Policy, units.Count(v.Evictions.Keys)),
		Fix: plan.stopEvicting(),
	}}
}

// trackingFindings says why the table may differ from Redis. An absent server
// and missing rights have findings of their own, so those are left out.
func trackingFindings(s track.State, tableFull bool) []Finding {
	findings := databaseFindings(s.DeniedDatabases)
	if tableFull {
		findings = append(findings, Finding{
			ID: idTableFull, Severity: Warning, Passing: true,
			Problem: "the table of keys is full, so a further key is tracked, and can be evicted, only in place of one that cannot be",
			Fix:     "raise max-tracked-keys",
		})
	}
	for _, loop := range []struct {
		id, job string
		err     error
	}{
		{idCannotScan, "find keys that were written around it", s.ScanErr},
		{idCannotProbe, "measure keys", s.ProbeErr},
		{idCannotSweep, "reclaim expired keys", s.SweepErr},
	} {
		if backend.Classify(loop.err) == backend.Refused {
			findings = append(findings, Finding{
				ID: loop.id, Severity: Warning, Passing: true, Problem: fmt.Sprintf("ebb cannot %s: %v", loop.job, loop.err),
			})
		}
	}
	return findings
}

func oomFinding(plan Plan) Finding {
	f := Finding{
		ID: idBackendRefuses, Severity: Warning, Passing: true,
		Problem: "the backend is at its own maxmemory, and clients have had OOM errors from it in the last minute",
		Fix:     "raise the backend's maxmemory, or let ebb evict more: give it a budget, protect fewer keys, end a pause or a dry run",
	}
	if plan.Follower {
		f.Fix = "see the warnings of the ebb that manages this backend, and that one is running"
	}
	return f
}

func peerFindings(self backend.Peer, peers []backend.Peer) []Finding {
	var findings []Finding
	if i := slices.IndexFunc(peers, func(p backend.Peer) bool { return p.Rules != self.Rules }); i >= 0 {
		findings = append(findings, Finding{
			ID: idOtherRules, Severity: Warning, Passing: true,
			Problem: fmt.Sprintf("another ebb, at %s, evicts from this backend under different rules, so either may evict keys that the other keeps", peers[i].Address),
			Fix:     "give both the same protect rules, quotas and policy, or run all but one with --manage no",
		})
	}
	if i := slices.IndexFunc(peers, func(p backend.Peer) bool { return p.Quotas }); i >= 0 && self.Quotas {
		findings = append(findings, Finding{
			ID: idOtherQuotas, Severity: Warning, Passing: true,
			Problem: fmt.Sprintf("another ebb, at %s, also holds quotas on this backend, and neither sees the other's writes in time", peers[i].Address),
			Fix:     "run all but one with --manage no, and send the tenants' writes through that one",
		})
	}
	return findings
}
