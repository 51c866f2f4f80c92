package admission

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/wait"
)

var (
	multi = wire.AppendCommand(nil, "MULTI")
	exec  = wire.AppendCommand(nil, "EXEC")
)

// planDryRun decides whether a refused write gets a dry run, as package gate describes.
// The client waits until it is certain that the write would only be queued.
func (c *Client) planDryRun(conn *pool.Conn, o *op.Op) wait.Reason {
	e, idle := &c.session.Expected, c.member.InFlight() == 0
	switch {
	case o.Admission.Resent || conn.Tunnel():
	case e.Multi && !idle:
		return wait.Replies
	case e.Multi:
		o.Admission.DryRun = true
	case e.Watching || conn.Multi == pool.RightDenied:
	case conn.Multi == pool.RightGranted:
		o.Admission.DryRun = true
	default:
		if idle {
			c.BeginDryRun(conn)
			c.member.SendOwn(conn, exec, nil)
		}
		return wait.Replies
	}
	return wait.None
}

// BeginDryRun sends what comes before a request with op.Admission.DryRun.
func (c *Client) BeginDryRun(conn *pool.Conn) {
	if c.session.Expected.Multi {
		return
	}
	c.member.SendOwn(conn, multi, func(h *wire.Head) {
		conn.Multi = pool.RightGranted
		if h.Failed() {
			conn.Multi = pool.RightDenied
		}
	})
}

// EndDryRun sends what comes after. Unlike DISCARD, EXEC ends a transaction even if the user may not run it.
func (c *Client) EndDryRun(conn *pool.Conn) {
	c.member.SendOwn(conn, gate.Placeholder, nil)
	if !c.session.Expected.Multi {
		c.member.SendOwn(conn, exec, nil)
	}
}
