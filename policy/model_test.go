package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

func TestAppraiseFindsTheBestHorizon(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		var rates, values curve
		for b := range rates {
			rates[b] = math.Exp(6*random.Float64()-5) / edgeOf(b)
		}
		values.appraise(&rates, 1)
		for from := range ageBuckets {
			best, hits, ticks, reach := 0.0, 0.0, 0.0, 1.0
			for b := from; b < ageBuckets; b++ {
				hit := 1 - math.Exp(-rates[b]*(edgeOf(b+1)-edgeOf(b)))
				hits, ticks, reach = hits+reach*hit, ticks+reach*hit/rates[b], reach*(1-hit)
				best = max(best, hits/ticks)
			}
			within(t, "value against trying every horizon", values[from]/best, 0.99, 1.01)
		}
	}
}

func TestAgesFallBetweenTheirBucketsEdges(t *testing.T) {
	for b := range ageBuckets {
		first, last := uint32(edgeOf(b))-ageOffset, uint32(edgeOf(b+1))-ageOffset-1
		equal(t, fmt.Sprint("ends of bucket ", b), [2]int{bucketOf(first), bucketOf(last)}, [2]int{b, b})
		within(t, "error of log2", float64(log2(last+ageOffset))-math.Log2(float64(last+ageOffset)), -0.01, 0.01)
	}
	equal(t, "bucket of maxAge", bucketOf(maxAge), ageBuckets-1)
}
