package pool

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/login"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// A connection stays logged in when its password changes, so a newcomer may not simply
// join a shared one. Redis must first accept its credentials, or their absence, on a
// connection that is new or has just been RESET.
//
// Newcomers with the same credentials share one answer, provided that Redis is asked
// after each of them was. Only the first borrows a connection. If Redis refuses its AUTH,
// the others send their own, and hear the error from Redis.

// credentials are those of an AUTH with its number of words, or zero for none.
type credentials struct {
	login session.Login
	words int
}

func (c credentials) given() bool { return c.words > 0 }

// A loginCheck is the member that puts some credentials to Redis, and those that wait for the answer.
type loginCheck struct {
	credentials credentials
	asker       *Member
	others      []*Member
}

// checking is a member's part in a loginCheck.
type checking struct {
	check *loginCheck
	// passed is the login that Redis has accepted for the member's next request, an AUTH.
	passed *session.Login
	// alone is set once a check has failed the member, which then asks for itself.
	alone bool
}

// joinsCheck starts or joins a check, and reports whether the member has to wait for another's answer.
func (m *Member) joinsCheck(given credentials) bool {
	k := &m.checking
	if k.check == nil && !k.alone && m.own == nil && !m.Pinned() {
		k.check = m.set.loginChecks[given]
		if k.check != nil {
			k.check.others = append(k.check.others, m)
		} else {
			k.check = &loginCheck{credentials: given, asker: m}
			m.set.loginChecks[given] = k.check
		}
	}
	return k.check != nil && k.check.asker != m
}

// closeLoginCheck lets nobody else join the member's check, if that is of an AUTH or
// not as auth says. Redis decides at the AUTH, or else at the RESET or the dial.
func (m *Member) closeLoginCheck(auth bool) {
	k := m.checking.check
	if k != nil && k.asker == m && auth == k.credentials.given() && m.set.loginChecks[k.credentials] == k {
		delete(m.set.loginChecks, k.credentials)
	}
}

// endLoginCheck gives Redis's answer to the others, if the member has asked for them.
func (m *Member) endLoginCheck(answer session.Auth) {
	k := m.checking.check
	if k == nil || k.asker != m {
		return
	}
	m.closeLoginCheck(k.credentials.given())
	m.checking.check = nil
	for _, other := range k.others {
		other.checking = checking{alone: answer == session.Unknown}
		switch {
		case answer == session.Unknown:
		case k.credentials.given():
			other.checking.passed = &k.credentials.login
		default:
			other.session.Auth = answer
		}
		other.client.Wake()
	}
}

// ShareAuth leaves an AUTH to another newcomer's, where it can. It reports true once Redis
// has accepted that, and the client is to be told OK. With neither that nor a reason to
// wait, the AUTH is routed as usual.
func (m *Member) ShareAuth(r *Request) (accepted bool, reason wait.Reason) {
	if who := m.checking.passed; who != nil {
		m.checking.passed = nil
		m.session.Login, m.session.Auth = *who, session.Accepted
		m.joinGroup()
		return true, wait.None
	}
	if m.session.Auth == session.Accepted || m.inFlight.ops > 0 || !r.Whole {
		return false, wait.None
	}
	who := session.Login{}.WithCredentials(r.Spec, r.Words)
	if who != nil && who.User != "" && m.joinsCheck(credentials{*who, r.Count}) {
		return false, wait.Login
	}
	return false, wait.None
}

// AuthAnswered takes the reply to the client's AUTH.
func (m *Member) AuthAnswered(h *wire.Head) {
	if h.Failed() {
		m.endLoginCheck(session.Unknown)
	} else {
		m.endLoginCheck(session.Accepted)
	}
}

// CheckLogin finds out whether Redis takes the client to be logged in, unless a reply that may
// tell is already due. It returns what the client waits for meanwhile.
func (m *Member) CheckLogin() wait.Reason {
	if m.inFlight.ops > 0 {
		return wait.Replies
	}
	if m.joinsCheck(credentials{}) {
		return wait.Login
	}
	c, reason := m.ownConn(m.Pinned())
	if c == nil {
		return reason
	}
	c.loan.forLogin = true
	m.SendOwn(c, login.Ping, m.loginChecked)
	m.identify(c)
	return wait.Login
}

func (m *Member) loginChecked(h *wire.Head) {
	switch {
	case session.HangsUp(h):
		m.Pin(PinLogin)
		m.endLoginCheck(session.Unknown)
		m.client.Reject(drop.Backend, string(h.Text))
	case login.ProvesLogin(h):
		m.session.Auth = session.Accepted
		m.endLoginCheck(session.Accepted)
	case h.HasPrefix("NOAUTH"):
		m.session.Auth = session.Required
		m.endLoginCheck(session.Required)
	default:
		// The error proves nothing, so the client keeps the connection that it came on.
		m.Pin(PinLogin)
		m.session.Auth = session.Required
		m.endLoginCheck(session.Unknown)
	}
}
