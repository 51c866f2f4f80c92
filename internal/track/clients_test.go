package track

import (
	"testing"
	"time"
)

func TestClientsAreBusyByTheirLatestRate(t *testing.T) {
	var m clientMeter
	now := time.Unix(1_700_000_000, 0)
	commands := uint64(0)
	for i, step := range []struct {
		after    time.Duration
		commands uint64
		want     bool
	}{
		{0, 1_000_000, false},
		{time.Second, busyRate - 1, false},
		{time.Second, busyRate, true},
		{busyPeriod / 2, 0, true},
		{busyPeriod / 2, 0, false},
	} {
		now = now.Add(step.after)
		commands += step.commands
		if got := m.busy(now, commands); got != step.want {
			t.Errorf("step %d: busy is %v, want %v", i, got, step.want)
		}
	}
}
