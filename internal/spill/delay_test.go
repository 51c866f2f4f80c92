package spill

import (
	"testing"
	"time"
)

// waited has evictions wait and rest in turn, and returns how long they have waited when one is
// stopped, and the time then. That is zero if none is within an hour.
func waited(d *writeDelay, start time.Time, wait, rest time.Duration) (total time.Duration, now time.Time) {
	for now = start; now.Sub(start) < time.Hour; now = now.Add(rest) {
		began := now
		now, total = now.Add(wait), total+wait
		for range 4 { // Several batches wait at once.
			if !d.allows(began, now) {
				return total, now
			}
		}
	}
	return 0, now
}

func TestDiskMayPauseNowAndThen(t *testing.T) {
	if total, _ := waited(new(writeDelay), time.Now(), maxDelay, maxDelay); total != 0 {
		t.Errorf("the disk was given up after %v", total)
	}
}

func TestSlowDiskDoesNotSetThePace(t *testing.T) {
	const wait, rest = 10 * time.Millisecond, time.Millisecond
	d := new(writeDelay)
	total, now := waited(d, time.Now(), wait, rest)
	if total < maxDelay || total > 2*maxDelay {
		t.Errorf("evictions waited for %v", total)
	}
	if total, now = waited(d, now.Add(restTime), wait, rest); total == 0 || total > 2*shortDelay {
		t.Errorf("soon after, they waited for %v", total)
	}
	if total, _ = waited(d, now.Add(faultTime), wait, rest); total < maxDelay {
		t.Errorf("long after, they waited for %v", total)
	}
}
