package shadow

import (
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"example.com/ebb/internal/offheap"
)

// A recordID is a page's number above a slot's.
type recordID uint32

const (
	slotBits = 12
	maxSlots = 1 << slotBits
	maxPages = 1 << (32 - slotBits)

	minPageBytes = 2 << 10
	maxPageBytes = 256 << 10
	blockSlots   = 64

	never = math.MaxInt64
)

func makeID(page, slot int) recordID { return recordID(page<<slotBits | slot) }
func (id recordID) page() int        { return int(id >> slotBits) }
func (id recordID) slot() int        { return int(id & (maxSlots - 1)) }
func (id recordID) bit() uint64      { return 1 << (id % blockSlots) }

// A store hands out slots for records.
type store struct {
	// places is all that a lookup needs of a page, kept apart to stay in cache.
	places    []place
	pages     []page
	freePages []int
	classes   []*class // by stride
	bytes     int64
	// ends caches slotEnds, and is empty once the pages have changed.
	ends []int
}

type place struct {
	base   unsafe.Pointer
	stride uintptr
}

// A page is an array of slots of one size. It is the zero page while unused.
type page struct {
	words  []uint32
	blocks []block
	// notes is nil, or has one for each slot.
	notes []Note
	class *class
	// vacant has a bit for each block with a free slot.
	vacant      uint64
	earliest    int64 // no deadline in the page is before it
	slots, used int
	stale       int
}

// A block sums up 64 slots, so that walks can skip them.
type block struct {
	live, stale uint64
	earliest    int64 // no deadline in the block is before it
}

// A class is the pages with one size of slot.
type class struct {
	stride      int
	open        []int // the pages with a free slot, in order
	slots, used int
}

// strideFor rounds a record's size up: to 4 bytes while small, then by at most
// an eighth, and above 512 bytes by at most a 32nd.
func strideFor(size int) int {
	size = max(size, headerBytes+1)
	step := 4
	if size > 512 {
		step = 1 << (bits.Len(uint(size-1)) - 6)
	} else if size > 64 {
		step = 1 << (bits.Len(uint(size-1)) - 4)
	}
	return (size + step - 1) &^ (step - 1)
}

func (s *store) entry(id recordID) Entry {
	p := s.places[id.page()]
	return Entry{(*record)(unsafe.Add(p.base, uintptr(id.slot())*p.stride)), id}
}

// warm reads both ends of each record, in a loop short enough that the processor
// has many of the reads under way at once.
func (s *store) warm(ids []recordID) (sum uint32) {
	for _, id := range ids {
		p := s.places[id.page()]
		start := unsafe.Add(p.base, uintptr(id.slot())*p.stride)
		sum += *(*uint32)(start) + *(*uint32)(unsafe.Add(start, min(p.stride-4, 64)))
	}
	return sum
}

func (s *store) block(id recordID) *block {
	return &s.pages[id.page()].blocks[id.slot()/blockSlots]
}

func (s *store) holds(id recordID) bool {
	return id.page() < len(s.pages) && id.slot() < s.pages[id.page()].slots && s.block(id).live&id.bit() != 0
}

func (s *store) noteDeadline(id recordID, deadline int64) {
	p, b := &s.pages[id.page()], s.block(id)
	p.earliest, b.earliest = min(p.earliest, deadline), min(b.earliest, deadline)
}

func (s *store) classFor(size int) *class {
	stride := strideFor(size)
	i, found := slices.BinarySearchFunc(s.classes, stride, func(c *class, stride int) int { return c.stride - stride })
	if !found {
		s.classes = slices.Insert(s.classes, i, &class{stride: stride})
	}
	return s.classes[i]
}

// allocate takes a slot, with whatever it last held, in the last open page.
func (s *store) allocate(size int) (Entry, bool) {
	c := s.classFor(size)
	if len(c.open) == 0 && !s.addPage(c) {
		return Entry{}, false
	}
	number := c.open[len(c.open)-1]
	p := &s.pages[number]
	i := bits.TrailingZeros64(p.vacant)
	b := &p.blocks[i]
	id := makeID(number, i*blockSlots+bits.TrailingZeros64(^b.live))
	b.live |= id.bit()
	if b.live == math.MaxUint64 {
		p.vacant &^= 1 << i
	}
	c.used++
	p.used++
	if p.used == p.slots {
		c.open = c.open[:len(c.open)-1]
	}
	return s.entry(id), true
}

func (s *store) free(id recordID) {
	p := &s.pages[id.page()]
	c := p.class
	s.block(id).live &^= id.bit()
	p.vacant |= 1 << (id.slot() / blockSlots)
	if p.used == p.slots {
		i, _ := slices.BinarySearch(c.open, id.page())
		c.open = slices.Insert(c.open, i, id.page())
	}
	c.used--
	// A class's last open page stays, or one key coming and going would map and
	// unmap it each time. Compaction drops it.
	p.used--
	if p.used == 0 && len(c.open) > 1 {
		s.dropPage(id.page())
	}
}

// addPage grows a class by a quarter, so that a small table stays small.
func (s *store) addPage(c *class) bool {
	number := len(s.pages)
	switch last := len(s.freePages) - 1; {
	case last >= 0:
		number, s.freePages = s.freePages[last], s.freePages[:last]
	case number == maxPages:
		return false
	default:
		s.pages, s.places = append(s.pages, page{}), append(s.places, place{})
	}
	size := offheap.WholePages(min(max(c.slots*c.stride/4, minPageBytes), maxPageBytes))
	slots := min(max(size/c.stride, 1), maxSlots)
	p := page{
		words:    offheap.Make[uint32](slots * c.stride / 4),
		blocks:   make([]block, (slots+blockSlots-1)/blockSlots),
		class:    c,
		earliest: never,
		slots:    slots,
	}
	for i := range p.blocks {
		p.blocks[i].earliest = never
		p.vacant |= 1 << i
	}
	s.pages[number], s.places[number] = p, place{unsafe.Pointer(&p.words[0]), uintptr(c.stride)}
	s.bytes, s.ends = s.bytes+p.bytes(), s.ends[:0]
	c.open = append(c.open, number)
	c.slots += slots
	return true
}

func (s *store) dropPage(number int) {
	p := &s.pages[number]
	c := p.class
	i, _ := slices.BinarySearch(c.open, number)
	c.open = slices.Delete(c.open, i, i+1)
	c.slots -= p.slots
	s.bytes, s.ends = s.bytes-p.bytes(), s.ends[:0]
	p.free()
	s.pages[number], s.places[number] = page{}, place{}
	s.freePages = append(s.freePages, number)
}

// slotEnds has, for each page, the number of slots in it and in those before it.
func (s *store) slotEnds() []int {
	if len(s.ends) == 0 {
		total := 0
		for i := range s.pages {
			total += s.pages[i].slots
			s.ends = append(s.ends, total)
		}
	}
	return s.ends
}

func (p *page) bytes() int64 {
	return offheap.Bytes(p.words) + offheap.Bytes(p.blocks) + offheap.Bytes(p.notes)
}

func (p *page) free() {
	offheap.Free(p.words)
	offheap.Free(p.notes)
}

func (s *store) release() {
	for i := range s.pages {
		s.pages[i].free()
	}
	*s = store{}
}
