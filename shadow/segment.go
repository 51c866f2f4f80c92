package shadow

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const bucketSlots = 12

// A bucket is one cache line of the index.
type bucket struct {
	// tags has a byte of each record's hash, or 0 where the slot is free.
	tags [bucketSlots]uint8
	// passed counts, by the low bits of their tags, the records that found this
	// bucket full and went on. It ends a search early and spares tombstones. A
	// count that reaches its maximum stays there.
	passed [4]uint8
	ids    [bucketSlots]recordID
}

// The hash's top bits choose a segment, its low 32 a bucket, and the next 8 are
// the tag.
func tagOf(hash uint64) uint8 { return max(uint8(hash>>32), 1) }

// A slotSet has a bit for each of some slots of a bucket.
type slotSet uint32

func (m slotSet) first() int    { return bits.TrailingZeros32(uint32(m)) }
func (m slotSet) rest() slotSet { return m & (m - 1) }

func (b *bucket) match(tag uint8) slotSet {
	spread := uint64(tag) * 0x0101010101010101
	low, high := binary.LittleEndian.Uint64(b.tags[:]), binary.LittleEndian.Uint64(b.tags[4:])
	return zeroBytes(low^spread) | zeroBytes(high^spread)<<4
}

// zeroBytes has bit i set where byte i of x is zero.
func zeroBytes(x uint64) slotSet {
	const low7 = 0x7f7f7f7f7f7f7f7f
	tops := ^((x&low7 + low7) | x | low7)
	return slotSet(tops >> 7 * 0x0102040810204080 >> 56)
}

func (b *bucket) overflowed(tag uint8) bool { return b.passed[tag%4] != 0 }

// A segment is an open-addressed hash table for the hashes that share their top
// depth bits. It is never full.
type segment struct {
	buckets      []bucket
	depth        uint8
	count, limit int
}

func (s *segment) home(hash uint64) int {
	return int(uint64(uint32(hash)) * uint64(len(s.buckets)) >> 32)
}

func (s *segment) next(at int) int {
	at++
	if at == len(s.buckets) {
		return 0
	}
	return at
}

func (s *segment) insert(hash uint64, id recordID) {
	tag := tagOf(hash)
	for at := s.home(hash); ; at = s.next(at) {
		b := &s.buckets[at]
		if free := b.match(0); free != 0 {
			b.tags[free.first()], b.ids[free.first()] = tag, id
			s.count++
			return
		}
		if b.passed[tag%4] < math.MaxUint8 {
			b.passed[tag%4]++
		}
	}
}

// locate finds a record that is in the segment.
func (s *segment) locate(hash uint64, id recordID) (at, slot int) {
	at = s.home(hash)
	for range s.buckets {
		b := &s.buckets[at]
		for m := b.match(tagOf(hash)); m != 0; m = m.rest() {
			if b.ids[m.first()] == id {
				return at, m.first()
			}
		}
		at = s.next(at)
	}
	panic("shadow: a record is missing from the index")
}

func (s *segment) delete(hash uint64, id recordID) {
	end, slot := s.locate(hash, id)
	s.buckets[end].tags[slot] = 0
	s.count--
	for at := s.home(hash); at != end; at = s.next(at) {
		if passed := &s.buckets[at].passed[tagOf(hash)%4]; *passed < math.MaxUint8 {
			*passed--
		}
	}
}

func (s *segment) replace(hash uint64, from, to recordID) {
	at, slot := s.locate(hash, from)
	s.buckets[at].ids[slot] = to
}
