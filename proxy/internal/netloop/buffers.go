package netloop

import (
	"math/bits"
	"sync"
	"unsafe"
)

// buffers has those of the pumps, by the number of times that largeRead is doubled for their
// size. It keeps the address of each one's first byte, since a slice would be allocated to be kept.
var buffers [windowDoublings + 1]sync.Pool

func doublingsFor(size int) int { return bits.Len(uint((size - 1) / largeRead)) }

// getBuffer returns a buffer of at least size bytes, which must be from 1 to writeWindow.
func getBuffer(size int) []byte {
	doublings := doublingsFor(size)
	if start, ok := buffers[doublings].Get().(*byte); ok {
		return unsafe.Slice(start, largeRead<<doublings)
	}
	return make([]byte, largeRead<<doublings)
}

// putBuffer takes back what getBuffer returned, and ignores a smaller buffer.
func putBuffer(buf []byte) {
	if cap(buf) >= largeRead {
		buffers[doublingsFor(cap(buf))].Put(unsafe.SliceData(buf))
	}
}
