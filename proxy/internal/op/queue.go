package op

import (
	"iter"

	"example.com/ebb/proxy/internal/command"
)

// A Pool keeps up to maxFree ops of up to maxFreeBytes for reuse.
const (
	maxFree      = 8192
	maxFreeBytes = 16 << 10
)

// A Queue is a list of ops. An op is in one at a time.
type Queue struct {
	head, tail *Op
	size       int
}

// Len is the number of ops.
func (q *Queue) Len() int { return q.size }

// Head is the oldest op, or nil.
func (q *Queue) Head() *Op { return q.head }

// Tail is the newest op, or nil.
func (q *Queue) Tail() *Op { return q.tail }

// Push adds an op at the end.
func (q *Queue) Push(o *Op) {
	if q.tail == nil {
		q.head = o
	} else {
		q.tail.next = o
	}
	q.tail = o
	q.size++
}

// Prepend puts the ops of another queue first.
func (q *Queue) Prepend(front Queue) {
	if front.head == nil {
		return
	}
	front.tail.next = q.head
	if q.tail == nil {
		q.tail = front.tail
	}
	q.head, q.size = front.head, q.size+front.size
}

// Pop removes the oldest op, and returns nil if there is none.
func (q *Queue) Pop() *Op {
	o := q.head
	if o == nil {
		return nil
	}
	q.head, o.next = o.next, nil
	if q.head == nil {
		q.tail = nil
	}
	q.size--
	return o
}

// All yields the ops, oldest first. The queue must not change meanwhile.
func (q *Queue) All() iter.Seq[*Op] {
	return func(yield func(*Op) bool) {
		for o := q.head; o != nil; o = o.next {
			if !yield(o) {
				return
			}
		}
	}
}

// A Pool recycles one goroutine's ops, so that no command allocates. The zero value is ready.
type Pool struct {
	free Queue
	// unused is the fewest that were free since the last Trim.
	unused int
}

// New returns an op for a command. To may be nil.
func (p *Pool) New(to Receiver, spec *command.Spec) *Op {
	o := p.free.Pop()
	p.unused = min(p.unused, p.free.size)
	if o == nil {
		o = new(Op)
	}
	o.To, o.Spec = to, spec
	return o
}

// Recycle takes back an op that nothing refers to any more.
func (p *Pool) Recycle(o *Op) {
	if p.free.size >= maxFree || cap(o.Args)*ArgBytes+cap(o.text) > maxFreeBytes {
		return
	}
	clear(o.Args)
	args, text, lengths := o.Args[:0], o.text[:0], o.Call.Reply.Lengths[:0]
	*o = Op{}
	o.Args, o.text, o.Call.Reply.Lengths = args, text, lengths
	p.free.Prepend(Queue{o, o, 1})
}

// RecycleAll takes back all ops of a queue.
func (p *Pool) RecycleAll(q *Queue) {
	for o := q.Pop(); o != nil; o = q.Pop() {
		p.Recycle(o)
	}
}

// Trim frees the ops that have gone unused since the last call.
func (p *Pool) Trim() {
	for range p.unused {
		p.free.Pop()
	}
	p.unused = p.free.size
}
