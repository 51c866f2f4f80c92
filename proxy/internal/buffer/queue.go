// Package buffer queues bytes on their way to a socket. A queue holds memory
// only while it holds bytes, so an idle connection costs nothing here.
package buffer

const (
	// chunkSize lets 64 KiB of values go out in one write, with their framing.
	chunkSize = 72 << 10
	// smallSize is enough for most queues, of which there is one for each client
	// that is answered in a turn.
	smallSize = 4 << 10
)

type chunk struct {
	data       []byte
	start, end int
	next       *chunk
}

// A Queue is a first-in, first-out run of bytes.
type Queue struct {
	pool       *Pool
	head, tail *chunk
	size       int64
}

// NewQueue returns an empty queue that draws on p.
func (p *Pool) NewQueue() Queue { return Queue{pool: p} }

// Len returns the number of bytes queued.
func (q *Queue) Len() int64 { return q.size }

// Append copies data to the end of the queue.
func (q *Queue) Append(data []byte) {
	q.grow(int64(len(data)))
	for len(data) > 0 {
		if q.tail == nil || len(data) > len(q.tail.data)-q.tail.end {
			q.makeRoom(len(data))
		}
		n := copy(q.tail.data[q.tail.end:], data)
		q.tail.end += n
		data = data[n:]
	}
}

// makeRoom gives the queue a tail with room for some of n bytes. A small chunk is
// only ever a queue's sole one, so that it never splits a write in two.
func (q *Queue) makeRoom(n int) {
	switch {
	case q.tail == nil && n <= smallSize:
		q.head = q.pool.get(smallSize)
		q.tail = q.head
	case q.tail == nil || len(q.tail.data) == smallSize:
		large := q.pool.get(chunkSize)
		large.end = copy(large.data, q.Front())
		if q.head != nil {
			q.pool.put(q.head)
		}
		q.head, q.tail = large, large
	case q.tail.end == chunkSize:
		q.tail.next = q.pool.get(chunkSize)
		q.tail = q.tail.next
	}
}

// Front returns some of the oldest bytes, and none only if the queue is empty. They
// are good until the queue changes.
func (q *Queue) Front() []byte {
	if q.head == nil {
		return nil
	}
	return q.head.data[q.head.start:q.head.end]
}

// Drop removes the first n bytes of Front.
func (q *Queue) Drop(n int) {
	q.grow(int64(-n))
	c := q.head
	c.start += n
	if c.start < c.end {
		return
	}
	q.head = c.next
	if q.head == nil {
		q.tail = nil
	}
	q.pool.put(c)
}

// Clear empties the queue.
func (q *Queue) Clear() {
	for q.head != nil {
		q.Drop(len(q.Front()))
	}
}

func (q *Queue) grow(n int64) {
	q.size += n
	q.pool.queued += n
}
