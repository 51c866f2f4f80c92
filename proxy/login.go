package proxy

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/internal/command"
	"example.com/ebb/internal/wire"
)

// A login is all that decides how Redis answers a stateless command. Clients
// with equal logins can share a link.
type login struct {
	// user is empty for a client that gave no credentials.
	user, password string
	db             int
	resp3          bool
}

// logIn brings a new link to its clients' state. Nothing of theirs is sent
// until that has worked, or it could run as another user or in another database.
func (k *link) logIn() {
	k.loginAgain = false
	switch {
	case k.closed:
		return
	case k.pool != nil:
		k.replay(k.pool.login, nil)
	case k.owner != nil && k.owner.session.standing == standingIn:
		k.replay(k.owner.session.login, k.owner.session.notes)
	}
	k.loginStepDone()
}

func (k *link) replay(who login, notes []note) {
	step := func(kind opKind, words ...string) {
		k.send(k.loop.newOp(kind, nil, command.Unknown), wire.AppendCommand(nil, words...))
	}
	if who.user != "" {
		step(opLogin, "AUTH", who.user, who.password)
	} else {
		o := k.loop.newOp(opProbe, nil, command.Unknown)
		k.send(o, ping)
	}
	for _, n := range notes {
		step(opNote, n.words...)
	}
	if who.resp3 {
		step(opLogin, "HELLO", "3")
	}
	if who.db != 0 {
		step(opLogin, "SELECT", strconv.Itoa(who.db))
	}
}

// loginReplied takes the reply to one step of a login.
func (k *link) loginReplied(o *op, h *wire.Head) {
	switch {
	case !h.Failed() || o.kind == opNote || o.kind == opProbe && provesLogin(h):
	case passing(h):
		k.loginAgain = true
	case h.HasPrefix("ERR max number of clients"):
		k.lose(droppedUnreachable, errors.New("its maxclients is reached"))
	default:
		// Only the code: the rest of an error can quote the request's password.
		code, _, _ := strings.Cut(string(h.Text), " ")
		k.lose(droppedLogin, errors.New(code))
	}
}

func (k *link) loginStepDone() {
	switch {
	case k.queue.size > 0:
	case k.loginAgain:
		time.AfterFunc(tickPeriod, func() { k.loop.sockets.Post(k.logIn) })
	default:
		k.ready = true
		k.wakeWaiters()
	}
}
