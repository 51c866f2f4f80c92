package op

import "example.com/ebb/proxy/internal/command"

const (
	// A Pool keeps up to maxFree ops that have room for up to smallBytes of words.
	maxFree    = 8192
	smallBytes = 16 << 10
	// It keeps larger ones apart, with up to maxRoomBytes in all, and gives them only
	// to requests of more than manyWords.
	maxRoomBytes = 4 << 20
	manyWords    = 128
)

// A Pool recycles one goroutine's ops, so that no command allocates. The zero value is ready.
type Pool struct {
	small, large freeList
	// largeBytes is the room of all in large.
	largeBytes int
}

type freeList struct {
	Queue

	// unused is the fewest that were free since the last Trim.
	unused int
}

func (f *freeList) take() *Op {
	o := f.Pop()
	f.unused = min(f.unused, f.size)
	return o
}

// room is the memory that an op has for words, and for the lengths in its reply.
func (o *Op) room() int {
	const lengthBytes = 8
	return cap(o.Args)*ArgBytes + cap(o.text) + cap(o.Call.Reply.Lengths)*lengthBytes
}

// New returns an op for a command. To may be nil.
func (p *Pool) New(to Receiver, spec *command.Spec) *Op {
	o := p.small.take()
	if o == nil {
		o = new(Op)
	}
	o.To, o.Spec = to, spec
	return o
}

// NewFor is New for a request with a number of words, which it tries to have room for.
func (p *Pool) NewFor(to Receiver, spec *command.Spec, words int) *Op {
	if words <= manyWords || p.large.size == 0 {
		return p.New(to, spec)
	}
	o := p.takeLarge()
	o.To, o.Spec = to, spec
	return o
}

func (p *Pool) takeLarge() *Op {
	o := p.large.take()
	p.largeBytes -= o.room()
	return o
}

// Recycle takes back an op that nothing refers to any more.
func (p *Pool) Recycle(o *Op) {
	free := &p.small
	switch room := o.room(); {
	case room <= smallBytes && free.size < maxFree:
	case room > smallBytes && p.largeBytes+room <= maxRoomBytes:
		free = &p.large
		p.largeBytes += room
	default:
		return
	}
	args, text, lengths := o.Args[:0], o.text[:0], o.Call.Reply.Lengths[:0]
	*o = Op{}
	o.Args, o.text, o.Call.Reply.Lengths = args, text, lengths
	free.Prepend(Queue{o, o, 1})
}

// RecycleAll takes back all ops of a queue.
func (p *Pool) RecycleAll(q *Queue) {
	for o := q.Pop(); o != nil; o = q.Pop() {
		p.Recycle(o)
	}
}

// Trim frees the ops that have gone unused since the last call.
func (p *Pool) Trim() {
	for range p.small.unused {
		p.small.take()
	}
	for range p.large.unused {
		p.takeLarge()
	}
	p.small.unused, p.large.unused = p.small.size, p.large.size
}
