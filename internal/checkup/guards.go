package checkup

import (
	"fmt"

	"example.com/ebb/internal/config"
)

// Guards says which of the presets' frameworks will object to the policy that INFO names
// once any dry run has ended.
func Guards(c *config.Config) (findings []Finding) {
	live := *c
	live.DryRun = false
	// One setting must satisfy them all.
	advised := live.InfoPolicy()
	for _, p := range c.Presets {
		if p.Guard().Objects(advised) {
			advised = p.Guard().Accepts
		}
	}
	seen := map[string]bool{}
	for _, p := range c.Presets {
		if guard := p.Guard(); guard.Objects(live.InfoPolicy()) && !seen[p.Name()] {
			seen[p.Name()] = true
			does := "logs a warning"
			if guard.Refuses {
				does = "refuses to work"
			}
			findings = append(findings, Finding{
				ID: idGuard, subject: p.Name(), Severity: Note,
				Problem: fmt.Sprintf("the framework of the preset %s %s when INFO names %s, as ebb's will", p.Name(), does, live.InfoPolicy()),
				Fix:     "since the preset protects its keys, set reported-policy " + advised,
			})
		}
	}
	return findings
}
