package window

import (
	"math/bits"

	"example.com/ebb/proxy/internal/buffer"
)

const (
	// Buffers of 2^smallest to 2^largest bytes are kept for reuse, up to keptBytes of each size.
	smallest, largest = 11, 21
	keptBytes         = 8 << 20
	// A buffer doubles up to doubleUpTo, and then grows by a quarter.
	doubleUpTo = 32 << 20
)

// A Pool recycles the buffers of one goroutine's windows, so that an idle client has none.
type Pool struct {
	// Chunks holds withheld replies.
	Chunks *buffer.Pool

	sizes [largest + 1]freeList
	held  int64
}

type freeList struct {
	buffers [][]byte
	// unused is the fewest that there were since the last Trim.
	unused int
}

// Held is the number of bytes in all windows.
func (p *Pool) Held() int64 { return p.held }

// Trim frees the buffers that have gone unused since the last call.
func (p *Pool) Trim() {
	for i := range p.sizes {
		free := &p.sizes[i]
		left := len(free.buffers) - free.unused
		clear(free.buffers[left:])
		free.buffers, free.unused = free.buffers[:left], left
	}
}

// grow returns a buffer that begins with buf[start:], and has room for n more bytes.
func (p *Pool) grow(buf []byte, start, n int) []byte {
	live := buf[start:]
	if len(live) <= start && len(live)+n <= cap(buf) {
		return buf[:copy(buf, live)]
	}
	size := 2 * len(live)
	if size > doubleUpTo {
		size = len(live) + len(live)/4
	}
	grown := append(p.get(max(size, len(live)+n)), live...)
	p.put(buf)
	return grown
}

func (p *Pool) get(size int) []byte {
	class := max(bits.Len(uint(size-1)), smallest)
	if class > largest {
		return make([]byte, 0, size)
	}
	free := &p.sizes[class]
	last := len(free.buffers) - 1
	if last < 0 {
		return make([]byte, 0, 1<<class)
	}
	buf := free.buffers[last]
	free.buffers[last] = nil
	free.buffers, free.unused = free.buffers[:last], min(free.unused, last)
	return buf
}

func (p *Pool) put(buf []byte) {
	if buf == nil || cap(buf) > 1<<largest {
		return
	}
	free := &p.sizes[bits.Len(uint(cap(buf)-1))]
	if len(free.buffers)*cap(buf) < keptBytes {
		free.buffers = append(free.buffers, buf[:0])
	}
}
