package pool

import (
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/login"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/replicas"
	"example.com/ebb/proxy/internal/session"
)

// A Client is what a Member stands for. The receiver of its ops must also have a
// method Member, which returns that.
type Client interface {
	link.Tenant
	// Wake has the client try its next request again in this turn.
	Wake()
	// AtRest reports that it is not in the middle of an upload, or of sending a request again.
	AtRest() bool
	// CanRecall reports whether it still has its requests in flight. Recalled says that
	// they will get no reply, and are to be sent again.
	CanRecall() bool
	Recalled()
	// Lost closes the client, whose connection is gone. Reject does so after an error.
	Lost(reason drop.Reason, err error)
	Reject(reason drop.Reason, message string)
}

// Pins is the set of reasons that keep a client on a connection of its own for good.
// Those that end, such as an open transaction, are read off its session.
type Pins uint16

// The pins.
const (
	PinConfigured Pins = 1 << iota // nobody shares
	PinCommand                     // a command that leaves state behind
	PinOddRequest                  // input that servers parse differently
	PinReplyLimit                  // Redis limits the replies that wait for one connection
	PinWorker                      // a second blocking command
	PinLogin                       // a login that cannot be replayed
	PinWait                        // WAIT, or more than maxWriteLinks
	PinSlowReader                  // many unread replies
	PinNamed                       // another client has named it to Redis

	// fixedPins are those that tie a client to the very connection that it has.
	fixedPins = PinCommand | PinOddRequest | PinLogin | PinNamed
)

// A Member is a client's place in a Set. Join readies it.
type Member struct {
	set     *Set
	client  Client
	session *session.Session

	// own is its private connection, and group the one whose connections it shares when it has none.
	own   *Conn
	group *group
	pins  Pins
	// former is the connection that it had before a hand-over, until the next is ready.
	former *Conn

	inFlight  inFlight
	awaited   *waiters
	borrowing borrowing
	checking  checking
	// nextLogin is the login that it borrows a connection to change to, until that is ready.
	nextLogin *session.Login
	// hasBlocked is set once it has sent a command that may block.
	hasBlocked bool

	// writeLinks are the connections that carried its writes, but for a loan that has not ended.
	writeLinks []*Conn
	wait       *replicas.Wait

	// hungUp means that it will send no more, and left that it is closed.
	hungUp, left bool
}

// inFlight is a member's unanswered ops, which are all on one connection.
type inFlight struct {
	conn *Conn
	// unrepeatable counts those of the ops that may not be sent again.
	ops, unrepeatable int
	bytes             int64
}

// Join makes a client a member.
func (m *Member) Join(s *Set, client Client, state *session.Session) {
	*m = Member{set: s, client: client, session: state}
}

// DialOwn gives the member a connection of its own from the start.
func (m *Member) DialOwn() {
	m.Pin(PinConfigured)
	if m.set.makeRoomForConn() {
		m.own = m.set.dial(m, nil)
	} else {
		m.client.Reject(drop.MaxClients, errNoFiles)
	}
}

// Leave gives up the backend, for a client that is closing.
func (m *Member) Leave() {
	m.left = true
	m.leaveGroup()
	m.dropWriteLinks(nil)
	m.endLoginCheck(session.Unknown)
	m.forgetFormer()
	m.endLastLoan()
}

// Pin keeps the member on a connection of its own from its next request on.
func (m *Member) Pin(reason Pins) { m.pins |= reason }

// Pinned reports whether it has any pin.
func (m *Member) Pinned() bool { return m.pins != 0 }

// PinnedBy reports whether it has this one.
func (m *Member) PinnedBy(reason Pins) bool { return m.pins&reason != 0 }

// Own is the connection that the member has to itself, or nil.
func (m *Member) Own() *Conn { return m.own }

// Shared is the connection that the member would share, or nil.
func (m *Member) Shared() *Conn {
	if m.group == nil {
		return nil
	}
	return m.group.current()
}

// KeepWarm is for a member whose reads do not reach Redis, which might close its connection as idle.
func (m *Member) KeepWarm() {
	if m.group != nil {
		m.group.keepWarm()
	}
}

// InFlight is the number of its unanswered ops, the proxy's own among them.
func (m *Member) InFlight() int { return m.inFlight.ops }

// Source is the connection that its next reply or push comes from, or nil.
func (m *Member) Source() *Conn {
	if m.inFlight.ops > 0 {
		return m.inFlight.conn
	}
	return m.own
}

// Blocked reports whether its next reply may be long in coming.
func (m *Member) Blocked() bool {
	c := m.own
	if c == nil || c.InFrame() || m.session.Multi {
		return false
	}
	for o := range c.Ops() {
		if _, isStep := o.To.(*memberStep); !isStep || o.Spec.Blocking {
			return senderOf(o) == m && o.Spec.Blocking && !o.InExec
		}
	}
	return false
}

