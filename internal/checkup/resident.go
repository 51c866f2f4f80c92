package checkup

import (
	"fmt"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/units"
)

const (
	// Fragmentation is worth a warning from this share of the memory in use, and this size.
	fragmentedPercent = 20
	fragmentedBytes   = 24 * units.MiB
	// nearLimitPercent is the share of a limit from which resident memory is near it.
	nearLimitPercent = 90
)

// residentFindings judges the memory that the backend takes of its machine, which no budget counts.
func residentFindings(memory backend.Memory, survey backend.Survey) (findings []Finding) {
	if memory.Fragmented >= fragmentedBytes && memory.Fragmented*100 >= memory.Allocated*fragmentedPercent {
		remedy, _ := Defragment(memory, survey.Config)
		findings = append(findings, Finding{
			ID: idFragmented, Severity: Warning, Fix: remedy.Text,
			Problem: fmt.Sprintf("the backend is resident in %s for the %s that it uses, and %s of that is lost to fragmentation",
				units.Bytes(memory.Resident), units.Bytes(memory.Allocated), units.Bytes(memory.Fragmented)),
		})
	}
	limit, whose := memory.Machine, "its machine's memory"
	if survey.CgroupLimit > 0 && (limit == 0 || survey.CgroupLimit < limit) {
		limit, whose = survey.CgroupLimit, "its control group's limit"
	}
	if limit > 0 && memory.Resident >= limit/100*nearLimitPercent {
		findings = append(findings, Finding{
			ID: idResidentNearLimit, Severity: Warning,
			Problem: fmt.Sprintf("the backend is resident in %s, near %s of %s, where it would be killed",
				units.Bytes(memory.Resident), whose, units.Bytes(limit)),
			Fix: "give it more memory, or lower ebb's maxmemory and the backend's own",
		})
	}
	return findings
}
