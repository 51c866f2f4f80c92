package checkup

import "example.com/ebb/internal/preset"

// Risks lists those of a recognizer's finds that have keys at risk.
func Risks(finds []preset.Found) (risks []Risk) {
	for _, found := range finds {
		if found.AtRiskKeys > 0 {
			risks = append(risks, riskOf(found))
		}
	}
	return risks
}
