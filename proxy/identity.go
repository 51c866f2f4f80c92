package proxy

import (
	"net"
	"sync/atomic"
	"time"

	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/rewrite"
	"example.com/ebb/proxy/internal/roster"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// A client has one id, of the proxy's own, whichever link it is on. Redis answers every
// command that shows or names one, and so judges the rights. The proxy translates.

// identity is who a client is.
type identity struct {
	id       int64
	origin   origin
	listener net.Addr
	// local is set for a client on this host.
	local bool
	// unverified is set until protected mode has let one on another host in.
	unverified  bool
	since       time.Time
	lastCommand *command.Spec
	// killed is set from any thread, and the client then sends nothing more.
	killed atomic.Bool

	// survey is what its next request has asked of all loops, if anything.
	survey       *survey
	pendingKill  *roster.Kill
	redirections roster.Redirections
}

// lookUp finds out what a request needs to know about other clients.
func (c *client) lookUp(conn *pool.Conn, r *request) wait.Reason {
	if r.Spec.Role == command.Plain {
		return wait.None
	}
	ask := c.surveyFor(r)
	if ask == nil {
		return wait.None
	}
	if r.Spec.Role == command.ClientKill && c.identity.pendingKill == nil && c.member.InFlight() == 0 {
		c.prepareKill(conn, r)
	}
	switch s := c.identity.survey; {
	case c.member.InFlight() > 0:
		return wait.Replies // They may change what the client looks like.
	case s == nil:
		c.identity.survey = c.loop.beginSurvey(ask, c.Wake)
		return wait.Roster
	case s.pending > 0:
		return wait.Roster
	case s.Unsettled:
		c.identity.survey = nil
		return wait.Target
	default:
		return wait.None
	}
}

// prepareKill reads a CLIENT KILL, and asks Redis what that needs to know.
func (c *client) prepareKill(conn *pool.Conn, r *request) {
	kill := roster.ParseKill(r.Words)
	c.identity.pendingKill = kill
	if kill != nil && !c.session.Expected.Multi && !conn.Tunnel() {
		c.member.Begin(conn, r.Spec) // The link learns its id, by which it is spared.
		kill.Prepare(c.member.Ask)
	}
}

// surveyFor returns what each loop must be asked for a request, or nil.
func (c *client) surveyFor(r *request) func(*loop) roster.Findings {
	if !r.Whole || !r.Spec.Fits(r.Count) || c.session.Auth == session.Required {
		return nil
	}
	switch role := r.Spec.Role; role {
	case command.ClientList, command.ClientKill:
		return func(l *loop) roster.Findings { return l.describeAll(role == command.ClientKill) }
	case command.ClientUnblock, command.ClientTracking:
		if _, id, found := roster.Target(r.Words); found {
			return func(l *loop) roster.Findings { return l.findLink(id, role == command.ClientUnblock) }
		}
	}
	return nil
}

// editIdentity has a reply show the client where Redis shows its link.
func (c *client) editIdentity(conn *pool.Conn, o *op.Op) {
	switch o.Spec.Role {
	case command.Hello:
		o.Edit = func(reply []byte) []byte { return rewrite.Field(reply, "id", c.ownID) }
	case command.ClientID:
		o.Edit = func(reply []byte) []byte { return rewrite.Integer(reply, c.ownID) }
	case command.ClientGetName:
		if !conn.Lent() {
			o.Edit = func(reply []byte) []byte { return rewrite.Name(reply, c.session.Identity.Name, c.session.Login.RESP3) }
		}
	case command.ClientInfo:
		o.Edit = func(reply []byte) []byte {
			self := c.describe()
			self.Command = o.Spec.Name
			return self.Info(reply, c.identity.redirections.Client)
		}
	case command.ClientRedirection:
		o.Edit = func(reply []byte) []byte {
			target := c.identity.redirections.Client
			return rewrite.Field(rewrite.Integer(reply, target), "redirect", target)
		}
	}
}

// translate readies a request that has had a survey, and returns what to send for it.
func (c *client) translate(o *op.Op, r *request) []byte {
	found := c.identity.survey
	c.identity.survey = nil
	switch o.Spec.Role {
	case command.ClientList:
		listing, request := roster.ParseList(r.Words)
		found.SetCommand(c.identity.id, o.Spec.Name)
		o.Edit = func(reply []byte) []byte { return found.List(listing, reply) }
		if request != nil {
			return request
		}
	case command.ClientKill:
		if kill := c.identity.pendingKill; kill != nil {
			c.identity.pendingKill = nil
			if !c.session.Expected.Multi {
				found.KillAhead(kill, c.member.Ask)
			}
			self := c.describe()
			o.Edit = func(reply []byte) []byte { return found.Kill(kill, &self, reply) }
			c.admission.Alone = true // It may be its own victim.
			return found.KillRequest(kill, r.Words)
		}
	case command.ClientUnblock, command.ClientTracking:
		if at, id, named := roster.Target(r.Words); named && found.Link != 0 {
			c.identity.redirections.Note(found.Link, id)
			return roster.WithTarget(r.Words, at, found.Link)
		}
	}
	return r.frame
}

// Identity implements link.Sender.
func (c *client) Identity() *Client { return c.session.Identity }

func (c *client) ownID(int64) int64 { return c.identity.id }

func (c *client) describe() roster.Client {
	s, now := &c.session, c.loop.env.Now
	d := roster.Client{
		ID: c.identity.id, Address: s.Identity.Address, LocalAddress: roster.AddressOf(c.identity.listener),
		Name: s.Identity.Name, User: s.Login.UserName(), LibName: s.Attribute("lib-name"), LibVersion: s.Attribute("lib-ver"),
		DB: s.Login.DB, RESP3: s.Login.RESP3, Subscribed: s.Subscribed(), Blocked: c.member.Blocked(),
		Age: now.Sub(c.identity.since), Idle: now.Sub(c.lastActive), Unread: c.output.Len(), Kill: c.kill,
	}
	if spec := c.identity.lastCommand; spec != nil {
		d.Command = spec.Name
	}
	if conn := c.member.Own(); conn != nil && conn.Ready() {
		d.Link, d.Own = conn.BackendID(), true
	} else if conn := c.member.Shared(); conn != nil {
		d.Link = conn.BackendID()
	}
	return d
}

// kill may be called from any goroutine.
func (c *client) kill() {
	c.identity.killed.Store(true)
	c.loop.env.Sockets.Post(func() {
		c.Lost(drop.Killed, nil)
		c.Writable() // It may have asked for this itself, and is then owed the reply.
		c.close()
	})
}
