package checkup

import (
	"cmp"
	"fmt"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/spill"
)

func spillFindings(s spill.State, user string) (findings []Finding) {
	if s.DiskErr != nil {
		findings = append(findings, Finding{
			ID: idSpillDisk, Severity: Warning, Passing: true,
			Problem: fmt.Sprintf("keys are evicted that would have been kept on disk: %v", s.DiskErr),
			Fix:     "give spill-dir a local disk that works, has room for spill-size, and that only this ebb uses",
		})
	}
	if s.RedisErr != nil {
		findings = append(findings, Finding{
			ID: idSpillRefused, Severity: Warning,
			Problem: fmt.Sprintf("keys are evicted instead of spilled, since the backend refuses that: %v", s.RedisErr),
			Fix:     spillRightsFix(user),
		})
	}
	switch s.Company {
	case backend.CompanyHidden:
		findings = append(findings, Finding{
			ID: idSpillNotAlone, Severity: Warning,
			Problem: "keys are evicted instead of spilled, since without CLIENT LIST ebb cannot tell that it is the only ebb of this Redis",
			Fix:     Grant(user, backend.RightClientList),
		})
	case backend.IdleCompany, backend.EvictingCompany:
		findings = append(findings, Finding{
			ID: idSpillNotAlone, Severity: Warning, Passing: true,
			Problem: "keys are evicted instead of spilled, since this is not the only ebb of this Redis, and another cannot read this one's disk",
			Fix:     "send all clients through one ebb, or remove spill",
		})
	}
	if s.ReadersAround {
		findings = append(findings, Finding{
			ID: idSpillReadersAround, Severity: Warning, Passing: true,
			Problem: "it seems that clients read keys around ebb, or by scripts that do not declare them; a spilled key gives those WRONGTYPE or a miss",
			Fix:     "send those clients through ebb, or take their keys out of spill",
		})
	}
	return findings
}

func spillRightsFix(user string) string {
	return fmt.Sprintf("spill needs scripts, and the rights of ACL SETUSER %s %s", cmp.Or(user, "default"), backend.SpillRights)
}
