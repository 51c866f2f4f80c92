package checkup

import (
	"fmt"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/units"
)

// StrayStubs warns of the stubs that a scan found and the settings have no spill for.
// Complete reports that the scan saw every key.
func StrayStubs(c *config.Config, stubs int64, complete bool) []Finding {
	if stubs == 0 || len(c.Spill) > 0 {
		return nil
	}
	count := units.Count(stubs)
	if !complete {
		count = "at least " + count
	}
	finding := Finding{
		ID: idStubsWithoutSpill, Severity: Warning,
		Problem: fmt.Sprintf("the backend has the stubs of spilled keys (%s), but these settings have no spill; "+
			"such a key gives WRONGTYPE or a miss until its stub is removed", count),
		Fix: "to keep their values, set spill and spill-dir as they were; to remove the stubs, run ebb unspill",
	}
	if !c.Manage {
		finding.Fix = "give this ebb the spill patterns of the one that manages this Redis; if that has none, run ebb unspill"
	}
	return []Finding{finding}
}
