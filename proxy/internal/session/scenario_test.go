package session_test

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/scenario"
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/session"
)

// Each scenario starts with a new session. The steps are:
//
//	send WORDS       the client sends a command
//	redis LINE       Redis begins a reply with this line; the result is its outcome, unless Done
//	redis *[WORDS]   Redis sends a whole array, or with >[WORDS] a push
//	state            the session's fields that are not zero
//	expected         the same of Session.Expected
//	replay           the commands that set the attributes on another link
//	catch-up         Session.CatchUp
//	too-large        the transaction has passed its bound
//	queued           the ops that the transaction keeps
func TestScenarios(t *testing.T) {
	scenario.Run(t, func(t *testing.T) scenario.Step {
		r := newRunner(t)
		return func(text string) (string, error) {
			verb, rest, _ := strings.Cut(text, " ")
			return r.step(verb, strings.TrimSpace(rest)), nil
		}
	})
}

// A runner calls a session in the order that the proxy does.
type runner struct {
	t        *testing.T
	session  session.Session
	inFlight op.Queue
	ops      op.Pool
	tooLarge bool
}

func newRunner(t *testing.T) *runner {
	return &runner{t: t, session: session.Session{Identity: &op.Client{Address: "client:1"}}}
}

func (r *runner) step(verb, rest string) string {
	var results []string
	switch s := &r.session; verb {
	case "send":
		r.send(strings.Fields(rest))
	case "redis":
		return r.receive(encode(rest))
	case "state":
		return describe(s)
	case "expected":
		e := s.Expected
		return list(field{e.DB != 0, fmt.Sprint("db=", e.DB)}, field{e.Multi, "multi"}, field{e.Watching, "watching"}, field{e.Subscribed, "subscribed"})
	case "replay":
		for _, a := range s.Attributes {
			results = append(results, strings.Join(a.Words, " "))
		}
	case "catch-up":
		s.CatchUp()
	case "too-large":
		r.tooLarge = true
	case "queued":
		for o := range s.Transaction.Ops.All() {
			results = append(results, fmt.Sprintf("%s x%d", cmp.Or(o.Spec.Name, "other"), o.Repeats+1))
		}
	default:
		r.t.Fatalf("unknown step %q", verb)
	}
	return strings.Join(results, "; ")
}

func (r *runner) send(texts []string) {
	var words [][]byte
	for _, text := range texts {
		words = append(words, []byte(text))
	}
	spec, _ := command.Builtin().Lookup(words)
	o := r.ops.New(nil, spec)
	o.Record(words, len(words), 0, spec.KeyRuns(nil, words, len(words)))
	r.session.Expect(o)
	r.inFlight.Push(o)
}

// encode returns a frame, and the number that it ends with.
func encode(text string) (frame []byte, last int64) {
	if text[1:min(2, len(text))] != "[" {
		return []byte(text + "\r\n"), 0
	}
	words := strings.Fields(strings.Trim(text[1:], "[]"))
	frame = wire.AppendCommand(nil, words...)
	frame[0] = text[0]
	last, _ = strconv.ParseInt(words[len(words)-1], 10, 64)
	return frame, last
}

func (r *runner) receive(frame []byte, last int64) string {
	s := &r.session
	var h wire.Head
	must.Succeed(r.t, h.Peek(frame))
	after := frame[h.Size:]
	kind, whole := s.Classify(&h, after, r.inFlight.Head())
	if !whole {
		return "incomplete"
	}
	for n := range after {
		if early, whole := s.Classify(&h, after[:n], r.inFlight.Head()); whole && early != kind {
			r.t.Errorf("%q is %+v, but %+v when cut after %d bytes", frame, kind, early, h.Size+n)
		}
	}
	if !kind.Pushed {
		return r.answer(r.inFlight.Pop(), &h)
	}
	if s.Confirm(kind.Confirms, last, r.inFlight.Head()) {
		return "push that answers " + r.inFlight.Pop().Spec.Name
	}
	return "push"
}

func (r *runner) answer(o *op.Op, h *wire.Head) string {
	if o == nil {
		return "unpaired"
	}
	s := &r.session
	outcome := s.Observe(o, h)
	result := [...]string{session.Done: "", session.Hidden: "hidden", session.Queued: "queued", session.Executed: "executed"}[outcome]
	if outcome == session.Done && s.Muted() {
		result = "muted"
	}
	if !o.InExec {
		s.NextCommand()
	}
	switch outcome {
	case session.Queued:
		s.Enqueue(o, r.tooLarge, &r.ops)
	case session.Executed:
		r.inFlight.Prepend(s.TakeTransaction())
	}
	return result
}

type field struct {
	set  bool
	text string
}

func list(fields ...field) string {
	var texts []string
	for _, f := range fields {
		if f.set {
			texts = append(texts, f.text)
		}
	}
	return cmp.Or(strings.Join(texts, " "), "nothing")
}

func describe(s *session.Session) string {
	l := s.Login
	return list(
		field{s.Auth == session.Accepted, "accepted"}, field{s.Auth == session.Required, "required"},
		field{l.User+l.Password != "", l.User + ":" + l.Password}, field{l.DB != 0, fmt.Sprint("db=", l.DB)}, field{l.RESP3, "resp3"},
		field{s.Identity.Name != "", "name=" + s.Identity.Name}, field{s.Identity.Address != "client:1", "another-address"},
		field{s.Multi, "multi"}, field{s.Watching, "watching"}, field{s.Transaction.Oversize, "oversize"},
		field{s.Subscribed(), "subscribed"}, field{s.Monitoring, "monitoring"}, field{s.NoTouch, "no-touch"},
		field{s.Quit, "quit"}, field{s.Unreplayable, "unreplayable"},
	)
}
