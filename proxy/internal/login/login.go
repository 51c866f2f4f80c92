// Package login brings a link to the state that its clients need: their user, database,
// protocol and name. Nothing of theirs may be sent until that has worked, or it could run
// as another user or in another database.
package login

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/session"
)

const (
	// retryPause comes before a login that Redis was too busy for is tried again.
	retryPause = 100 * time.Millisecond
	// warmFor is how long after its last reply a link is taken to work. It is under the
	// least that Redis's timeout can be.
	warmFor = 500 * time.Millisecond
)

// ErrNoReset is given to Owner.LoginFailed when Redis denies RESET.
var ErrNoReset = errors.New("it cannot be reset")

var (
	errNoReuse    = errors.New("it cannot be reused")
	errMaxClients = errors.New("its maxclients is reached")
)

// State is what Redis keeps for a link that no client is using.
type State struct {
	Login      session.Login
	Attributes []session.Attribute
	// Accepted means that Redis has accepted the login. If not, only RESET makes the link usable.
	Accepted bool
}

// StateOf is the state that a client's link has, or needs.
func StateOf(s *session.Session) State {
	return State{Login: s.Login, Attributes: s.Attributes, Accepted: s.Auth == session.Accepted}
}

// Fits reports whether both states have one accepted login.
func (s *State) Fits(other State) bool { return s.Accepted && other.Accepted && s.Login == other.Login }

// HasAttributesOf reports whether both have the same attributes.
func (s *State) HasAttributesOf(other State) bool {
	return slices.EqualFunc(s.Attributes, other.Attributes, func(a, b session.Attribute) bool { return slices.Equal(a.Words, b.Words) })
}

// An Owner says what a Link is for, and is told whether its login works.
type Owner interface {
	link.Owner
	// Wanted is the state to bring the link to. Unless that is accepted, the link stays as it was opened.
	Wanted() State
	// HasNextLogin reports whether the client is about to give other credentials, and
	// UseNextLogin makes those the wanted ones.
	HasNextLogin() bool
	UseNextLogin()
	// Measured takes the round trip of a step.
	Measured(roundTrip time.Duration)
	// LoggedIn says that the link is ready. After LoginFailed the owner must close it.
	LoggedIn()
	LoginFailed(reason drop.Reason, err error)
}

// progress is what follows the steps that are under way.
type progress uint8

const (
	thenReady progress = iota
	// thenLogIn follows steps that only clear the link.
	thenLogIn
	// thenRetry follows a Redis that was too busy.
	thenRetry
	// thenNextLogin follows old credentials that Redis refused.
	thenNextLogin
)

// A Link is a link with a login. Init readies it.
type Link struct {
	link.Link

	// State holds while no client has the link. Its owner sets it when one gives it back.
	State State
	// Tainted is set if the link may have an attribute that State lacks.
	Tainted bool

	env      *link.Env
	owner    Owner
	ready    bool
	progress progress
	// adjusting is set while only the attributes of a link in use are being changed.
	adjusting bool
	identity  identity
}

// Init readies a link that has no connection yet. Call LogIn once it has.
func (ln *Link) Init(env *link.Env, id uint64, owner Owner) {
	ln.env, ln.owner = env, owner
	ln.Link.Init(env, id, owner)
}

// Ready reports whether the link is logged in and open.
func (ln *Link) Ready() bool { return ln.ready && !ln.Closed() }

// ChangingLogin reports whether Redis has refused the old credentials, and the next are to be tried.
func (ln *Link) ChangingLogin() bool { return ln.progress == thenNextLogin }

// Warm reports whether the link has lately been heard from.
func (ln *Link) Warm() bool { return ln.env.Now.Sub(ln.Heard) < warmFor }

// LogIn brings a link that is as if newly opened to the wanted state.
func (ln *Link) LogIn() {
	if ln.Closed() {
		return
	}
	ln.progress, ln.adjusting = thenReady, false
	ln.State = ln.owner.Wanted()
	if ln.State.Accepted {
		ln.replay()
	} else {
		ln.State = State{}
	}
	ln.goOn()
}

func (ln *Link) replay() {
	who := ln.State.Login
	if who.User != "" {
		ln.step(ln.loginFailed, "AUTH", who.User, who.Password)
	} else {
		ln.step(ln.pingFailed, "PING")
	}
	if s := ln.Identify(); s != nil {
		learn := s.OnDone
		s.OnDone = func(o *op.Op) {
			learn(o)
			ln.stepDone(o)
		}
		ln.Send(s.NewOp(ln.env, s), Hello)
	}
	ln.replayAttributes()
	if who.DB != 0 {
		ln.step(ln.loginFailed, "SELECT", strconv.Itoa(who.DB))
	}
}

