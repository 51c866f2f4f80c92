package link

import "example.com/ebb/proxy/internal/op"

// A Sender is the op.Receiver of a client's requests.
type Sender interface{ Identity() *op.Client }

// Unanswered yields the requests on the link, each with its command, and its client if that is a Sender.
func (ln *Link) Unanswered(yield func(*op.Call) bool) {
	for o := range ln.Ops() {
		call := &o.Call
		call.Command, call.Client = o.Spec.Name, nil
		if sender, ok := o.To.(Sender); ok {
			call.Client = sender.Identity()
		}
		if !yield(call) {
			return
		}
	}
}
