package keyspace

import (
	"math/bits"

	"example.com/ebb/shadow"
)

// A key's size is what MEMORY USAGE would say. For a string that follows from
// the lengths of its name and value, as the allocator rounds them, plus an
// overhead that differs between servers and versions. The overhead is learned
// by probing a few freshly written strings and comparing.

const (
	// initialOverheadBytes is an object header and a hash table entry.
	initialOverheadBytes = 32
	// A comparison outside these bounds shows a key changed around ebb, or a
	// rounding that the model lacks, and not the overhead.
	minOverheadBytes, maxOverheadBytes = -32, 160
	// overheadMemory is the number of recent comparisons that are averaged.
	overheadMemory = 64
	// maxSpecimenBytes keeps calibration to strings whose rounding is small.
	maxSpecimenBytes = 2048
	// maxSpecimens bounds the comparisons that wait for a probe.
	maxSpecimens = 8

	// collectionBytes is about what an empty collection adds to a key.
	collectionBytes = 24
)

// A costModel estimates sizes.
type costModel struct {
	// unrounded is set for an allocator without jemalloc's size classes.
	unrounded bool
	overhead  int64
	mean      float64
	compared  int

	// wanted is the number of specimens still to collect from the traffic.
	wanted    int
	specimens []specimen
}

// A specimen is a string whose exact length is known.
type specimen struct {
	slot    shadow.Slot
	version uint32
	// payload is its estimated size less the overhead.
	payload int64
}

func newCostModel() costModel {
	return costModel{overhead: initialOverheadBytes, wanted: maxSpecimens, specimens: make([]specimen, 0, maxSpecimens)}
}

// allocation is what the allocator hands out for a string of the given length.
func (c *costModel) allocation(length int64) int64 {
	const (
		shortHeader, longHeader = 4, 6 // with the closing zero
		quantum                 = 16
		classesPerDoubling      = 2 // as a power of two
	)
	if length == 0 {
		return 0
	}
	n := length + shortHeader
	if length > 0xff {
		n = length + longHeader
	}
	step := int64(quantum)
	if !c.unrounded {
		step = max(step, 1<<(bits.Len64(uint64(n-1))-1)>>classesPerDoubling)
	}
	return (n + step - 1) &^ (step - 1)
}

// payload is the size of a string key, less the overhead.
func (c *costModel) payload(name int, value int64) int64 {
	return c.allocation(int64(name)) + c.allocation(value)
}

func (c *costModel) ofString(name int, value int64) int64 {
	return max(c.payload(name, value)+c.overhead, 1)
}

// least is the size of a key whose value is not known.
func (c *costModel) least(name int) int64 { return c.ofString(name, 0) + collectionBytes }

// offer takes a string that was just written as a specimen, if one is wanted.
func (c *costModel) offer(e shadow.Entry, value int64) {
	if c.wanted > 0 && value <= maxSpecimenBytes && len(c.specimens) < maxSpecimens {
		c.wanted--
		c.specimens = append(c.specimens, specimen{e.Slot(), e.Version(), c.payload(len(e.Name()), value)})
	}
}

// compare learns from the measured size of a specimen.
func (c *costModel) compare(payload, measured int64) {
	overhead := measured - payload
	if overhead < minOverheadBytes || overhead > maxOverheadBytes {
		return
	}
	c.compared = min(c.compared+1, overheadMemory)
	c.mean += (float64(overhead) - c.mean) / float64(c.compared)
	c.overhead = int64(c.mean)
}

// SetAllocator tells which allocator Redis uses, as INFO's mem_allocator has it.
func (k *Keyspace) SetAllocator(name string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.cost.unrounded = name == "libc"
}

// plausible reports whether a recorded size fits a string's estimate. A string
// that grew by appending keeps as much room again, and an integer takes less.
func plausible(recorded, estimate int64) bool {
	const slackBytes = 64
	return recorded >= estimate-estimate/4-slackBytes && recorded <= 3*estimate+slackBytes
}