// replayAttributes sets the protocol last, since a name may be set through HELLO 2.
func (ln *Link) replayAttributes() {
	for _, a := range ln.State.Attributes {
		ln.step(ln.attributeFailed, a.Words...)
	}
	if ln.State.Login.RESP3 {
		ln.step(ln.loginFailed, "HELLO", "3")
	}
}

// Reuse brings a link that another client has had to the wanted state.
//
// RESET leaves a connection as if it had just been opened, logged in only if Redis
// asks for no password at that moment. It keeps the library's name and version,
// so attributes are cleared one by one.
func (ln *Link) Reuse() {
	wanted := ln.owner.Wanted()
	fits := ln.State.Fits(wanted)
	ln.ready, ln.progress, ln.adjusting = false, thenReady, fits
	if fits && ln.State.HasAttributesOf(wanted) {
		if !ln.Warm() {
			ln.step(ln.pingFailed, "PING")
		}
		ln.goOn()
		return
	}
	for _, a := range ln.State.Attributes {
		ln.Clear(append(slices.Clone(a.Words[:len(a.Words)-1]), "")...)
	}
	if fits {
		ln.State = wanted
		ln.replayAttributes()
		return
	}
	ln.State, ln.progress = State{}, thenLogIn
	ln.step(ln.resetFailed, "RESET")
}

// Clear sends a command that removes some of a client's state. The link fails if that does.
func (ln *Link) Clear(words ...string) { ln.step(ln.reuseFailed, words...) }

// step sends one command of a login. failed takes its reply if that is an error.
func (ln *Link) step(failed func(*wire.Head), words ...string) {
	s := &Step{OnDone: ln.stepDone}
	s.OnHead = func(h *wire.Head) {
		if h.Failed() {
			failed(h)
		}
	}
	ln.Send(s.NewOp(ln.env, s), wire.AppendCommand(nil, words...))
}

func (ln *Link) pingFailed(h *wire.Head) {
	if !ProvesLogin(h) {
		ln.loginFailed(h)
	}
}

// attributeFailed lets a new link go on without the attribute, but not one that may have been changed half way.
func (ln *Link) attributeFailed(h *wire.Head) {
	if ln.adjusting {
		ln.reuseFailed(h)
	} else {
		ln.Tainted = true
	}
}

func (ln *Link) reuseFailed(*wire.Head) { ln.owner.LoginFailed(drop.Backend, errNoReuse) }

func (ln *Link) resetFailed(h *wire.Head) {
	if temporary(h) || session.HangsUp(h) {
		ln.reuseFailed(h)
	} else {
		ln.owner.LoginFailed(drop.Backend, ErrNoReset)
	}
}

func (ln *Link) loginFailed(h *wire.Head) {
	switch {
	case temporary(h):
		ln.progress = max(ln.progress, thenRetry)
	case h.HasPrefix("ERR max number of clients"):
		ln.owner.LoginFailed(drop.Unreachable, errMaxClients)
	case ln.owner.HasNextLogin():
		ln.progress = thenNextLogin
	default:
		// Only the code: the rest of an error can quote the request's password.
		code, _, _ := strings.Cut(string(h.Text), " ")
		ln.owner.LoginFailed(drop.Login, errors.New(code))
	}
}

func (ln *Link) stepDone(o *op.Op) {
	ln.owner.Measured(time.Duration(o.Call.Done - o.Call.Sent))
	ln.goOn()
}

// goOn continues a login once all its steps are answered.
func (ln *Link) goOn() {
	switch {
	case ln.Len() > 0 || ln.Closed() || ln.ready:
	case ln.progress == thenLogIn:
		ln.LogIn()
	case ln.progress == thenNextLogin:
		ln.owner.UseNextLogin()
		ln.LogIn()
	case ln.progress == thenRetry:
		time.AfterFunc(retryPause, func() { ln.env.Sockets.Post(ln.LogIn) })
	default:
		ln.ready = true
		ln.owner.LoggedIn()
	}
}

// ProvesLogin reports whether the reply to PING is one that Redis gives only
// to a connection that is logged in.
func ProvesLogin(h *wire.Head) bool {
	return !h.Failed() || temporary(h) || h.HasPrefix("NOPERM") || h.HasPrefix("MASTERDOWN") || h.HasPrefix("MISCONF")
}

// temporary reports whether an error says that Redis cannot serve just now.
func temporary(h *wire.Head) bool { return h.HasPrefix("BUSY ") || h.HasPrefix("LOADING") }
