package track

import (
	"testing"
	"time"
)

func TestThrottleKeepsToItsRate(t *testing.T) {
	var th throttle
	now := time.Unix(1_700_000_000, 0)
	for _, batch := range []struct {
		name       string
		after      time.Duration
		keys, rate int
		pause      time.Duration
	}{
		{"the first", 0, 500, 500, time.Second},
		{"on time", time.Second, 1000, 500, 2 * time.Second},
		{"woken early", 0, 500, 500, time.Second},
		{"at another rate", time.Second, 500, 250, 2 * time.Second},
		{"after an idle hour", time.Hour, 500, 500, 0},
		{"the second after that hour", 0, 500, 500, time.Second},
	} {
		now = now.Add(batch.after)
		if pause := th.next(now, batch.keys, batch.rate).Sub(now); pause != batch.pause {
			t.Errorf("%s: a pause of %v, want %v", batch.name, pause, batch.pause)
		}
	}
}
