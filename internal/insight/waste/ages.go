package waste

import (
	"slices"
	"strconv"
	"time"

	"example.com/ebb/internal/keyspace"
)

const day = 24 * time.Hour

// steps are the ages that are told apart, and so the TTLs that may be advised.
var steps = [...]time.Duration{
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second, 20 * time.Second, 30 * time.Second, 45 * time.Second,
	time.Minute, 90 * time.Second, 2 * time.Minute, 3 * time.Minute, 5 * time.Minute, 7 * time.Minute, 10 * time.Minute, 15 * time.Minute,
	20 * time.Minute, 30 * time.Minute, 45 * time.Minute, time.Hour, 90 * time.Minute, 2 * time.Hour, 3 * time.Hour, 4 * time.Hour,
	6 * time.Hour, 8 * time.Hour, 12 * time.Hour, day, 2 * day, 3 * day, 5 * day, 7 * day, 14 * day, 30 * day, 60 * day,
}

// stepOf is the index of the first step that is at least an age, or len(steps).
func stepOf(age time.Duration) int {
	step, _ := slices.BinarySearch(steps[:], age)
	return step
}

// byAge counts things by the step of their age.
type byAge [len(steps) + 1]int64

func (b *byAge) add(age time.Duration, n int64) { b[stepOf(age)] += n }

// beyond sums what is older than a step.
func (b *byAge) beyond(step int) (sum int64) {
	for _, n := range b[step+1:] {
		sum += n
	}
	return sum
}

func (b *byAge) total() int64 { return b[0] + b.beyond(0) }

// spell writes a time as the settings take one, in the largest unit that fits it twice or exactly.
func spell(d time.Duration) string {
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if d >= 2*unit.length || d == unit.length {
			return strconv.Itoa(int(d.Round(unit.length)/unit.length)) + unit.name
		}
	}
	return strconv.Itoa(int(d.Round(time.Second)/time.Second)) + "s"
}

const (
	// Marks lie apart by up to one part in markShare of their age.
	markShare = 16
	// stampRange is how many changes ago a stamp can be told from a new one.
	stampRange = 1 << 31
)

// A timeline turns a key's Stamp into the time since its last write, which the table has
// no room for. It has a few hundred marks at most, oldest first.
type timeline []mark

// A mark is the number of changes up to a time.
type mark struct {
	at      time.Time
	changes int64
}

// note adds the present, and thins out the past.
func (t *timeline) note(now time.Time, stamp keyspace.Stamp) {
	if len(*t) == 0 {
		*t = timeline{{now, int64(stamp)}}
		return
	}
	marks := append(*t, mark{now, t.unwrap(stamp)})
	for marks[len(marks)-1].changes-marks[0].changes >= stampRange {
		marks = marks[1:]
	}
	kept := marks[:1]
	for i := 1; i < len(marks); i++ {
		last := i == len(marks)-1
		if last || marks[i+1].at.Sub(kept[len(kept)-1].at) > now.Sub(marks[i+1].at)/markShare {
			kept = append(kept, marks[i])
		}
	}
	*t = kept
}

func (t timeline) unwrap(stamp keyspace.Stamp) int64 {
	latest := t[len(t)-1].changes
	return latest + int64(int32(stamp-keyspace.Stamp(latest)))
}

// age bounds the time since a change. One from before the first mark counts as made then.
func (t timeline) age(now time.Time, stamp keyspace.Stamp) (least, most time.Duration) {
	next, _ := slices.BinarySearchFunc(t, t.unwrap(stamp), func(m mark, changes int64) int { return int(m.changes - changes) })
	if next < len(t) {
		least = now.Sub(t[next].at)
	}
	return least, now.Sub(t[max(next-1, 0)].at)
}

// reach is how far back ages are known.
func (t timeline) reach(now time.Time) time.Duration { return now.Sub(t[0].at) }
