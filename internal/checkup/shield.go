package checkup

import (
	"fmt"
	"time"

	"example.com/ebb/internal/backend"
)

// Shield is what keeps the local cache and the stampede guard from working.
type Shield struct {
	// Caches and Guards report whether each has patterns.
	Caches, Guards bool
	MaxAge         time.Duration
	// Unshared reports that the backend's settings give every client its own connection.
	Cluster, Unshared bool
	// TrackingErr is why the backend sends no invalidations.
	TrackingErr error
}

func (s Shield) findings(user string) (findings []Finding) {
	if s.Caches && s.Cluster {
		findings = append(findings, Finding{
			ID: idCacheOnCluster, Severity: Warning,
			Problem: "local-cache is not applied: the backend is a cluster node, which does not tell ebb when a key's slot moves away",
			Fix:     "remove local-cache; merge-reads and stampede-guard work on a cluster",
		})
	}
	if (s.Caches || s.Guards) && s.Unshared {
		findings = append(findings, Finding{
			ID: idShieldUnshared, Severity: Warning,
			Problem: "local-cache and stampede-guard do nothing, since the backend's client-output-buffer-limit gives every client its own connection",
			Fix:     "on the backend, set client-output-buffer-limit to normal 0 0 0",
		})
	}
	if s.TrackingErr != nil {
		loss := "readers wait out stampede-wait for a write that bypasses this ebb"
		if s.Caches && !s.Cluster {
			loss = fmt.Sprintf("a write that bypasses this ebb can go unseen for local-cache-max-age, %v", s.MaxAge)
		}
		findings = append(findings, Finding{
			ID: idNoTracking, Severity: Warning, Problem: fmt.Sprintf("%v, so %s", s.TrackingErr, loss),
			Fix: Grant(user, backend.RightTracking),
		})
	}
	return findings
}
