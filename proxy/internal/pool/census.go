package pool

import "example.com/ebb/proxy/internal/op"

// PinnedClient is the client that keeps the connection for good, or nil.
func (c *Conn) PinnedClient() *op.Client {
	if c.owner == nil || !c.owner.Pinned() {
		return nil
	}
	return c.owner.session.Identity
}

// Unanswered yields the requests on the connection, each with its command and its sender.
func (c *Conn) Unanswered(yield func(*op.Call) bool) {
	var call op.Call
	for o := range c.Ops() {
		call = o.Call
		call.Command, call.Client = o.Spec.Name, nil
		if m := senderOf(o); m != nil {
			call.Client = m.session.Identity
		}
		if !yield(&call) {
			return
		}
	}
}
