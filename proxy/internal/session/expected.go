package session

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// Expected is the state that a client will be in if all that it has in flight
// succeeds. Routing and the Gate go by it, so that a pipeline need not wait for replies.
type Expected struct {
	DB                          int
	Multi, Watching, Subscribed bool
}

// CatchUp makes the expected state the present one. Nothing may be in flight.
func (s *Session) CatchUp() {
	e := &s.Expected
	if !s.Multi || !e.Multi {
		e.DB = s.Login.DB // A queued SELECT has not reached the session.
	}
	e.Multi, e.Watching, e.Subscribed = s.Multi, s.Watching, s.Subscribed()
}

// Expect takes a request that is being sent.
func (s *Session) Expect(o *op.Op) {
	switch e := &s.Expected; o.Spec.Role {
	case command.Select:
		if db, ok := wire.ParseInt(o.Word(1)); ok {
			e.DB = int(db)
		}
	case command.Multi:
		e.Multi = true
	case command.Exec, command.Discard:
		if e.Multi {
			e.Multi, e.Watching = false, false
		}
	case command.Watch:
		e.Watching = true
	case command.Reset:
		*e = Expected{}
	case command.Subscribe, command.PSubscribe, command.SSubscribe:
		e.Subscribed = true
	}
}
