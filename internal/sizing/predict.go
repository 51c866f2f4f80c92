package sizing

import (
	"fmt"
	"slices"
	"strings"
)

const (
	// leastReads is how many reads a prediction needs, however small the cache.
	leastReads = 10_000
	// fewKeys is a sample below which a prediction may be points off.
	fewKeys = 200
)

func (m *model) report(target float64) Report {
	report := Report{Curve: Curve{Policy: m.basis.Policy, Points: []Point{}}, Policies: []Curve{}, BaseBytes: m.base}
	if target > 0 {
		report.Target = &target
	}
	if !m.started() {
		report.Note = "Too little is known to tell: ebb has not yet measured Redis's memory."
		return report
	}
	middle := m.rows[0].miniatures[doublings]
	report.Reads, report.ObservedHitRatio = int64(m.observed.reads()), m.observed.hitRatio()
	report.SampleRate = float64(middle.rate)
	// A cache cannot have shown how its keys are reused in fewer reads than it has keys.
	if seen, wanted := int64(middle.tally.total.reads), max(leastReads, m.basis.Keys); seen < wanted {
		report.Note = fmt.Sprintf("Too little traffic to tell: %d reads so far, of about %d needed.", seen, wanted)
		return report
	}
	for _, r := range m.rows {
		curve := Curve{Policy: r.policy, Points: r.points(m.knownError())}
		if target > 0 {
			curve.BytesNeeded = bytesNeeded(curve.Points, target)
		}
		report.Policies = append(report.Policies, curve)
	}
	report.Ready, report.Curve, report.Note = true, report.Policies[0], m.caveats()
	return report
}

// knownError is how far the middle miniature is from the real cache, when the
// two ought to agree. A sample with too many warm keys, or sizes that are
// estimated too low, misleads its neighbours in the same way.
func (m *model) knownError() float64 {
	if m.mismatch.reads() < leastReads/2 {
		return 0
	}
	return -m.mismatch.missRatio()
}

// errorShare is how much of that error each size is taken to share.
var errorShare = [sizes]float64{0, 0.5, 1, 1, 0.75, 0.25, 0}

// points smooths away sampling noise that would show more memory hitting less.
func (r *row) points(knownError float64) []Point {
	points := make([]Point, sizes)
	for i, mini := range r.miniatures {
		ratio := min(max(mini.tally.hitRatio()-knownError*errorShare[i], 0), 1)
		points[i] = Point{Bytes: mini.bytes, HitRatio: ratio, Filled: mini.cache.Filled()}
	}
	// After a change of budget, sizes new to the range have seen less than the rest.
	first := slices.IndexFunc(r.miniatures[:], func(mini *miniature) bool { return mini.tally.total.reads >= leastReads })
	last := doublings
	for last+1 < sizes && r.miniatures[last+1].tally.total.reads >= leastReads {
		last++
		points[last].HitRatio = max(points[last].HitRatio, points[last-1].HitRatio)
	}
	for i := doublings - 1; i >= first; i-- {
		points[i].HitRatio = min(points[i].HitRatio, points[i+1].HitRatio)
	}
	return points[first : last+1]
}

func (m *model) caveats() string {
	var notes []string
	if shown := m.rows[0].policy; shown != m.basis.Policy {
		notes = append(notes, fmt.Sprintf("%s can evict none of these keys, so %s is shown instead.", m.basis.Policy, shown))
	}
	if m.tooCoarse() {
		notes = append(notes, "Few keys are sampled, so the figures may be several points off.")
	}
	return strings.Join(notes, " ")
}
