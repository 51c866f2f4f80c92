package login

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
)

// Commands that any user may send.
var (
	Ping  = wire.AppendCommand(nil, "PING")
	Hello = wire.AppendCommand(nil, "HELLO")
)

// A Step is the op.Receiver for one command of the proxy's own. Any function may be nil.
type Step struct {
	// OnHead takes the first line of the reply.
	OnHead func(h *wire.Head)
	// OnDone takes the op once it is answered, with the lengths of its elements.
	OnDone func(o *op.Op)
	// OnReply takes the whole reply, and may keep it.
	OnReply func(reply []byte)

	reply []byte
}

// NewOp returns an op for the step. Its receiver is the step, or wraps it.
func (s *Step) NewOp(env *link.Env, to op.Receiver) *op.Op {
	o := env.Ops.New(to, command.Unknown)
	o.WantsLengths = s.OnDone != nil
	return o
}

// Head implements op.Receiver.
func (s *Step) Head(_ *op.Op, h *wire.Head) op.Queue {
	if s.OnHead != nil {
		s.OnHead(h)
	}
	return op.Queue{}
}

// Data implements op.Receiver.
func (s *Step) Data(_ *op.Op, part []byte, last bool) {
	if s.OnReply == nil {
		return
	}
	s.reply = append(s.reply, part...)
	if last {
		s.OnReply(s.reply)
	}
}

// Done implements op.Receiver.
func (s *Step) Done(o *op.Op) bool {
	if s.OnDone != nil && !o.Lost() {
		s.OnDone(o)
	}
	return false
}

// helloID is the place of the connection's id among the elements of HELLO's reply.
const helloID = 7

// identity is the backend's id for a link.
type identity struct {
	id    int64
	asked bool
}

// BackendID is the id that the backend knows the link by, or zero if it has not said.
func (ln *Link) BackendID() int64 { return ln.identity.id }

// Close is that of link.Link, and also records the link's id as recently closed.
func (ln *Link) Close() {
	if id := ln.BackendID(); id != 0 {
		ln.env.Closed.Add(id, ln.env.Now)
	}
	ln.Link.Close()
}

// Identify returns the step for a Hello that learns the link's id, or nil if one has been sent.
func (ln *Link) Identify() *Step {
	if ln.identity.asked {
		return nil
	}
	ln.identity.asked = true
	return &Step{
		OnHead: func(h *wire.Head) { ln.identity.asked = !h.HasPrefix("NOAUTH") },
		OnDone: func(o *op.Op) {
			if reply := &o.Call.Reply; reply.Kind == op.ReplyAggregate && len(reply.Lengths) > helloID {
				ln.identity.id = reply.Lengths[helloID]
			}
		},
	}
}

// Ping sends a PING, whose reply only shows that the link works.
func (ln *Link) Ping() { ln.Send(ln.env.Ops.New(nil, command.Unknown), Ping) }

// KeepWarm pings a shared link that is idle only because its clients are served by
// loans or by the shield. Redis's timeout would close it, and them with it.
func (ln *Link) KeepWarm() {
	if ln.Ready() && ln.Len() == 0 && !ln.Warm() {
		ln.Ping()
	}
}
