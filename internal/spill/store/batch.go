package store

import "sync"

// A Batch is a run of records that go to disk in one write. Their places are given out
// before their values are known.
type Batch struct {
	// Refs has a place for each size that Begin was given.
	Refs []Ref

	writer  *writer
	segment *segment
	offset  int64
	rooms   []int64
	buffer  *Buffer
	data    []byte
}

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// Begin sets aside room for records of these sizes, each at least HeaderBytes, which together
// may not pass Stats.MaxRoom. It does no I/O. A Batch that it returns must be committed.
func (s *Store) Begin(rooms []int64) (*Batch, error) {
	var total int64
	for _, room := range rooms {
		total += roundUp(room, recordAlign)
	}
	total = roundUp(total, blockBytes)
	b := &Batch{rooms: rooms, Refs: make([]Ref, len(rooms))}
	if err := s.place(b, total); err != nil {
		return nil, err
	}
	offset := b.offset
	for i, room := range rooms {
		b.Refs[i] = makeRef(b.segment.id, offset, room)
		offset += roundUp(room, recordAlign)
	}
	b.buffer, _ = buffers.Get().(*Buffer)
	b.data = b.buffer.sized(total)
	clear(b.data) // It held other values.
	for _, ref := range b.Refs {
		encodeEmpty(b.data[ref.offset()-b.offset:], ref)
	}
	return b, nil
}

// Put fills the batch's i'th place, and reports false if the record does not fit there.
func (b *Batch) Put(i int, key, value string) bool {
	if int64(HeaderBytes+len(key)+len(value)) > b.rooms[i] {
		return false
	}
	encode(b.data[b.Refs[i].offset()-b.offset:], b.Refs[i], key, value)
	return true
}

// Commit makes the records readable, and has them written. Places that were not
// filled stay empty.
func (b *Batch) Commit() {
	w := b.writer
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	b.segment.unwritten = append(b.segment.unwritten, b)
	w.queue = append(w.queue, b)
	w.wakeup.Signal()
}
