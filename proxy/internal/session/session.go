// Package session mirrors the state that Redis keeps for one client: its login, its
// transaction, its subscriptions. It does no I/O, and changes only on replies, since a
// command that Redis refused changed nothing.
package session

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// A Session is one client's state. Others read its fields, and change only those that say so.
type Session struct {
	Identity *op.Client
	// Login and Auth are also set by whoever has had Redis judge them for the client.
	Login Login
	Auth  Auth
	// Attributes are the commands that gave the client its name and the like.
	Attributes []Attribute
	// Unreplayable means that Login may be wrong, or that its user may lack the
	// rights to replay it, so the client must keep its link.
	Unreplayable bool

	Multi, Watching bool
	Transaction     Transaction

	channels, patterns, shardChannels int64

	// Muting may be put back to an earlier value, when requests are sent again.
	Muting                    Muting
	Monitoring, NoTouch, Quit bool

	// Expected is what the state is about to be.
	Expected Expected
}

// Muting is what CLIENT REPLY has asked for. Redis is never told to stop replying,
// since then there would be nothing to learn from. The proxy drops the replies.
type Muting struct{ off, skipThis, skipNext bool }

// An Outcome is what becomes of an op once its reply begins.
type Outcome uint8

// The outcomes.
const (
	// Done ends the op with its reply.
	Done Outcome = iota
	// Hidden is Done, but the client did not ask for the reply.
	Hidden
	// Queued awaits EXEC.
	Queued
	// Executed is an EXEC whose elements answer the queued commands.
	Executed
)

// Muted reports whether the client wants no reply to the present command.
func (s *Session) Muted() bool { return s.Muting.off || s.Muting.skipThis }

// NextCommand marks the end of a command, or of a whole transaction.
func (s *Session) NextCommand() { s.Muting.skipThis, s.Muting.skipNext = s.Muting.skipNext, false }

// Observe takes the head of the reply to o.
func (s *Session) Observe(o *op.Op, h *wire.Head) Outcome {
	if h.Failed() {
		s.observeError(o, h)
		return Done
	}
	s.Auth = Accepted
	if s.Multi && h.Type == '+' && h.HasPrefix("QUEUED") {
		return Queued
	}
	if o.Spec.Role == command.Plain {
		return Done
	}
	return s.apply(o, h)
}

// HangsUp reports an error that Redis sends to a connection which it is turning away.
func HangsUp(h *wire.Head) bool {
	return h.HasPrefix("DENIED") || h.HasPrefix("ERR max number of clients")
}

func (s *Session) observeError(o *op.Op, h *wire.Head) {
	if h.HasPrefix("NOAUTH") && s.Auth != Accepted { // A script can make up any error.
		s.Auth = Required
	}
	// Redis closes the link after these, so it must not go to another client.
	closes := h.HasPrefix("ERR Protocol error") || HangsUp(h)
	if closes && o.Spec.Sharing != command.Shared {
		s.Unreplayable = true
	}
	switch o.Spec.Role {
	case command.Exec:
		s.EndTransaction()
	case command.Hello:
		s.Unreplayable = s.Unreplayable || !helloChangedNothing(o, h)
	}
}

func (s *Session) apply(o *op.Op, h *wire.Head) Outcome {
	switch o.Spec.Role {
	case command.Auth:
		s.setCredentials(o, 1, o.Count-1)
	case command.Hello:
		s.applyHello(o, h)
	case command.Select:
		db, _ := wire.ParseInt(o.Word(1))
		s.Login.DB = int(db)
	case command.SetName:
		s.setName(o.Word(2), "CLIENT", "SETNAME")
	case command.SetInfo:
		s.applyInfo(o)
	case command.Reset:
		s.reset()
	case command.Multi:
		s.Multi, s.Transaction.Retry = true, o.Admission.Retry
	case command.Exec:
		s.Multi, s.Watching = false, false
		if h.N > 0 && h.N == int64(s.Transaction.commands) {
			return Executed
		}
		s.EndTransaction()
	case command.Discard:
		s.EndTransaction()
	case command.Watch, command.Unwatch:
		s.Watching = o.Spec.Role == command.Watch
	case command.ClientReply:
		return s.applyReplyMode(o)
	case command.Monitor:
		s.Monitoring = true
	case command.NoTouch:
		s.NoTouch = wire.Is(o.Word(2), "on")
	case command.Quit:
		s.Quit = true
	}
	return Done
}

// SetsReplyMode reports whether an op is a valid CLIENT REPLY.
func SetsReplyMode(o *op.Op) bool {
	mode := o.Word(2)
	known := wire.Is(mode, "on") || wire.Is(mode, "off") || wire.Is(mode, "skip")
	return known && o.Spec.Role == command.ClientReply && o.Spec.Fits(o.Count)
}

func (s *Session) applyReplyMode(o *op.Op) Outcome {
	switch m := &s.Muting; {
	case wire.Is(o.Word(2), "off"):
		m.off = true
		return Hidden
	case wire.Is(o.Word(2), "skip"):
		m.skipNext = !m.off
		return Hidden
	default:
		m.off, m.skipThis = false, false
		return Done
	}
}
