package shadow

import (
	"encoding/binary"
	"unsafe"
)

// A record is the header of a key. The name follows it in the same page.
type record struct {
	deadlineLow uint32
	clockLow    uint32
	tick        uint32
	size        uint32 // bytes, or with coarseSize set, KiB
	version     uint32
	position    uint32 // in its list
	listClock   uint32 // the list's number, below the clock's top 8 bits

	deadlineHigh uint16
	reads, gap   uint8
	counter      uint8
	flags        uint8
	typeScan     uint8 // the Type, the spilledBit and the Use, below the last scan that saw the key
	nameLen      uint8 // or longName, and the length precedes the name
}

const (
	headerBytes  = int(unsafe.Sizeof(record{}))
	longName     = 255
	longLenBytes = 4

	listBits  = 24
	listMask  = 1<<listBits - 1
	clockBits = 40

	typeMask   = 1<<3 - 1
	spilledBit = 1 << 3
	useShift   = 4
	useMask    = 3 << useShift
	scanShift  = 6
	belowScan  = 1<<scanShift - 1

	coarseSize  = 1 << 31
	coarseShift = 10
)

func recordBytes(nameLen int) int {
	if nameLen >= longName {
		return headerBytes + longLenBytes + nameLen
	}
	return headerBytes + nameLen
}

// tail is the n bytes after the header. Even a record with an empty name has
// some, so the pointer never leaves the page.
func (r *record) tail(n int) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(unsafe.Pointer(r), headerBytes)), n)
}

func (r *record) name() []byte {
	if r.nameLen < longName {
		return r.tail(int(r.nameLen))
	}
	n := binary.LittleEndian.Uint32(r.tail(longLenBytes))
	return r.tail(longLenBytes + int(n))[longLenBytes:]
}

func (r *record) setName(name []byte) {
	r.nameLen = uint8(min(len(name), longName))
	if r.nameLen == longName {
		binary.LittleEndian.PutUint32(r.tail(longLenBytes), uint32(len(name)))
	}
	copy(r.name(), name)
}

// clock is the time of the last use, cut to clockBits.
func (r *record) clock() int64 { return int64(r.listClock>>listBits)<<32 | int64(r.clockLow) }

func (r *record) setClock(at int64) {
	r.clockLow = uint32(at)
	r.listClock = r.listClock&listMask | uint32(at>>32)<<listBits
}

func (r *record) setSize(n int64) {
	if n < coarseSize {
		r.size = uint32(max(n, 0))
		return
	}
	r.size = coarseSize | uint32(min(n>>coarseShift, coarseSize-1))
}
