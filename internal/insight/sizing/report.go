package sizing

import "math"

// A Report is the answer to "how much memory do I need?".
type Report struct {
	// Ready reports whether enough traffic has been seen. Until then there are
	// no points, and Note says what is missing.
	Ready bool `json:"ready"`
	// Warming reports that keys are still being read for the first time, so the
	// larger sizes will do better than they have so far.
	Warming bool `json:"warming"`
	// Note is anything that a reader should know before trusting the figures.
	Note string `json:"note"`
	// Curve is the prediction for the policy that ebb is set to.
	Curve
	// Policies has that curve first, then those of the policies it is compared with.
	Policies []Curve `json:"policies"`
	// Disks has the predictions for BaseBytes with spill, the smaller disk first. It is
	// empty without a budget.
	Disks []DiskPoint `json:"disks"`
	// LimitingQuotas has the patterns of the quotas that are full, or would be at twice
	// BaseBytes. Every prediction leaves the quotas at their sizes.
	LimitingQuotas []string `json:"limiting_quotas"`
	// Spilling reports that the real cache uses a disk. The curves are still without one.
	Spilling bool `json:"spilling"`
	// Target is the hit ratio that BytesNeeded answers for, if one was given.
	Target *float64 `json:"target_hit_ratio"`
	// BaseBytes is the middle of the range: the budget, or without one the memory in use.
	BaseBytes int64 `json:"base_bytes"`
	// BaseInForce reports whether the point at BaseBytes is the cache as it runs,
	// and not, as in a dry run or with spill, what it would be.
	BaseInForce bool `json:"base_in_force"`
	// Reads is how many reads the figures cover, and ObservedHitRatio how those really fared.
	Reads            int64   `json:"reads"`
	ObservedHitRatio float64 `json:"observed_hit_ratio"`
	// SampleRate is the share of keys simulated at BaseBytes.
	SampleRate float64 `json:"sample_rate"`
}

// A Curve is one policy's hit ratio against memory.
type Curve struct {
	Policy string `json:"policy"`
	// Points are in rising order of Bytes.
	Points []Point `json:"points"`
	// BytesNeeded is the least memory that reaches the target. It is nil
	// without a target, or when no size in the range gets there.
	BytesNeeded *int64 `json:"bytes_needed"`
}

// A Point is the hit ratio predicted for one value of maxmemory.
type Point struct {
	Bytes    int64   `json:"bytes"`
	HitRatio float64 `json:"hit_ratio"`
	// Filled reports whether the traffic seen would have filled that much
	// memory. Where it would not, the hit ratio may still rise.
	Filled bool `json:"filled"`
}

// A DiskPoint is the hit ratio predicted for one value of spill-size.
type DiskPoint struct {
	SizeBytes int64   `json:"size_bytes"`
	HitRatio  float64 `json:"hit_ratio"`
	// ReadRatio is the share of all reads that would come from the disk.
	ReadRatio float64 `json:"read_ratio"`
	// MemoryBytes is the maxmemory that would give HitRatio without a disk, or nil if
	// no size in the range does.
	MemoryBytes *int64 `json:"memory_bytes"`
	// InForce reports that this is the cache as it runs, and Warming that its misses are still falling.
	InForce bool `json:"in_force"`
	Warming bool `json:"warming"`
}

// bytesNeeded interpolates on a logarithmic scale, on which hit-ratio curves
// are close to straight. Nothing hits in the idle bytes of an empty Redis.
func bytesNeeded(points []Point, target float64, idle int64) *int64 {
	for i, point := range points {
		if point.HitRatio < target {
			continue
		}
		needed := point.Bytes
		if i > 0 {
			below := points[i-1]
			below.Bytes = max(below.Bytes, idle)
			part := (target - below.HitRatio) / (point.HitRatio - below.HitRatio)
			needed = int64(math.Round(float64(below.Bytes) * math.Pow(float64(point.Bytes)/float64(below.Bytes), part)))
		}
		return &needed
	}
	return nil
}
