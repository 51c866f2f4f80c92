package checkup

import (
	"fmt"

	"example.com/ebb/internal/config"
)

// Guards says which of the presets' frameworks will object to the policy that INFO names
// once any dry run has ended.
func Guards(c *config.Config) (findings []Finding) {
	named, advised := livePolicy(c), ReportedPolicy(c)
	seen := map[string]bool{}
	for _, p := range c.Presets {
		if guard := p.Guard(); guard.Objects(named) && !seen[p.Name()] {
			seen[p.Name()] = true
			does := "logs a warning"
			if guard.Refuses {
				does = "refuses to work"
			}
			findings = append(findings, Finding{
				ID: idGuard, subject: p.Name(), Severity: Note,
				Problem: fmt.Sprintf("the framework of the preset %s %s when INFO names %s, as ebb's will", p.Name(), does, named),
				Fix:     "since the preset protects its keys, set reported-policy " + advised,
			})
		}
	}
	return findings
}

// ReportedPolicy is a policy for INFO to name that the frameworks of all the presets accept.
func ReportedPolicy(c *config.Config) string {
	advised := livePolicy(c)
	for _, p := range c.Presets {
		if p.Guard().Objects(advised) {
			advised = p.Guard().Accepts
		}
	}
	return advised
}

// livePolicy is the policy that INFO names once any dry run has ended.
func livePolicy(c *config.Config) string {
	live := *c
	live.DryRun = false
	return live.InfoPolicy()
}
