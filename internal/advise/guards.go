package advise

import (
	"slices"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
)

// guarded returns the advised settings as far as they decide which frameworks object to the
// policy that INFO names. A framework that only warns is left to do so if its keys get no protection.
func (p *plan) guarded() *config.Config {
	c := *p.Config
	c.Budget, c.Policy, c.Presets = p.budget, p.policy, slices.Clone(c.Presets)
	for _, a := range p.advised {
		if a.Framework == "" {
			continue
		}
		if a.protects() || a.Preset.Guard().Refuses {
			c.Presets = append(c.Presets, a.Preset)
		}
	}
	return &c
}

// objections are the findings that the advised config answers by setting reported-policy.
func (p *plan) objections() []checkup.Finding {
	if !p.Config.Manage || p.given("reported-policy") != nil {
		return nil
	}
	return checkup.Guards(p.guarded())
}

func (p *plan) guardNotes() (notes []string) {
	for _, f := range p.objections() {
		notes = append(notes, sentence(f.String())+" The advised config does that.")
	}
	return notes
}
