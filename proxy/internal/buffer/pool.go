package buffer

const (
	// keptChunks bounds the chunks of each size that a Pool keeps for reuse.
	keptChunks = 256
	// maxSpare bounds the bytes that it keeps for Gather.
	maxSpare = 1 << 20
)

// A Pool recycles the chunks of one goroutine's queues. The zero value is ready.
type Pool struct {
	small, large freeList
	queued       int64
	// spare is what Release was last given.
	spare []byte
}

// Gather appends part to text, which starts as nil. Unlike a queue, it does not count in Queued.
func (p *Pool) Gather(text, part []byte) []byte {
	if text == nil {
		text, p.spare = p.spare, nil
	}
	return append(text, part...)
}

// Release takes back what Gather returned, if the caller has no more use for it.
func (p *Pool) Release(text []byte) {
	if cap(text) <= maxSpare {
		p.spare = text[:0]
	}
}

// Queued returns the bytes waiting in all of the pool's queues.
func (p *Pool) Queued() int64 { return p.queued }

// Trim frees the chunks that have gone unused since the last call. Called
// regularly, it gives back what a burst took, and keeps what a steady load needs.
func (p *Pool) Trim() {
	p.small.trim()
	p.large.trim()
	p.spare = nil
}

func (p *Pool) listOf(size int) *freeList {
	if size == smallSize {
		return &p.small
	}
	return &p.large
}

func (p *Pool) get(size int) *chunk {
	free := p.listOf(size)
	if free.len == 0 {
		return &chunk{data: make([]byte, size)}
	}
	return free.pop()
}

func (p *Pool) put(c *chunk) {
	free := p.listOf(len(c.data))
	if free.len < keptChunks {
		free.push(c)
	}
}

// A freeList is a stack of chunks of one size.
type freeList struct {
	first *chunk
	len   int
	// unused is the least that len has been since the last trim.
	unused int
}

func (f *freeList) push(c *chunk) {
	c.next = f.first
	f.first = c
	f.len++
}

func (f *freeList) pop() *chunk {
	c := f.first
	f.first = c.next
	f.len--
	f.unused = min(f.unused, f.len)
	c.start, c.end, c.next = 0, 0, nil
	return c
}

func (f *freeList) trim() {
	for range f.unused {
		f.pop()
	}
	f.unused = f.len
}
