// Package op has the record of one request that awaits its reply, which all
// parts of the proxy pass to each other, and the Call that it ends as.
package op

import (
	"slices"
	"unsafe"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

const (
	// maxRecordedWord and maxRecordedKey bound the words whose text a Call keeps.
	maxRecordedWord = 64
	maxRecordedKey  = 1 << 20
	// usualWords is how many words most commands have at most.
	usualWords = 4

	// ArgBytes is the memory that one Arg takes, without its text.
	ArgBytes = int(unsafe.Sizeof(Arg{}))
)

// A Kind says where an op's reply comes from.
type Kind uint8

// The kinds.
const (
	// Normal is written to Redis, and has one reply.
	Normal Kind = iota
	// Silent has no reply: a blank request, a repeated MONITOR, or an EXEC whose
	// elements answer ops of their own.
	Silent
	// Unsent is not written. In its turn its Tap gives a copy of a reply.
	Unsent
	// Tunnel is a request after which replies no longer pair with requests.
	Tunnel
)

// A Receiver takes the replies to its ops, in the order that they were sent.
type Receiver interface {
	// Head takes the first line of the reply, which o.Call.Reply sums up already. If the
	// reply's elements answer other ops, as those of EXEC do, it returns them.
	Head(o *Op, h *wire.Head) (elements Queue)
	// Data takes the next bytes of the reply, the head included.
	Data(o *Op, part []byte, last bool)
	// Done takes the op once it has left its link, with ReplyLost if it had no reply.
	// It reports whether it keeps the op, which is otherwise reused.
	Done(o *Op) (kept bool)
}

// A Tap sees a reply before its Receiver does, and even if it has none.
type Tap interface {
	// Copy returns the reply to an Unsent op whose turn has come. If there is none, it
	// must have taken away the op's Receiver.
	Copy(o *Op) []byte
	Data(o *Op, part []byte)
	Done(o *Op)
}

// An Op is a request that awaits its reply.
type Op struct {
	next *Op
	Kind Kind
	// To is nil if nobody wants the reply, and Tap is nil for most ops.
	To   Receiver
	Tap  Tap
	Spec *command.Spec
	Call Call

	// Args is as in Call, but is also filled for commands that have a role.
	Args []Arg
	text []byte // what Args point into
	// Count is the number of words in the request, and End where it ends in its client's window.
	Count int
	End   int64
	// Weight is what the op counts for while it is in flight.
	Weight int64

	// WantsLengths has the reply's elements recorded in Call.Reply.Lengths.
	WantsLengths bool
	// Replayed marks a request whose reply the client had before it was sent again.
	Replayed bool
	// Reported is set once Call is ready for the Observer.
	Reported bool
	// InExec marks a command whose reply is an element of EXEC's. Repeats is how many
	// further commands of a huge transaction it stands for.
	InExec  bool
	Repeats int
	// Confirmed counts the confirmations that a pub/sub command has had.
	Confirmed int
	// Edit, if set, is given the whole reply, and returns what the client gets.
	Edit func(reply []byte) []byte

	Admission Admission
	Shield    Shielding
}

// Admission is what the Gate and the guards made of a request, and Redis of its memory.
type Admission struct {
	Ticket uint64
	// Refusal replaces the error that Redis gives to the placeholder for a refused request.
	Refusal string
	// ByGate tells the Gate's refusal from a guard's, and DryRun has the request sent
	// all the same, in a transaction that is aborted.
	ByGate, DryRun bool
	// Retry lets an OOM reply send the request again, and Resent says that one has.
	Retry, Resent bool
	// OOM is set if Redis refused the request for want of memory.
	OOM bool
	// Script is what an OOM reply to a script proves.
	Script Proof
}

// A Proof is what shows that Redis refused a script before it had any effect.
type Proof uint8

// The proofs.
const (
	// NoProof is for a script that may have done anything.
	NoProof Proof = iota
	// AtFirstWrite is for a script that can do nothing before the write at which it is refused.
	AtFirstWrite
	// BeforeStart is for a script that Redis refuses before it starts, or not at all.
	BeforeStart
)

// Shielding is what the shield notes on an op.
type Shielding struct {
	// Guarded marks a read of a guarded key, and Other what is no plain read.
	Guarded, Other bool
	// Writes is how many writes the client had declared, with this one.
	Writes uint64
}

// Bytes is the memory that the op takes.
func (o *Op) Bytes() int64 {
	return int64(int(unsafe.Sizeof(*o)) + len(o.Args)*ArgBytes + len(o.text))
}

// Start is where the request begins in its client's window.
func (o *Op) Start() int64 { return o.End - o.Call.RequestBytes }

// Record keeps what the Observer, the Gate and the session need of a request of count
// words and size bytes. Words has its first ones, and runs says where its keys are.
func (o *Op) Record(words [][]byte, count int, size int64, runs []command.KeyRun) {
	o.Count, o.Call.RequestBytes = count, size
	visible := len(runs) > 0 || o.Spec.Write
	if !visible && o.Spec.Role == command.Plain {
		o.Call.unlisted = fingerprintOf(words)
		return
	}
	if o.Spec.Role == command.ConfigSet {
		o.Call.Parameters = evictionParameters(words)
	}
	o.recordWords(words, runs)
	if visible {
		o.Call.Args = o.Args
	}
}

// recordWords is AddArg and AddText for all of a new op's words at once. It sets each field
// in place, since copying a struct that was just written stalls the processor.
func (o *Op) recordWords(words [][]byte, runs []command.KeyRun) {
	// An op that is reused for another small command then has room for it.
	args := slices.Grow(o.Args, max(len(words), usualWords))[:len(words)]
	text := slices.Grow(o.text, maxRecordedWord)
	clear(args)
	for _, run := range runs {
		for i := run.First; i <= min(run.Last, len(args)-1); i += run.Step {
			args[i].Key = true
			args[i].Written = args[i].Written || run.Written
		}
	}
	for i, word := range words {
		arg := &args[i]
		arg.Len = len(word)
		if o.wantsText(arg) {
			start := len(text)
			text = append(text, word...)
			arg.Text = text[start:len(text):len(text)]
		}
	}
	o.Args, o.text = args, text
}

func (o *Op) wantsText(arg *Arg) bool {
	if arg.Key || o.Spec.Sharing == command.Handshake {
		return arg.Len <= maxRecordedKey
	}
	return arg.Len <= maxRecordedWord
}

// AddArg records the next word, and reports whether its text is wanted.
func (o *Op) AddArg(length int, runs []command.KeyRun) bool {
	arg := Arg{Len: length}
	for _, run := range runs {
		if run.Has(len(o.Args)) {
			arg.Key = true
			arg.Written = arg.Written || run.Written
		}
	}
	o.Args = append(o.Args, arg)
	return o.wantsText(&arg)
}

// AddText adds to the text of the latest word.
func (o *Op) AddText(part []byte) {
	arg := &o.Args[len(o.Args)-1]
	o.text = append(o.text, part...)
	end := len(o.text)
	arg.Text = o.text[end-len(arg.Text)-len(part) : end : end]
}

// Word returns the text of word i, or nil if there is none.
func (o *Op) Word(i int) []byte {
	if i >= len(o.Args) {
		return nil
	}
	return o.Args[i].Text
}

// Forwarded reports whether the request itself goes to Redis.
func (o *Op) Forwarded() bool { return o.Admission.Refusal == "" || o.Admission.DryRun }

// Lost reports whether the op has ended without a reply.
func (o *Op) Lost() bool { return o.Call.Reply.Kind == ReplyLost }

// OpensTunnel reports a request after which replies no longer pair with requests.
func (o *Op) OpensTunnel() bool {
	switch o.Spec.Role {
	case command.Sync, command.SyncSlots:
		return true
	case command.ReplConf:
		return wire.Is(o.Word(1), "ack") || wire.Is(o.Word(1), "getack")
	case command.ScriptDebug:
		return !wire.Is(o.Word(2), "no")
	default:
		return false
	}
}
