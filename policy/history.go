package policy

import (
	"math"
	"math/bits"

	"example.com/ebb/shadow"
)

// A history is how a key has been used:
//
//   - Tick is the learner's clock at the last use.
//   - Reads counts its reads, below a flag that says the last use was a write.
//     With neither, the key was only found to exist.
//   - Gap is the mean time between reads, as 8·log2(ticks+16). Before the first
//     read it counts the writes instead, and until the second it is the novelty
//     of the traffic around the first.
type history shadow.History

const (
	writtenFlag = 0x80
	maxReads    = 0x7f

	// minGapWeight is the least weight that the latest gap has in the mean.
	minGapWeight = 0.3

	// A family is the keys with a like number of reads, and a class those of a
	// family with a like gap.
	families         = 16
	classesPerFamily = 16
	classes          = families * classesPerFamily

	// Ages fall in buckets with the edges 16, 24, 32, 48, 64 and so on, once
	// ageOffset is added.
	ageBuckets = 48
	ageOffset  = 16
	// maxAge is in the last bucket.
	maxAge = 1<<28 - ageOffset - 1
)

func (h history) reads() uint8 { return h.Reads & maxReads }
func (h history) unused() bool { return h.Reads == 0 }

func (h history) class() uint8 {
	family := h.Reads&writtenFlag>>4 | uint8(bits.Len8(h.reads()))
	if h.reads() == 0 {
		return family*classesPerFamily + uint8(bits.Len8(h.Gap))
	}
	return family*classesPerFamily + h.Gap>>4
}

// readDoublings is the number of bits in the read count of a family's keys.
func readDoublings(family int) int { return family % (families / 2) }

// afterRead is the history once the key is read at the given age.
func (h history) afterRead(tick, age uint32, novelty uint8) history {
	n := h.reads()
	next := history{Tick: tick, Reads: min(n+1, maxReads), Gap: novelty}
	if n > 0 {
		weight := max(minGapWeight, 1/float32(n))
		next.Gap = uint8(float32(h.Gap) + weight*(8*log2(age+ageOffset)-float32(h.Gap)) + 0.5)
	}
	return next
}

// afterWrite is the history once the key's value is replaced.
func (h history) afterWrite(tick uint32) history {
	if h.reads() == 0 && h.Gap < math.MaxUint8 {
		h.Gap++
	}
	return history{Tick: tick, Reads: h.Reads | writtenFlag, Gap: h.Gap}
}

// log2 is right to within 0.01: a float's exponent, and a parabola through its
// mantissa.
func log2(x uint32) float32 {
	b := math.Float32bits(float32(x))
	m := float32(b&(1<<23-1)) / (1 << 23)
	return float32(int(b>>23)-127) + m + 0.346*m*(1-m)
}

// bucketOf takes an age of at most maxAge.
func bucketOf(age uint32) int {
	age += ageOffset
	octave := bits.Len32(age) - 5
	return 2*octave + int(age>>(octave+3)&1)
}

func edgeOf(bucket int) float64 { return float64(uint64(16+8*(bucket%2)) << (bucket / 2)) }
