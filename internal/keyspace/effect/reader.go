package effect

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy"
)

// A Reader turns calls into effects. The zero value is ready for use, and
// allocates only while it meets calls with more keys than any before.
type Reader struct {
	call *proxy.Call
	// keys has one effect for each key of the call, in order.
	keys []Effect
}

// Read returns the effects of a call, in the order in which to apply them. They
// are valid until the next Read.
func (r *Reader) Read(call *proxy.Call) []Effect {
	if len(call.Args) == 0 {
		return nil
	}
	r.call = call
	if call.Reply.Kind == proxy.ReplyError {
		return r.failed()
	}
	complete := r.listKeys()
	if len(r.keys) == 0 {
		return nil
	}

	m := modelOf(call.Command)
	if m.traits&ignored != 0 {
		return nil
	}
	exact := m.apply != nil && complete && len(call.Args) >= m.minArgs && call.Reply.Kind != proxy.ReplyLost
	use := m.traits&peeks == 0 && (!call.NoTouch || m.traits&touches != 0)
	for i := range r.keys {
		e := &r.keys[i]
		e.Use = use
		e.Read = !e.Write || m.traits&reads != 0
		if m.traits&consumes != 0 {
			e.Role = Queue
		}
		if e.Write && !exact {
			e.unsure()
			e.InPlace = m.apply == nil && call.Description.InPlace
		}
	}
	if exact {
		m.apply(r)
	}
	return r.keys
}

// listKeys makes a blank effect for each key whose name is known, and reports
// whether that is all of them.
func (r *Reader) listKeys() (complete bool) {
	complete = !r.call.Partial
	r.keys = r.keys[:0]
	for i := range r.call.Args {
		arg := &r.call.Args[i]
		switch {
		case !arg.Key:
		case len(arg.Text) != arg.Len:
			complete = false
		default:
			r.keys = append(r.keys, Effect{})
			e := &r.keys[len(r.keys)-1]
			e.Key, e.DB = arg.Text, r.call.DB
			e.Write = arg.Written && !r.call.Description.ReadOnly
		}
	}
	return complete
}

// failed handles an error reply, which teaches nothing, except that a script
// keeps what it wrote before it failed. Its keys are doubted but not created,
// since the same reply goes to a client that may not run scripts at all.
func (r *Reader) failed() []Effect {
	if modelOf(r.call.Command).traits&script == 0 {
		return nil
	}
	r.listKeys()
	for i := range r.keys {
		r.keys[i].Write, r.keys[i].Doubt = false, DoubtAll
	}
	return r.keys
}

// key is the effect on the command's first key.
func (r *Reader) key() *Effect { return &r.keys[0] }

// all gives every key the same presence.
func (r *Reader) all(presence Presence) {
	for i := range r.keys {
		r.keys[i].Presence = presence
	}
}

// giveUp is for a request that does not have the shape its model expects.
func (r *Reader) giveUp() {
	for i := range r.keys {
		r.keys[i].unsure()
	}
}

func (r *Reader) null() bool { return r.call.Reply.Kind == proxy.ReplyNull }

// count is the reply as a number: an integer's value, or a length.
func (r *Reader) count() int64 { return r.call.Reply.N }

// empty reports a null, a zero or an aggregate without elements.
func (r *Reader) empty() bool {
	switch r.call.Reply.Kind {
	case proxy.ReplyNull:
		return true
	case proxy.ReplyInteger, proxy.ReplyAggregate:
		return r.count() == 0
	default:
		return false
	}
}

// is reports whether argument i is the given lower-case keyword, in any case.
func (r *Reader) is(i int, keyword string) bool {
	return i < len(r.call.Args) && wire.Is(r.call.Args[i].Text, keyword)
}

// integer parses argument i.
func (r *Reader) integer(i int) (int64, bool) {
	if i >= len(r.call.Args) {
		return 0, false
	}
	return wire.ParseInt(r.call.Args[i].Text)
}

// payload adds up the lengths of the arguments from index first on.
func (r *Reader) payload(first int) (bytes int64) {
	for i := first; i < len(r.call.Args); i++ {
		bytes += int64(r.call.Args[i].Len)
	}
	return bytes
}
