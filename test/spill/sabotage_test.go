//go:build slow

package spill

import (
	"testing"

	"example.com/ebb/test/sabotage"
)

// TestSabotage shows that the check can fail. Each safeguard is taken out for the test that provokes it.
func TestSabotage(t *testing.T) {
	for test, s := range map[string]sabotage.Sabotage{
		"TestAnotherStubIsNotGivenTheOldValue": {
			File: "internal/backend/stubs.lua", Safeguard: "token ~= expected", Replacement: "not token",
		},
		"TestValueThatChangedAroundEbbIsWrittenAgain": {
			File: "internal/backend/spill.lua", Safeguard: "digest ~= string.sub(redis.sha1hex(value), 1, #digest)", Replacement: "false",
		},
		"TestKeysOfAnOpenTransactionAreNotSpilled": {
			File: "internal/spill/claims.go", Safeguard: "v.Outcome = keyspace.Changed", Replacement: "continue",
		},
		"TestDamagedValueIsAMiss": {
			File: "internal/spill/store/record.go", Safeguard: "stored != actual", Replacement: "false",
		},
	} {
		t.Run(test, func(t *testing.T) {
			t.Parallel()
			s.Complaint = "is not linearizable"
			s.MustBeCaught(t, "^"+test+"$")
		})
	}
}
