//go:build slow

package soak

import (
	"testing"

	"example.com/ebb/test/sabotage"
)

var sabotages = map[string]struct {
	sabotage.Sabotage
	// fault, if set, strikes alone. Others would wait for what the sabotaged ebb no longer does.
	fault string
}{
	"TTL check": {Sabotage: sabotage.Sabotage{
		File:      "internal/backend/victims.lua",
		Safeguard: "if flags % 2 == 1 then", Replacement: "if false then",
		Complaint: "a key without a TTL was lost",
	}},
	"protection": {Sabotage: sabotage.Sabotage{
		File:      "policy/rules.go",
		Safeguard: "match.Protected, match.ProtectedBy = true, protect", Replacement: "_ = protect",
		Complaint: "a protected key was lost",
	}},
	"retry after a failure": {fault: "failed evictions", Sabotage: sabotage.Sabotage{
		File:      "internal/budget/controller.go",
		Safeguard: "case in.err != nil:\n\t\treturn c.fail(now, in.err)", Replacement: "case c.opened:\n\t\treturn c.fail(now, c.err)\n\tcase in.err != nil:\n\t\treturn c.fail(now, in.err)",
		Complaint: "the budget returns",
	}},
	"goroutine clean-up": {fault: "connections killed", Sabotage: sabotage.Sabotage{
		File:      "internal/backend/client.go",
		Safeguard: "host, err := c.locate(ctx)", Replacement: "go func() { select {} }(); host, err := c.locate(ctx)",
		Complaint: "has leaked",
	}},
}

// TestSabotage shows that the soak can fail.
func TestSabotage(t *testing.T) {
	for name, s := range sabotages {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s.MustBeCaught(t, "^TestSoak$", "EBB_SOAK_TIME=0s", "EBB_SOAK_FAULT="+s.fault)
		})
	}
}
