package session

import (
	"bytes"
	"slices"

	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// A Transaction is the commands that Redis has queued for a client.
type Transaction struct {
	Ops      op.Queue
	commands int
	// Bytes is the memory of Ops. Oversize is set once that has passed its bound with
	// an op that the session needs.
	Bytes    int64
	Oversize bool
	// Retry is set if the transaction is to be sent again after OOM. The caller sets
	// Masked once it has hidden such an error from the client, and Failed for any other.
	Retry, Masked, Failed bool
}

// EndTransaction forgets the transaction, as DISCARD does.
func (s *Session) EndTransaction() {
	if s.Multi {
		s.Multi, s.Watching = false, false
	}
	s.Transaction = Transaction{}
}

// TakeTransaction ends the transaction, and returns its commands.
func (s *Session) TakeTransaction() op.Queue {
	ops := s.Transaction.Ops
	s.EndTransaction()
	return ops
}

// Enqueue takes an op that Redis has answered with QUEUED. Once the transaction is
// too large, commands that leave the session alone are only counted.
func (s *Session) Enqueue(o *op.Op, tooLarge bool, ops *op.Pool) {
	t := &s.Transaction
	t.commands++
	if tooLarge {
		if o.Spec.Role == command.Plain || o.Spec.Role == command.MGet {
			to := o.To
			ops.Recycle(o)
			o = ops.New(to, command.Unknown)
		}
		if last := t.Ops.Tail(); last != nil && standsFor(last, o) {
			last.Repeats++
			ops.Recycle(o)
			return
		}
		t.Oversize = t.Oversize || o.Spec != command.Unknown
	}
	o.InExec = true
	t.Bytes += o.Bytes()
	t.Ops.Push(o)
}

// standsFor reports whether a queued op can take the reply to the next one too.
func standsFor(queued, next *op.Op) bool {
	role := next.Spec.Role
	if next.Spec != queued.Spec || role.PubSub() || role == command.Wait || next.Call.Args != nil {
		return false
	}
	return slices.EqualFunc(next.Args, queued.Args, func(a, b op.Arg) bool {
		return a.Len == b.Len && bytes.Equal(a.Text, b.Text)
	})
}
