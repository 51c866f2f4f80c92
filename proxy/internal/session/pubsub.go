package session

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// pubSubItems is the least number of elements in a pub/sub frame.
const pubSubItems = 3

// Subscribed reports whether the client has any subscription.
func (s *Session) Subscribed() bool { return s.channels+s.patterns+s.shardChannels > 0 }

// A Frame is what kind of value Redis has begun to send.
type Frame struct {
	// Pushed means that it is no plain reply to the oldest op.
	Pushed bool
	// Confirms is the pub/sub command that it confirms, if any.
	Confirms command.Role
}

// Classify judges a frame by its head and the bytes after it, given the oldest op or
// nil. It reports false if it needs more of those bytes.
func (s *Session) Classify(h *wire.Head, after []byte, next *op.Op) (f Frame, whole bool) {
	startsWithTime := h.Type == '+' && len(h.Text) > 0 && '0' <= h.Text[0] && h.Text[0] <= '9'
	if s.Monitoring && startsWithTime {
		return Frame{Pushed: true}, true
	}
	f.Pushed = h.Type == '>'
	mayBePubSub := f.Pushed || s.mayBeOldPush(h, next)
	if !mayBePubSub || h.N < pubSubItems {
		return f, true
	}
	word, whole := wire.PeekWord(after, int64(len("punsubscribe")))
	f.Confirms = command.Confirmed(word)
	message := string(word) == "message" || string(word) == "pmessage" || string(word) == "smessage"
	f.Pushed = f.Pushed || message || f.Confirms != command.Plain
	return f, whole
}

// mayBeOldPush reports an array that may be a push in RESP2, which has no type for them.
// A subscriber gets no other array that starts with their words, except from the rest
// of the transaction that it subscribed in.
func (s *Session) mayBeOldPush(h *wire.Head, next *op.Op) bool {
	switch {
	case h.Type != '*' || s.Login.RESP3:
		return false
	case next == nil:
		return s.Subscribed()
	case next.Spec.Role.PubSub():
		return true
	}
	hasKeys := next.Call.Args != nil || next.Spec.Script
	mayHoldAnyWords := next.InExec && hasKeys && !next.Spec.AlwaysReplicated
	return s.Subscribed() && !mayHoldAnyWords
}

// Confirm takes a confirmation that ends with count, and reports whether it is
// the last that next is owed: one per channel named, or with none named, one
// per subscription of that kind.
func (s *Session) Confirm(role command.Role, count int64, next *op.Op) bool {
	var left int64
	switch role {
	case command.Subscribe, command.Unsubscribe:
		s.channels = count - s.patterns
		left = s.channels
	case command.PSubscribe, command.PUnsubscribe:
		s.patterns = count - s.channels
		left = s.patterns
	case command.SSubscribe, command.SUnsubscribe:
		s.shardChannels = count
		left = count
	default:
		return false
	}
	s.Auth = Accepted
	if next == nil || next.Spec.Role != role {
		return false
	}
	if next.Count == 1 {
		return left <= 0
	}
	next.Confirmed++
	return next.Confirmed == next.Count-1
}
