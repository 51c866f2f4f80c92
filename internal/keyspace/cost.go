package keyspace

import (
	"math/bits"

	"example.com/ebb/shadow"
)

// A key's size is what MEMORY USAGE would say. For a string that follows from
// the lengths of its name and value, as the allocator rounds them, plus an
// overhead. That differs between servers and versions, and on those that pack a
// short key into one object, between shapes of key. It is learned for each shape
// by probing a few freshly written strings and comparing.

const (
	// A comparison outside these bounds shows a key changed around ebb, or a
	// rounding that the model lacks, and not the overhead.
	minOverheadBytes, maxOverheadBytes = -32, 160
	// overheadMemory is the number of recent comparisons that are averaged.
	overheadMemory = 64
	// maxCalibrationBytes keeps calibration to strings whose rounding is small.
	maxCalibrationBytes = 2048
	// maxCalibrations bounds the comparisons that wait for a probe.
	maxCalibrations = 8

	// collectionBytes is about what an empty collection adds to a key.
	collectionBytes = 24
	// streamBytes is about what a stream takes with its first entry, as Redis sets
	// aside a whole node for it.
	streamBytes = 4600
)

// A shape is a range of lengths of name and of value, with or without a TTL.
type shape uint8

const (
	shapeStepBytes          = 16
	nameShapes, valueShapes = 4, 9
	shapes                  = 2 * nameShapes * valueShapes
)

func shapeOf(name int, value int64, volatile bool) shape {
	s := min(name/shapeStepBytes, nameShapes-1)*valueShapes + int(min(value/shapeStepBytes, valueShapes-1))
	if volatile {
		s += shapes / 2
	}
	return shape(s)
}

// A Server is what is known of a server's use of memory before any comparison.
type Server struct {
	// Unrounded is set for an allocator without jemalloc's size classes.
	Unrounded bool
	// KeyBytes is the usual overhead of a string, and TTLBytes what a TTL adds.
	KeyBytes, TTLBytes int64
	// SharesIntegers is set if keys whose value is the same small integer share it.
	SharesIntegers bool
}

// An overhead is the running mean for one shape.
type overhead struct {
	bytes    float32
	compared uint8
}

// A costModel estimates sizes.
type costModel struct {
	unrounded, sharesIntegers bool
	overheads                 [shapes]overhead
	// compared counts the comparisons of all shapes.
	compared int

	// wanted is the number of calibrations still to collect from the traffic.
	wanted       int
	calibrations []calibration
}

// A calibration is a string whose exact length is known.
type calibration struct {
	slot    shadow.Slot
	version uint32
	shape   shape
	// payload is its estimated size less the overhead.
	payload int64
}

func newCostModel(s Server) costModel {
	c := costModel{
		unrounded: s.Unrounded, sharesIntegers: s.SharesIntegers,
		wanted: maxCalibrations, calibrations: make([]calibration, 0, maxCalibrations),
	}
	for i := range shapes / 2 {
		c.overheads[i].bytes, c.overheads[i+shapes/2].bytes = float32(s.KeyBytes), float32(s.KeyBytes+s.TTLBytes)
	}
	return c
}

// SetServer starts the calibration afresh.
func (ks *Keyspace) SetServer(s Server) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.cost = newCostModel(s)
}

// StringSize estimates the size of a string key from the lengths of its name and value.
func (ks *Keyspace) StringSize(name int, value int64) int64 {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	return ks.cost.ofString(name, value, false)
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

func (c *costModel) ofString(name int, value int64, volatile bool) int64 {
	return max(c.payload(name, value)+int64(c.overheads[shapeOf(name, value, volatile)].bytes), 1)
}

// least is the size of a key whose value is not known.
func (c *costModel) least(name int) int64 { return c.ofString(name, 0, false) + collectionBytes }

// leastOf is the least size of a key of a known type.
func (c *costModel) leastOf(name int, t shadow.Type) int64 {
	if t == shadow.TypeStream {
		return c.least(name) + streamBytes
	}
	return c.least(name)
}

// offer takes a string that was just written as a calibration, if one is wanted.
// The first of its shape always is.
func (c *costModel) offer(e shadow.Entry, value int64) {
	s := shapeOf(len(e.Name()), value, e.Deadline() != 0)
	hasEnough := c.wanted <= 0 && c.overheads[s].compared > 0
	if hasEnough || value > maxCalibrationBytes || len(c.calibrations) >= maxCalibrations {
		return
	}
	for _, waiting := range c.calibrations {
		if waiting.shape == s {
			return
		}
	}
	c.wanted--
	c.calibrations = append(c.calibrations, calibration{e.Slot(), e.Version(), s, c.payload(len(e.Name()), value)})
}

// compare learns from the measured size of a calibration.
func (c *costModel) compare(s calibration, measured int64) {
	bytes := measured - s.payload
	if bytes < minOverheadBytes || bytes > maxOverheadBytes {
		return
	}
	o := &c.overheads[s.shape]
	o.compared = min(o.compared+1, overheadMemory)
	o.bytes += (float32(bytes) - o.bytes) / float32(o.compared)
	c.compared++
}

// plausible reports whether a recorded size fits a string's estimate. A string
// that grew by appending keeps as much room again, and an integer takes less.
func plausible(recorded, estimate int64) bool {
	const slackBytes = 64
	return recorded >= estimate-estimate/4-slackBytes && recorded <= 3*estimate+slackBytes
}
