package session

import (
	"bytes"
	"cmp"
	"slices"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

const (
	defaultUser = "default"
	nameTopic   = "name"
)

// A Login is all that decides how Redis answers a stateless command. Clients
// with equal logins can share a link.
type Login struct {
	// User is empty for a client that gave no credentials.
	User, Password string
	DB             int
	RESP3          bool
}

// Auth is whether Redis takes a client to be logged in.
type Auth uint8

// The states of Auth.
const (
	Unknown Auth = iota
	Accepted
	Required
)

// An Attribute is a name or the like, as the command that sets it on a new link.
// A later one replaces it if it has the same topic.
type Attribute struct {
	Topic string
	Words []string
}

// UserName is the user as Redis names it.
func (l Login) UserName() string { return cmp.Or(l.User, defaultUser) }

// WithCredentials returns the login with the credentials of an AUTH or a HELLO, or nil.
func (l Login) WithCredentials(spec *command.Spec, words [][]byte) *Login {
	switch n := len(words); {
	case spec.Role == command.Auth && n == 2:
		l.User, l.Password = defaultUser, string(words[1])
	case spec.Role == command.Auth && n == 3:
		l.User, l.Password = string(words[1]), string(words[2])
	case spec.Role == command.Hello && n >= 5 && wire.Is(words[2], "auth"):
		l.User, l.Password = string(words[3]), string(words[4])
	default:
		return nil
	}
	return &l
}

// Attribute is the value that the client has given to a topic such as "lib-name", if any.
func (s *Session) Attribute(topic string) string {
	for _, a := range s.Attributes {
		if a.Topic == topic {
			return a.Words[len(a.Words)-1]
		}
	}
	return ""
}

// helloChangedNothing judges a HELLO that failed. Some servers apply its options
// one by one, so all is well only if it failed at the first.
func helloChangedNothing(o *op.Op, h *wire.Head) bool {
	const fullHello = 7 // HELLO 3 AUTH user password SETNAME name
	failedAtAuth := h.HasPrefix("WRONGPASS") && wire.Is(o.Word(2), "auth") && o.Count <= fullHello
	return o.Count <= 2 || h.HasPrefix("NOPROTO") || failedAtAuth
}

// setCredentials takes the user and the password from the given words, which
// are the same word when AUTH names no user.
func (s *Session) setCredentials(o *op.Op, user, password int) {
	former := s.Login.UserName()
	s.Login.User, s.Login.Password = defaultUser, string(o.Word(password))
	if user != password {
		s.Login.User = string(o.Word(user))
	}
	// The new user may lack the rights to replay the earlier SELECT or name.
	hasState := s.Login.DB != 0 || len(s.Attributes) > 0
	inherits := hasState && s.Login.User != former
	s.Unreplayable = s.Unreplayable || s.Login.User == "" || inherits
}

func (s *Session) applyHello(o *op.Op, h *wire.Head) {
	s.Login.RESP3 = h.Type == '%'
	for i := 2; i < len(o.Args); i++ {
		switch {
		case wire.Is(o.Word(i), "auth"):
			s.setCredentials(o, i+1, i+2)
			i += 2
		case wire.Is(o.Word(i), "setname"):
			i++
			// Through HELLO again, since the user may not be allowed CLIENT SETNAME.
			s.setName(o.Word(i), "HELLO", "2", "SETNAME")
		default:
			s.Unreplayable = true
		}
	}
}

func (s *Session) setName(name []byte, prefix ...string) {
	s.Identity = &op.Client{Address: s.Identity.Address, Name: string(name)}
	s.setAttribute(Attribute{Topic: nameTopic, Words: append(prefix, s.Identity.Name)})
}

func (s *Session) applyInfo(o *op.Op) {
	a := Attribute{Topic: string(bytes.ToLower(wire.CString(o.Word(2))))}
	for _, arg := range o.Args {
		a.Words = append(a.Words, string(arg.Text))
	}
	s.setAttribute(a)
}

// setAttribute makes a new list, since a link may have the old one.
func (s *Session) setAttribute(a Attribute) {
	others := slices.DeleteFunc(slices.Clone(s.Attributes), func(old Attribute) bool { return old.Topic == a.Topic })
	s.Attributes = append(others, a) //nolint:gocritic // others is a copy
}

func (s *Session) reset() {
	// RESET leaves the library's name, which a client that is logged out could not set again.
	leavesSome := slices.ContainsFunc(s.Attributes, func(a Attribute) bool { return a.Topic != nameTopic })
	*s = Session{
		Identity: &op.Client{Address: s.Identity.Address}, Muting: Muting{skipThis: s.Muting.skipThis},
		Unreplayable: leavesSome, Expected: s.Expected,
	}
}
