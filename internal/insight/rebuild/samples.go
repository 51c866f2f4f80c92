package rebuild

import "slices"

const (
	// A rebuild time is taken from the latest keptSamples, once there are leastSamples.
	keptSamples  = 64
	leastSamples = 4
	// An outlier lies this many interquartile ranges above the third quartile: Tukey's far fence.
	fenceRanges = 3
	// Batches are left out where one sample in loneShare is of a lone miss. A client
	// that many callers share sends unrelated misses together, which look like a batch.
	loneShare = 4
	// A delay of over slowTimes the median is slow. Where more than slowShare of about the
	// latest shareSamples were, those are a second way to rebuild, and no outliers.
	slowTimes, slowShare, shareSamples = 4, 0.15, 512
)

// A sample is one key's delay from miss to write.
type sample struct {
	seconds float32
	batched bool
}

// samples is a ring of the latest.
type samples struct {
	ring  [keptSamples]sample
	count int
	// slowFrom is the least slow delay, or 0 until there is a mean. slow is the share
	// of such delays among the judged samples, those that came since.
	slowFrom float32
	slow     float64
	judged   int
}

func (s *samples) add(next sample) {
	s.ring[s.count%keptSamples] = next
	s.count++
	if s.slowFrom > 0 {
		var slow float64
		if next.seconds >= s.slowFrom {
			slow = 1
		}
		s.judged++
		s.slow += (slow - s.slow) / float64(min(s.judged, shareSamples))
	}
}

// mean is the rebuild time. A median would understate the time lost, since delays have a long tail.
func (s *samples) mean() float64 {
	var allRoom, loneRoom [keptSamples]float32
	delays, lone := allRoom[:0], loneRoom[:0]
	for _, one := range s.ring[:min(s.count, keptSamples)] {
		delays = append(delays, one.seconds)
		if !one.batched {
			lone = append(lone, one.seconds)
		}
	}
	if len(lone)*loneShare >= len(delays) {
		delays = lone
	}
	slices.Sort(delays)
	s.slowFrom = slowTimes * delays[len(delays)/2]
	if fast, _ := slices.BinarySearch(delays, s.slowFrom); s.judged >= keptSamples && s.slow > slowShare && fast > 0 && fast < len(delays) {
		return (1-s.slow)*fencedMean(delays[:fast]) + s.slow*fencedMean(delays[fast:])
	}
	return fencedMean(delays)
}

// fencedMean takes sorted delays, and leaves out outliers, such as a key that was written
// much later for another reason.
func fencedMean(delays []float32) float64 {
	low, high := delays[(len(delays)-1)/4], delays[(len(delays)-1)*3/4]
	var sum, count float64
	for _, delay := range delays {
		if delay <= high+fenceRanges*(high-low) {
			sum, count = sum+float64(delay), count+1
		}
	}
	return sum / count
}
