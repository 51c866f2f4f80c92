package offheap

const (
	chunkBits = 14
	chunkLen  = 1 << chunkBits
)

// A Vector is an array that grows and shrinks at its end, a chunk at a time,
// so that it never copies more than one chunk. T must hold no pointer. The zero
// Vector is empty.
type Vector[T any] struct {
	// Every chunk has chunkLen elements, but for a sole one, which may be shorter.
	chunks   [][]T
	len, cap int
}

// Len is the number of elements.
func (v *Vector[T]) Len() int { return v.len }

// At points to element i until the next Push, Pop or Clear.
func (v *Vector[T]) At(i int) *T { return &v.chunks[i>>chunkBits][i&(chunkLen-1)] }

// Push appends x.
func (v *Vector[T]) Push(x T) {
	v.Extend()
	*v.At(v.len - 1) = x
}

// Extend appends a zero element without writing it, so it takes no memory yet.
func (v *Vector[T]) Extend() {
	if v.len == v.cap {
		v.grow()
	}
	v.len++
}

// Pop removes the last element and returns it.
func (v *Vector[T]) Pop() T {
	v.len--
	var x T
	x, *v.At(v.len) = *v.At(v.len), x
	// The slack keeps a length that hovers at an edge from mapping and unmapping.
	switch last := len(v.chunks) - 1; {
	case last > 0 && v.cap-v.len > chunkLen+chunkLen/2:
		Free(v.chunks[last])
		v.chunks[last] = nil
		v.chunks = v.chunks[:last]
		v.cap -= chunkLen
	case last == 0 && v.cap > chunkLen/16 && v.len < v.cap/4:
		v.resizeSole(v.cap / 2)
	}
	return x
}

// Clear removes every element and releases the memory.
func (v *Vector[T]) Clear() {
	for _, chunk := range v.chunks {
		Free(chunk)
	}
	*v = Vector[T]{}
}

// Bytes is the memory that the elements take once all are written.
func (v *Vector[T]) Bytes() int64 {
	if v.cap == 0 {
		return 0
	}
	if sole := Bytes(v.chunks[0]); sole < minMappedBytes {
		return sole
	}
	return Bytes(v.chunks[0][:1]) * int64(v.len)
}

func (v *Vector[T]) grow() {
	switch {
	case v.cap == 0:
		v.chunks, v.cap = [][]T{Make[T](1)}, 1
	case v.cap < chunkLen:
		v.resizeSole(2 * v.cap)
	default:
		v.chunks = append(v.chunks, Make[T](chunkLen))
		v.cap += chunkLen
	}
}

func (v *Vector[T]) resizeSole(n int) {
	chunk := Make[T](n)
	copy(chunk, v.chunks[0][:v.len])
	Free(v.chunks[0])
	v.chunks[0], v.cap = chunk, n
}
