package proxy

import (
	"slices"
	"unsafe"

	"example.com/ebb/proxy/internal/command"
)

const (
	// maxRecordedWord and maxRecordedKey bound the words whose text a Call keeps.
	maxRecordedWord = 64
	maxRecordedKey  = 1 << 20
	// usualWords is how many words most commands have at most.
	usualWords = 4
	// maxOpBytes bounds one op. A Call that would need more is Partial.
	maxOpBytes = 16 << 20
	// A loop keeps up to maxFreeOps ops of up to maxFreeOpBytes for reuse.
	maxFreeOps     = 8192
	maxFreeOpBytes = 16 << 10
)

// opKind says why an op was sent, and so who gets its reply.
type opKind uint8

const (
	// opRequest is a client's request.
	opRequest opKind = iota
	// opSilent gets no reply: a blank request, or an EXEC whose elements have
	// become ops of their own.
	opSilent
	// opLocal is a reply that the proxy made, waiting for its turn. Nothing is sent.
	opLocal
	// opTunnel is a request after which replies no longer pair with requests.
	opTunnel

	// The rest are commands of the proxy's own.

	// opProbe asks whether a client's own link is logged in.
	opProbe
	// opLogin restores a login on a new link, and opAttribute a name or the like,
	// whose failure does not matter.
	opLogin
	opAttribute
	// opReuse clears an attribute or a transaction that a spare has, and opReset all else.
	opReuse
	opReset
	// opPing draws a sign of life, and opIdentify the connection's id.
	opPing
	opIdentify
	// opWaitSlice is one stretch of a WAIT, on a link that carried the client's writes.
	opWaitSlice
	// opMulti begins a dry run, and opIgnored ends it. Nobody gets the reply to the latter.
	opMulti
	opIgnored
	// opDiscard ends a transaction that is about to be rewound.
	opDiscard
)

// An op is a request that has gone to Redis and awaits its reply.
type op struct {
	next   *op
	kind   opKind
	client *client
	spec   *command.Spec
	call   Call
	// reported is set once call is ready for the Observer.
	reported bool

	args []Arg
	text []byte // what args point into, or the reply of an opLocal
	// count is the number of words in the request.
	count int
	// weight is what the op counts for in its client's window.
	weight int64

	ticket uint64
	// refusal replaces the error that Redis gives to the placeholder for a refused request.
	refusal string
	// gateRefused tells the Gate's refusal from a guard's, and dryRun has the
	// request sent all the same, in a transaction that is aborted.
	gateRefused, dryRun bool

	history history
	// copied is how much of the request is in its link's copies, and kept is set
	// if that is all of it.
	copied int64
	kept   bool
	// retry has the requests sent behind it kept, and lets OOM start a recovery.
	retry bool
	// replayed marks a request whose reply the client has had before a rewind.
	replayed bool
	// oom is set if Redis refused the request for want of memory.
	oom bool

	// replyMode is what a CLIENT REPLY asks for.
	replyMode replyMode
	// ceiling bounds the counts in the reply to a WAIT.
	ceiling []int64
	// confirmed counts the confirmations that a pub/sub command has had.
	confirmed int
	// repeats is how many further commands of a huge transaction the op stands for.
	repeats int
	// inExec marks a command whose reply is an element of EXEC's.
	inExec bool

	shield opShield
}

func (l *loop) newOp(kind opKind, c *client, spec *command.Spec) *op {
	o := l.freeOps.pop()
	if o == nil {
		o = new(op)
	}
	o.kind, o.client, o.spec = kind, c, spec
	return o
}

func (l *loop) recycle(o *op) {
	if l.freeOps.size >= maxFreeOps || cap(o.args)*argBytes+cap(o.text) > maxFreeOpBytes {
		return
	}
	clear(o.args)
	args, text, lengths := o.args[:0], o.text[:0], o.call.Reply.Lengths[:0]
	*o = op{}
	o.args, o.text, o.call.Reply.Lengths = args, text, lengths
	l.freeOps.pushFront(o)
}

const argBytes = int(unsafe.Sizeof(Arg{}))

// bytes is the memory that the op takes.
func (o *op) bytes() int64 {
	return int64(int(unsafe.Sizeof(*o)) + len(o.args)*argBytes + len(o.text))
}

// record keeps what the Observer, the Gate and the session need of a request,
// whose keys are where runs says.
func (o *op) record(r *request, runs []command.KeyRun) {
	o.count, o.call.RequestBytes = r.count, r.size
	visible := len(runs) > 0 || o.spec.Write
	if !visible && o.spec.Role == command.Plain {
		return
	}
	if o.spec.Role == command.ConfigSet {
		o.call.Parameters = evictionParameters(r.words)
	}
	// An op that is reused for another small command then has room for it.
	o.args, o.text = slices.Grow(o.args, usualWords), slices.Grow(o.text, maxRecordedWord)
	for _, word := range r.words {
		if o.addArg(len(word), runs) {
			o.addText(word)
		}
	}
	if visible {
		o.call.Args = o.args
	}
}

// addArg records the next word, and reports whether its text is wanted.
func (o *op) addArg(length int, runs []command.KeyRun) bool {
	arg := Arg{Len: length}
	for _, run := range runs {
		if run.Has(len(o.args)) {
			arg.Key = true
			arg.Written = arg.Written || run.Written
		}
	}
	o.args = append(o.args, arg)
	return length <= maxRecordedWord || length <= maxRecordedKey && (arg.Key || o.spec.Sharing == command.Handshake)
}

// addText adds to the text of the latest word.
func (o *op) addText(part []byte) {
	arg := &o.args[len(o.args)-1]
	o.text = append(o.text, part...)
	end := len(o.text)
	arg.Text = o.text[end-len(arg.Text)-len(part) : end : end]
}

// forwarded reports whether the request itself goes to Redis.
func (o *op) forwarded() bool { return o.refusal == "" || o.dryRun }

// word returns the text of word i, or nil if there is none.
func (o *op) word(i int) []byte {
	if i >= len(o.args) {
		return nil
	}
	return o.args[i].Text
}

// An opQueue is a list of ops, linked through their next fields.
type opQueue struct {
	head, tail *op
	size       int
}

func (q *opQueue) push(o *op) {
	if q.tail == nil {
		q.head = o
	} else {
		q.tail.next = o
	}
	q.tail = o
	q.size++
}

func (q *opQueue) pushFront(o *op) { q.prepend(opQueue{o, o, 1}) }

func (q *opQueue) prepend(front opQueue) {
	if front.head == nil {
		return
	}
	if front.tail.next = q.head; q.tail == nil {
		q.tail = front.tail
	}
	q.head, q.size = front.head, q.size+front.size
}

// pop returns nil when the queue is empty.
func (q *opQueue) pop() *op {
	o := q.head
	if o == nil {
		return nil
	}
	if q.head = o.next; q.head == nil {
		q.tail = nil
	}
	o.next = nil
	q.size--
	return o
}
