package sizing

import "time"

// longestEpoch keeps the figures to the last hour at most.
const longestEpoch = 30 * time.Minute

type counts struct {
	reads, misses float64
}

// A window counts reads and misses over about the latter half of the reads so
// far, which leaves out the warm-up.
type window struct {
	// total is since the start. The window begins at older, and will next begin at newer.
	total, older, newer counts
	turned              time.Time
	// earlier is the stretch of reads that last left the window.
	earlier counts
}

func (t *window) add(reads, misses float64, now time.Time) {
	epochOver := t.total.reads >= 1.5*t.newer.reads || now.Sub(t.turned) > longestEpoch
	if reads > 0 && epochOver {
		t.earlier = counts{t.newer.reads - t.older.reads, t.newer.misses - t.older.misses}
		t.older, t.newer, t.turned = t.newer, t.total, now
	}
	t.total.reads += reads
	t.total.misses += misses
}

func (t *window) reads() float64 { return t.total.reads - t.older.reads }

func (t *window) missRatio() float64 { return (t.total.misses - t.older.misses) / max(t.reads(), 1) }

// improving reports whether misses are still falling by more than a point.
func (t *window) improving() bool {
	const point = 0.01
	tooFewToTell := t.earlier.reads < 1/point
	return tooFewToTell || t.earlier.misses/t.earlier.reads-t.missRatio() > point
}

func (t *window) hitRatio() float64 {
	if t.reads() == 0 {
		return 0
	}
	return 1 - t.missRatio()
}
