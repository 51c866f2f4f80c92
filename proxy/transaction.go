package proxy

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/record"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
)

// A transaction that has arrived whole, is not watched and holds only stateless commands
// leaves nothing on its link. It goes on the shared one, in one piece, so the Gate is asked
// about all of it first. Any other borrows a link, and goes command by command.

// shareTransaction deals with a MULTI and all up to its EXEC, if that can go in one piece.
func (c *client) shareTransaction(r *request) (dealtWith bool, reason wait.Reason) {
	e := &c.session.Expected
	if c.input.piecemeal || e.Multi || e.Watching || c.window.Replaying() || c.session.Auth == session.Required {
		return false, wait.None
	}
	var ops op.Queue
	defer c.loop.env.Ops.RecycleAll(&ops)
	if !c.scanTransaction(&ops) {
		return false, wait.None
	}
	whole := r.Request.Request
	whole.Spec, whole.Need = ops.Tail().Spec, command.Shared
	conn, reason := c.member.Route(&whole)
	if conn == nil {
		return true, reason
	}
	refused, reason := c.admission.AdmitTransaction(conn, &ops)
	c.input.piecemeal = refused
	if refused || reason != wait.None {
		return !refused, reason
	}
	c.member.Begin(conn, r.Spec)
	c.sendTransaction(conn, &ops)
	return true, wait.None
}

// scanTransaction makes an op of each command from MULTI to EXEC, and reports whether all may share.
func (c *client) scanTransaction(ops *op.Queue) bool {
	data := c.window.Unsent()
	data = data[:min(len(data), maxWholeRequest)]
	r, scan := &c.loop.queued, &c.loop.queuedScan
	defer func() { clear(r.Words) }()
	onlyReads := true
	for {
		scan.Reset()
		if progress, _ := scan.Scan(data, c.loop.limits); progress != wire.Complete || scan.Count == 0 {
			return false
		}
		clear(r.Words)
		c.classify(r, scan, data, true)
		role := r.Spec.Role
		isBracket := ops.Len() == 0 || role == command.Exec
		isPlain := role == command.Plain || role == command.MGet || role == command.Info || role == command.ObjectFreq
		stateless := isPlain && r.Need == command.Shared
		if c.member.Pinned() || !r.Spec.Fits(r.Count) || (!isBracket && !stateless) {
			return false
		}
		ops.Push(c.newOp(r))
		if role == command.Exec {
			break
		}
		onlyReads = onlyReads && (isBracket || r.Spec.Repeatable)
		data = data[len(r.frame):]
	}
	if first, last := ops.Head(), ops.Tail(); onlyReads {
		first.Spec, last.Spec = first.Spec.AroundReads(), last.Spec.AroundReads()
	}
	return true
}

func (c *client) sendTransaction(conn *pool.Conn, ops *op.Queue) {
	c.identity.lastCommand = ops.Tail().Spec
	for o := ops.Pop(); o != nil; o = ops.Pop() {
		frame := c.window.Unsent()[:o.Call.RequestBytes]
		o.End = c.window.Send(len(frame))
		c.expect(conn, o)
		c.sendRest(conn, o, frame)
	}
	c.input.scan.Reset()
}

// enqueue moves an op that Redis has answered with QUEUED to the session's transaction.
func (c *client) enqueue(o *op.Op) {
	tooLarge := c.loop.records.TransactionIsFull(c.session.Transaction.Bytes)
	c.session.Enqueue(o, tooLarge, &c.loop.env.Ops)
	c.markDirty()
}

// countRecords brings the loop's sum of unfinished transactions and uploads up to date.
func (c *client) countRecords() {
	var now record.Size
	if t := &c.session.Transaction; c.phase == phaseOpen {
		now.Bytes = t.Bytes
		if t.Oversize {
			now.Required = t.Bytes
		}
		if u := c.input.upload; u != nil {
			now.Bytes += u.op.Bytes()
		}
	}
	c.loop.records.Update(&c.records, now)
}
