package checkup

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/internal/backend"
)

func TestResidentFindings(t *testing.T) {
	const mib = 1 << 20
	fragmented := backend.Memory{Allocated: 100 * mib, Resident: 150 * mib, Fragmented: 35 * mib}
	for _, c := range []struct {
		memory backend.Memory
		survey backend.Survey
		want   string
	}{
		{backend.Memory{Allocated: mib, Resident: 12 * mib, Fragmented: mib, Machine: 100 * mib}, backend.Survey{}, "[]"},
		{backend.Memory{Allocated: 1000 * mib, Resident: 1100 * mib, Fragmented: 50 * mib}, backend.Survey{}, "[]"},
		{fragmented, backend.Survey{}, "activedefrag yes on the backend"},
		{fragmented, backend.Survey{Config: backend.Config{"activedefrag": "yes"}}, "activedefrag is on"},
		{backend.Memory{Allocated: 100 * mib, Fragmented: 35 * mib, Allocator: "libc"}, backend.Survey{}, "cannot defragment"},
		{backend.Memory{Resident: 95 * mib, Machine: 100 * mib}, backend.Survey{CgroupLimit: 900 * mib}, "near its machine's memory of 100.0 MiB"},
		{backend.Memory{Resident: 95 * mib, Machine: 900 * mib}, backend.Survey{CgroupLimit: 100 * mib}, "near its control group's limit"},
	} {
		if got := fmt.Sprint(residentFindings(c.memory, c.survey)); !strings.Contains(got, c.want) {
			t.Errorf("%+v gave %s, want %q", c.memory, got, c.want)
		}
	}
}