// Begin readies a connection for a request that is about to be sent on it.
func (m *Member) Begin(c *Conn, spec *command.Spec) {
	if c.owner == nil {
		return
	}
	m.closeLoginCheck(true)
	// Redis refuses SYNC while it has a reply unsent.
	if spec.Sharing != command.Handshake && spec.Role != command.Sync && m.session.Auth != session.Required {
		m.identify(c)
	}
}

// Send queues one of the client's requests, or what is left of it.
func (m *Member) Send(c *Conn, o *op.Op, request []byte) {
	spec, kind := o.Spec, o.Kind
	switch {
	case c.owner != nil:
		c.loan.wrote = c.loan.wrote || spec.Replicated
		if spec.Blocking || kind == op.Tunnel {
			c.started()
		}
	case spec.Replicated:
		m.addWriteLink(c)
	}
	m.enter(c, o)
	c.Send(o, request)
	if c.owner != nil && spec.Sharing == command.Handshake && spec.Role != command.Reset {
		m.identify(c)
	}
}

// SendOwn sends a command of the proxy's own among the client's. Head, unless nil, takes its reply.
func (m *Member) SendOwn(c *Conn, request []byte, head func(*wire.Head)) {
	m.sendStep(c, &login.Step{OnHead: head}, command.Unknown, request)
}

// Ask is SendOwn on the member's own connection, for a caller that takes the whole reply.
func (m *Member) Ask(request []byte, take func(reply []byte)) {
	m.sendStep(m.own, &login.Step{OnReply: take}, command.Unknown, request)
}

func (m *Member) sendStep(c *Conn, s *login.Step, spec *command.Spec, request []byte) {
	o := s.NewOp(m.set.Env, &memberStep{s, m})
	o.Spec = spec
	m.enter(c, o)
	c.Send(o, request)
}

// identify learns the id of the member's own connection, if that is unknown and can be asked now.
func (m *Member) identify(c *Conn) {
	e := &m.session.Expected
	if e.Multi || e.Subscribed || c.Tunnel() {
		return
	}
	s := c.Identify()
	if s == nil {
		return
	}
	learn := s.OnHead
	s.OnHead = func(h *wire.Head) {
		learn(h)
		if session.HangsUp(h) {
			m.Pin(PinLogin)
			m.client.Reject(drop.Backend, string(h.Text))
		}
	}
	m.sendStep(c, s, command.Unknown, login.Hello)
}

// Resume counts the commands of a transaction as in flight again, once EXEC runs them.
func (m *Member) Resume(ops *op.Queue) {
	for o := range ops.All() {
		m.enter(m.inFlight.conn, o)
	}
}

func (m *Member) enter(c *Conn, o *op.Op) {
	f := &m.inFlight
	o.Weight = o.Bytes()
	f.conn = c
	f.ops++
	f.bytes += o.Weight
	m.set.opBytes += o.Weight
	if !o.Spec.Repeatable {
		f.unrepeatable++
	}
}

func (m *Member) leave(o *op.Op) {
	f := &m.inFlight
	f.ops--
	f.bytes -= o.Weight
	m.set.opBytes -= o.Weight
	if !o.Spec.Repeatable {
		f.unrepeatable--
	}
}

// Answered takes one of the member's ops that has left its connection.
func (m *Member) Answered(o *op.Op) {
	m.leave(o)
	c := m.inFlight.conn
	if c.loan.starting != nil && c.owner == m && !o.Lost() {
		m.set.distance.Measure(time.Duration(o.Call.Done - o.Call.Sent))
		if m.Pinned() {
			c.started()
		}
	}
	if len(m.writeLinks) > 0 {
		m.supersedeWriteLinks(c, o)
	}
}

// received is told that replies have come on the member's own connection.
func (m *Member) received() {
	if !m.Pinned() {
		m.client.Wake() // It may have no more use for the connection.
	}
}

// Rest is called when the client has no request to send. It gives back what it does not need.
func (m *Member) Rest() {
	if c := m.own; c != nil {
		if c.Ready() && c.Len() == 0 {
			c.started()
		}
		m.endLoan()
	}
	if m.own == nil && m.group != nil && m.inFlight.ops == 0 {
		m.joinGroup() // SELECT may have changed its login.
	}
}

// joinGroup makes it a member of the group for its login, which Redis has accepted.
func (m *Member) joinGroup() *group {
	if m.group == nil || m.group.login != m.session.Login {
		m.leaveGroup()
		m.group = m.set.groupFor(m.session.Login)
		m.group.members[m] = struct{}{}
	}
	return m.group
}

func (m *Member) leaveGroup() {
	if g := m.group; g != nil {
		delete(g.members, m)
		g.lastLeft, m.group = m.set.Env.Now, nil
	}
}
