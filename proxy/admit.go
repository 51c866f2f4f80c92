package proxy

import (
	"fmt"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// errNoSubcommand is what a server without CLIENT MAINT_NOTIFICATIONS says to it.
// The notifications would be lost on a shared link, or lead the client around ebb.
const errNoSubcommand = "ERR unknown subcommand '%s'. Try CLIENT HELP."

// verify applies protected mode to a client on another host.
func (c *client) verify() wait.Reason {
	switch auth := c.session.Auth; {
	case auth == session.Unknown:
		return c.member.CheckLogin()
	case auth == session.Accepted || c.member.PinnedBy(pool.PinLogin):
		c.Reject(drop.Protected, gate.ErrProtectedMode)
	}
	c.identity.unverified = false
	return wait.None
}

// admit puts a request to the guards, and then to the Gate.
func (c *client) admit(conn *pool.Conn, o *op.Op, r *request) wait.Reason {
	o.Admission.Refusal = c.forbids(r)
	return c.admission.Admit(conn, o, &r.Request)
}

// forbids returns the error for a request that this client may not send through the proxy, or "".
func (c *client) forbids(r *request) string {
	switch {
	case r.Spec.Role == command.MaintNotifications:
		return fmt.Sprintf(errNoSubcommand, wire.CString(r.Words[1]))
	case c.identity.local:
		return ""
	default:
		return c.loop.server.backend.Load().remote.Forbids(r.Spec, r.Words, r.Count)
	}
}

// raiseBarrier keeps writes behind a blocking command that waits only for its link.
func (c *client) raiseBarrier(r *request, waitsFor wait.Reason) {
	blocks := r.Spec.Blocking && r.Need == command.Lent && !c.session.Expected.Multi
	awaitsLink := waitsFor == wait.Link || waitsFor == wait.Login
	if blocks && awaitsLink && !c.admission.AboutToBlock() && c.phase == phaseOpen {
		o := c.newOp(r)
		c.admission.RaiseBarrier(o)
		c.loop.env.Ops.Recycle(o)
	}
}
