package pool

import (
	"example.com/ebb/proxy/internal/login"
	"example.com/ebb/proxy/internal/op"
)

// A sender is the receiver of an op that a member has in flight.
type sender interface{ Member() *Member }

// senderOf returns the member that has an op in flight, or nil.
func senderOf(o *op.Op) *Member {
	if s, ok := o.To.(sender); ok {
		return s.Member()
	}
	return nil
}

// A memberStep is a command of the proxy's own that counts among a member's ops in flight.
type memberStep struct {
	*login.Step

	member *Member
}

func (s *memberStep) Member() *Member { return s.member }

func (s *memberStep) Done(o *op.Op) bool {
	s.member.Answered(o)
	s.member.client.Wake()
	return s.Step.Done(o)
}
