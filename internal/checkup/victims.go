package checkup

import (
	"context"
	"fmt"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
)

// victimFindings says what about the server changes how keys are evicted.
func victimFindings(plan Plan, info *backend.Info) []Finding {
	var findings []Finding
	const risk = ", so a key that is read around ebb can be taken for cold"
	switch kind := info.IdleTimes(); kind {
	case keyspace.IdleNone, keyspace.IdleSinceWrite:
		findings = append(findings, Finding{
			ID: idNoIdleTimes, Severity: Warning,
			Problem: fmt.Sprintf("under %s the backend keeps no idle times of reads%s", info.Memory.Policy, risk),
			Fix:     plan.stopEvicting(),
		})
	case keyspace.IdleFrozen:
		findings = append(findings, Finding{
			ID: idIdleTimesFrozen, Severity: Warning, Passing: true,
			Problem: "the backend's idle times stand still while it saves or rewrites its append-only file" + risk,
			Fix:     "if any client reads around ebb, send it through ebb or protect its keys",
		})
	case keyspace.IdleSinceUse:
	}
	if plan.Notify && info.Cluster {
		findings = append(findings, Finding{
			ID: idClusterNotify, Severity: Note,
			Problem: "a cluster passes notify-evictions' events to the subscribers of every node, unlike Redis's own",
			Fix:     "subscribe on one node only",
		})
	}
	return findings
}

// trialFindings tries what the rights alone do not show.
func trialFindings(ctx context.Context, client *backend.Client, plan Plan, info *backend.Info, survey backend.Survey) []Finding {
	if plan.Follower {
		return nil
	}
	var findings []Finding
	if !survey.Lacks(backend.RightSelect) {
		findings = databaseFindings(client.DeniedDatabases(ctx, info))
	}
	if !plan.limitsMemory() || info.Replica || Failed(rightsFindings(plan, survey)) {
		return findings
	}
	if err := client.TryEviction(ctx, backend.Eviction{Blocking: plan.Blocking, Cluster: info.Cluster}); err != nil {
		findings = append(findings, Finding{
			ID: idCannotEvict, Severity: Failure, Problem: fmt.Sprintf("a trial eviction of absent keys failed: %v", err),
		})
	}
	return findings
}

func databaseFindings(denied []int) []Finding {
	if len(denied) == 0 {
		return nil
	}
	return []Finding{{
		ID: idDatabaseDenied, Severity: Warning,
		Problem: fmt.Sprintf("ebb's user may not select the databases %v, so their keys are neither measured, evicted nor expired", denied),
		Fix:     "grant it +select, and on Valkey alldbs",
	}}
}
