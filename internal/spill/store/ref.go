package store

import "math/bits"

// A Ref says where a record is. From the high bits down, it has the id of its segment,
// its offset there, and the room that it was given. No Ref is below 1<<32.
type Ref uint64

const (
	// Records begin at multiples of recordAlign.
	recordAlign = 64
	offsetBits  = 22
	// The room is a float, which is rounded up by at most a 32nd.
	exponentBits, fractionBits = 5, 5
	roomBits                   = exponentBits + fractionBits

	maxSegmentBytes = recordAlign << offsetBits
)

func makeRef(segment uint32, offset, room int64) Ref {
	room = max(room, 1<<fractionBits+1)
	exponent := bits.Len64(uint64(room-1)) - fractionBits - 1
	fraction := (room-1)>>exponent - 1<<fractionBits
	return Ref(segment)<<32 | Ref(offset/recordAlign)<<roomBits | Ref(exponent)<<fractionBits | Ref(fraction)
}

func (r Ref) segment() uint32 { return uint32(r >> 32) }

func (r Ref) offset() int64 { return int64(uint32(r)>>roomBits) * recordAlign }

// Room is the bytes that were asked for the record, or up to a 32nd more.
func (r Ref) Room() int64 {
	exponent, fraction := r>>fractionBits%(1<<exponentBits), r%(1<<fractionBits)
	return int64(fraction+1<<fractionBits+1) << exponent
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }
