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
	// maxColdShare is the share of reads that may be cold misses at a size that is reported.
	maxColdShare = 0.005
)

func (m *model) report(target float64) Report {
	report := Report{Curve: Curve{Policy: m.state.Policy, Points: []Point{}}, Policies: []Curve{}, Disks: []DiskPoint{}, BaseBytes: m.base}
	report.LimitingQuotas = []string{}
	if target > 0 {
		report.Target = &target
	}
	if !m.started() {
		report.Note = "Too little is known to tell: ebb has not yet measured Redis's memory."
		return report
	}
	report.Spilling = m.state.Spill.InUse
	report.BaseInForce = !report.Spilling && (m.state.Budget == 0 || m.inForce())
	middle := m.rows[0].simulations[doublings]
	report.Reads, report.ObservedHitRatio = int64(m.observed.reads()), m.observed.hitRatio()
	report.SampleRate = float64(middle.rate)
	// A cache cannot have shown how its keys are reused in fewer reads than it has keys.
	if seen, wanted := int64(middle.window.total.reads), max(leastReads, m.state.Keys); seen < wanted {
		report.Note = fmt.Sprintf("Too little traffic to tell: %d reads so far, of about %d needed.", seen, wanted)
		return report
	}
	if slices.ContainsFunc(m.rows, func(r *row) bool { return !m.warmedUp(r.simulations[doublings]) }) {
		report.Note = "Too little traffic to tell: many reads are still of keys that Redis had before ebb saw them used."
		return report
	}
	for _, r := range m.rows {
		curve := Curve{Policy: r.policy, Points: m.points(r)}
		if target > 0 {
			curve.BytesNeeded = bytesNeeded(curve.Points, target, m.state.Idle)
		}
		report.Policies = append(report.Policies, curve)
	}
	report.LimitingQuotas = m.limitingQuotas()
	report.Ready, report.Curve, report.Note = true, report.Policies[0], m.caveats(report.LimitingQuotas)
	report.Disks = m.diskPoints(report.Points)
	// A key that is never written after a miss keeps missing, so more time would not help.
	largest := m.rows[0].simulations[sizes-1]
	report.Warming = !largest.cache.Filled() && largest.own.improving() &&
		(m.refilled.missRatio() > 0 || m.state.refusing())
	return report
}

// knownError is how far the middle simulation is from the real cache, when the
// two have the same size and policy. A sample with too many warm keys, or sizes that are
// estimated too low, biases the neighbouring sizes in the same way.
func (m *model) knownError() float64 {
	if m.mismatch.reads() < leastReads/2 {
		return 0
	}
	return -m.mismatch.missRatio()
}

// errorShare is how much of that error each size is taken to share.
var errorShare = [sizes]float64{0, 0.5, 1, 1, 0.75, 0.25, 0}

// warmedUp reports whether a size has seen enough. One that is smaller than the
// real cache cannot tell, until it has filled, which of the older keys it would hold.
func (m *model) warmedUp(sim *simulation) bool {
	return sim.window.total.reads >= leastReads &&
		(sim.cold.missRatio() <= maxColdShare || !m.smallerThanReal(sim))
}

func (m *model) smallerThanReal(sim *simulation) bool {
	held := m.state.Used + m.state.Spill.HeldBytes
	return sim.bytes < held && differs(sim.bytes, held, 2*baseDrift)
}

// unbounded reports whether the real cache holds all that is written to it, and that its quotas allow.
func (m *model) unbounded() bool {
	return m.state.Budget == 0 && !m.redisEvicts() && !m.state.Spill.InUse
}

// hitRatio is the simulation's estimate, except where the answer is known.
func (m *model) hitRatio(sim *simulation, size int) float64 {
	switch {
	case m.unbounded() && size >= doublings && m.quotasAsReal(sim):
		return m.observed.hitRatio()
	case sim.bytes <= m.state.Idle, sim.room == 0 && m.evictable() == m.state.KeyBytes:
		return 0
	}
	return min(max(sim.window.hitRatio()-m.knownError()*errorShare[size], 0), 1)
}

// points smooths away sampling noise that would show more memory hitting less.
func (m *model) points(r *row) []Point {
	points := make([]Point, sizes)
	for i, sim := range r.simulations {
		points[i] = Point{Bytes: sim.bytes, HitRatio: m.hitRatio(sim, i), Filled: sim.cache.Filled()}
	}
	// Sizes new to the range after a change of budget, and large ones, settle later than the rest.
	first, last := doublings, doublings
	for last+1 < sizes && m.warmedUp(r.simulations[last+1]) {
		last++
		points[last].HitRatio = max(points[last].HitRatio, points[last-1].HitRatio)
	}
	for first > 0 && m.warmedUp(r.simulations[first-1]) {
		first--
		points[first].HitRatio = min(points[first].HitRatio, points[first+1].HitRatio)
	}
	return points[first : last+1]
}

func (m *model) caveats(limitingQuotas []string) string {
	var notes []string
	if len(limitingQuotas) > 0 {
		notes = append(notes, quotaNote(limitingQuotas))
	}
	if shown := m.rows[0].policy; shown != m.state.Policy {
		notes = append(notes, fmt.Sprintf("%s can evict none of these keys, so %s is shown instead.", m.state.Policy, shown))
	}
	if m.state.Spill.InUse {
		notes = append(notes, "Spill is on, and the figures by memory are without the disk.")
	}
	if m.state.refusing() {
		notes = append(notes, "Memory is full and writes are refused, so each miss is taken to be followed by a write of the average size refused.")
	}
	if m.redisEvicts() {
		notes = append(notes, "Keys vanish without ebb removing them, as when Redis itself evicts, so the figures are less sure.")
	}
	if m.unbounded() && len(limitingQuotas) == 0 {
		notes = append(notes, "There is no budget and nothing is evicted, so more memory would not help.")
	}
	if m.tooCoarse() {
		notes = append(notes, "Few keys are sampled, so the figures may be several points off.")
	}
	return strings.Join(notes, " ")
}
