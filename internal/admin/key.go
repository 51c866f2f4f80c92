package admin

import (
	"fmt"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/units"
)

// inLightOf corrects what the table says of a key by what only Redis's state shows.
func inLightOf(report api.KeyReport, status *api.Status) api.KeyReport {
	switch {
	case report.State == api.Spilled && status.Role == "replica":
		report.Reason = "The key is spilled, and this Redis is a replica, which has only its stub. A read of its value here is a miss. " +
			"The value comes back only when a client asks the primary for it, through the ebb whose disk has it."
	case report.State == api.Unknown && status.Backend.EvictedKeys > 0:
		report.Reason += fmt.Sprintf(" Redis has evicted by itself since ebb started, and does not say which keys: %s in all.",
			units.Count(status.Backend.EvictedKeys))
	}
	return report
}
