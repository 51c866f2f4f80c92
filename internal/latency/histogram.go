package latency

import (
	"math"
	"math/bits"
	"time"

	"example.com/ebb/internal/admin/api"
)

// A histogram counts in ticks of about 8 µs. Each doubling has four buckets, so a quantile
// is within an eighth of the truth. The last bucket begins at about a minute.
const (
	tickBits    = 13
	stepBits    = 2
	steps       = 1 << stepBits
	bucketCount = 88
)

type histogram [bucketCount]uint32

func bucketOf(d time.Duration) int {
	ticks := uint64(d) >> tickBits
	if ticks < steps {
		return int(ticks)
	}
	shift := bits.Len64(ticks) - stepBits - 1
	return min(shift*steps+int(ticks>>shift), bucketCount-1)
}

// startOf is the shortest time in a bucket.
func startOf(bucket int) time.Duration {
	if bucket < steps {
		return time.Duration(bucket) << tickBits
	}
	return time.Duration(steps+bucket%steps) << (bucket/steps - 1 + tickBits)
}

func (h *histogram) add(other *histogram) {
	for i, n := range other {
		h[i] += n
	}
}

// quantile is the middle of the bucket that holds it, or zero for no counts.
func (h *histogram) quantile(q float64) time.Duration {
	var total, seen float64
	for _, n := range h {
		total += float64(n)
	}
	for i, n := range h {
		seen += float64(n)
		if n > 0 && seen >= math.Ceil(q*total) {
			return (startOf(i) + startOf(i+1)) / 2
		}
	}
	return 0
}

func (h *histogram) summary() api.Latency {
	return api.Latency{P50Seconds: seconds(h.quantile(0.5)), P99Seconds: seconds(h.quantile(0.99))}
}

// seconds is exact to a microsecond.
func seconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1e6 }
