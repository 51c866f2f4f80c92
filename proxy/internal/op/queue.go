package op

import "iter"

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
