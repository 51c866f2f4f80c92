package budget

import (
	"testing"

	"example.com/ebb/internal/units"
)

func TestADryRunChoosesAfreshWhenLessIsNeeded(t *testing.T) {
	var d dryRun
	for i, step := range []struct {
		neededMiB, chosenMiB int64
		want                 bool
	}{
		{20, 21, false},
		{4, 21, true},
		{4, 4, false},
		{1, 4, true},
		{1, 9, false}, // One large victim was chosen.
		{0, 9, true},
		{0, 0, false},
	} {
		if got := d.outdated(step.neededMiB*units.MiB, step.chosenMiB*units.MiB); got != step.want {
			t.Errorf("step %d, %+v: got %t", i, step, got)
		}
	}
}
