package live

import (
	"fmt"
	"math"
	"math/rand/v2"

	"example.com/ebb/internal/sim/workload"
)

const (
	// Each value is a piece of one pool of random bytes, which begins at one of poolPlaces.
	// poolStride is odd, so no two keys have the same place.
	poolPlaces = 1 << 24
	poolStride = 10_368_889
)

// A Load is a Shape's traffic on a given number of keys, whose values all differ and do not
// compress. A key is known by its rank, 0 being the most popular. It is safe for concurrent use.
type Load struct {
	shape workload.Shape
	ranks *workload.ZipfRanks
	sizes []int32
	pool  []byte
}

// NewLoad makes the same keys and values every time.
func NewLoad(shape workload.Shape, keys int) *Load {
	l := &Load{shape: shape, ranks: workload.NewZipf(keys, shape.Skew), sizes: make([]int32, keys)}
	source := rand.NewChaCha8([32]byte{})
	l.pool = make([]byte, poolPlaces+shape.Largest)
	_, _ = source.Read(l.pool) // It never fails.
	random := rand.New(source)
	smallest, largest := float64(shape.Smallest), float64(shape.Largest)
	for rank := range l.sizes {
		if shape.Logarithmic {
			l.sizes[rank] = int32(smallest * math.Pow(largest/smallest, random.Float64()))
		} else {
			l.sizes[rank] = int32(smallest + (largest-smallest)*random.Float64())
		}
	}
	return l
}

// Keys is how many there are.
func (l *Load) Keys() int { return len(l.sizes) }

// shuffled has every rank, in an order that is unrelated to popularity.
func (l *Load) shuffled() []int { return rand.New(rand.NewPCG(1, 0)).Perm(l.Keys()) }

func (l *Load) appendName(name []byte, rank int) []byte {
	return fmt.Appendf(name, "k:%0*d", l.shape.KeyBytes-len("k:"), rank)
}

func (l *Load) value(rank int) []byte {
	return l.pool[rank*poolStride%poolPlaces:][:l.sizes[rank]]
}

// FewestKeys is how many of the most popular keys get a given share of the reads. No
// policy that is blind to sizes has that hit ratio with fewer.
func (l *Load) FewestKeys(hitRatio float64) int {
	weight := func(rank int) float64 { return math.Pow(float64(rank+1), -l.shape.Skew) }
	var all float64
	for rank := range l.Keys() {
		all += weight(rank)
	}
	keys := 0
	for sum := 0.0; sum < hitRatio*all && keys < l.Keys(); keys++ {
		sum += weight(keys)
	}
	return keys
}
