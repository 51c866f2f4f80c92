package proxy

import (
	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/shield"
	"example.com/ebb/proxy/internal/wait"
)

// reply is what becomes of the frame that a client's link is in the middle of.
type reply struct {
	outcome session.Outcome
	// hidden keeps the frame from the client, and edited gathers it in text for op.Op.Edit.
	// begun is set once part of it has been delivered.
	hidden, edited, begun bool
	text                  []byte
	// inExec is set from the head of an EXEC's reply to its end.
	inExec bool
	// confirms is the pub/sub command that a push confirms, if any.
	confirms command.Role
}

// Head implements op.Receiver.
func (c *client) Head(o *op.Op, h *wire.Head) (elements op.Queue) {
	metStub, miss := c.restore.Judge(o, h)
	if metStub || (o.Shield.Guarded && c.awaitsRebuild(o)) {
		c.member.Recall()
		return elements
	}
	outcome, replacement := c.judge(o, h)
	if miss != nil {
		replacement = miss
	}
	unwanted := c.session.Muted() || outcome == session.Hidden || (o.Replayed && !o.InExec) || c.cutShort(o, h)
	if replacement != nil && !unwanted {
		c.deliver(replacement)
	}
	c.reply = reply{
		outcome: outcome,
		inExec:  o.InExec || outcome == session.Executed,
		hidden:  unwanted || replacement != nil,
		edited:  o.Edit != nil && outcome != session.Queued && replacement == nil,
	}
	if outcome == session.Executed {
		elements = c.session.TakeTransaction()
		c.member.Resume(&elements)
		c.stopwatch.StopTransaction(o, &elements, c.loop.env.UnixNow)
	}
	return elements
}

// awaitsRebuild reports whether a miss is to be dropped, and read again once another client has rebuilt the value.
func (c *client) awaitsRebuild(o *op.Op) bool {
	alone := c.member.InFlight() == 1 && len(c.window.Unsent()) == 0
	return c.shield.BeginsWait(o, c.session.Login.DB, alone && c.mayAwaitRebuild() && c.CanRecall())
}

func (c *client) mayAwaitRebuild() bool { return !c.input.hungUp && !c.loop.draining }

// judge shows a reply to the session, and returns what to give the client in its place, if anything.
func (c *client) judge(o *op.Op, h *wire.Head) (outcome session.Outcome, replacement []byte) {
	if o.Spec.Role == command.Auth {
		c.member.AuthAnswered(h)
	}
	if a := &o.Admission; a.Refusal != "" {
		if !gate.Overruled(o, h) {
			o.Call.Reply = Reply{Kind: ReplyError}
			c.session.Transaction.Failed = c.session.Multi
			return session.Done, errorReply(a.Refusal)
		}
		a.Refusal, a.ByGate = "", false
	}
	if !h.Failed() {
		return c.session.Observe(o, h), nil
	}
	if c.admission.MasksError(o, h) {
		return session.Queued, queuedReply
	}
	return c.session.Observe(o, h), c.replaceError(o, h)
}

// replaceError returns the reply to give in place of an error, or nil.
func (c *client) replaceError(o *op.Op, h *wire.Head) []byte {
	switch frequency := c.loop.options.Frequency; {
	case h.HasPrefix("READONLY "):
		c.loop.server.sawReadOnly(c.loop.env.Now)
	case o.Admission.OOM && h.HasPrefix(gate.ErrExecPrevious):
		return errorReply(gate.ErrExecAborted + gate.ErrOOM) // The client saw no previous error.
	case o.Spec.Role == command.ObjectFreq && frequency != nil && h.HasPrefix("ERR An LFU maxmemory policy is not selected"):
		return redcon.AppendInt(nil, int64(frequency(c.session.Login.DB, o.Word(2))))
	}
	return nil
}

// cutShort reports the null with which a shutdown has ended a client's last pop. The
// client is closed without it, since it would take it for its own timeout.
func (c *client) cutShort(o *op.Op, h *wire.Head) bool {
	if !c.loop.draining || !o.Spec.Blocking || o.InExec || !h.Null() {
		return false
	}
	return c.input.ended && c.member.InFlight() == 1 && c.member.Source().Unblocked()
}

// Data implements op.Receiver.
func (c *client) Data(o *op.Op, part []byte, last bool) {
	r := &c.reply
	if !last && (r.edited || c.holdsBack(o, part)) {
		r.text = c.loop.env.Chunks.Gather(r.text, part)
		return
	}
	gathered := r.text
	r.text = nil
	if o.To == nil {
		return // It has been recalled.
	}
	if r.edited {
		if gathered != nil {
			part, gathered = append(gathered, part...), nil
		}
		part = o.Edit(part)
	}
	if r.hidden {
		return
	}
	r.begun = true
	if gathered != nil {
		c.deliver(gathered)
		c.loop.env.Chunks.Release(gathered)
	}
	c.deliver(part)
}

// holdsBack reports whether a long reply on a shared link is to wait for its next part. It may
// yet prove too large to buffer, with others' writes behind it. Its read is then recalled,
// and sent again on a link of the client's own.
func (c *client) holdsBack(o *op.Op, part []byte) bool {
	if c.reply.begun || c.member.Source().Lent() || !c.member.CanRecall() {
		return false
	}
	size, limit := int64(len(c.reply.text)+len(part)), c.loop.options.MaxClientBuffer/4
	if o.Call.Reply.Kind == ReplyString {
		size = o.Call.Reply.N
	}
	if size <= min(sharedBacklog, limit) {
		return o.Call.Reply.Kind != ReplyString
	}
	othersWait := c.member.NoteHugeReply()
	if othersWait && size > limit {
		c.member.Pin(pool.PinSlowReader)
		c.member.Recall()
		return false
	}
	return othersWait && o.Call.Reply.Kind != ReplyString
}

// Done implements op.Receiver.
func (c *client) Done(o *op.Op) (kept bool) {
	queued := c.reply.outcome == session.Queued && !o.Lost()
	c.reply.outcome, c.reply.text, c.reply.inExec = session.Done, nil, o.InExec
	c.member.Answered(o)
	if c.waitsFor != wait.Input || o.Spec.Role == command.Select || c.window.Withholding() {
		c.Wake()
	}
	c.admission.Answered(o, queued)
	if !o.InExec {
		c.session.NextCommand()
	}
	if queued {
		c.enqueue(o)
	} else {
		c.finish(o)
	}
	if queued || c.records.Bytes != 0 {
		c.countRecords()
	}
	return true
}

func (c *client) answerFromCache(conn *pool.Conn, o *op.Op, cached []byte) {
	now := c.loop.env.UnixNow
	o.Call.Link, o.Call.Sent, o.Call.Done = conn.ID, now, now
	c.deliver(cached)
	c.admission.Answered(o, false)
	c.finish(o)
	conn.KeepWarm()
}

// finish completes an op's Call, and has it reported once the client has its reply.
func (c *client) finish(o *op.Op) {
	s, call := &c.session, &o.Call
	c.shield.AfterReply(o, c.stateForShield())
	call.Client, call.DB, call.NoTouch = s.Identity, s.Login.DB, s.NoTouch
	call.Command, call.Write, call.Description = o.Spec.Name, o.Spec.Write, Description(o.Spec.Description)
	c.stopwatch.Stop(o, c.loop.env.UnixNow)
	blank := o.Kind == op.Silent && o.Count == 0
	o.Reported = !blank && o.Kind != op.Tunnel && (!o.Replayed || o.InExec)
	c.admission.Finish(o)
	c.restore.Answered(o.End)
}

func (c *client) stateForShield() shield.Replied {
	idle := c.member.InFlight() == 0
	maySendExec := c.phase == phaseOpen || !idle
	return shield.Replied{DB: c.session.Login.DB, Idle: idle, Queuing: c.session.Multi && maySendExec}
}

// Classify implements link.Tenant.
func (c *client) Classify(h *wire.Head, after []byte, next *op.Op) (pushed, whole bool) {
	frame, whole := c.session.Classify(h, after, next)
	// A client that is not pinned has asked for no push, so it is meant for the link's last owner.
	c.reply.confirms, c.reply.hidden = frame.Confirms, h.Type == '>' && !c.member.Pinned()
	return frame.Pushed, whole
}

// Push implements link.Tenant.
func (c *client) Push(part []byte) {
	if c.inTunnel() {
		c.admission.SeeTunnel(part)
	} else if c.reply.hidden {
		return
	}
	c.deliverFrame(part, true)
}

// EndPush implements link.Tenant.
func (c *client) EndPush(last int64, next *op.Op) (answered bool) {
	if c.waitsFor != wait.Input {
		c.Wake()
	}
	return c.session.Confirm(c.reply.confirms, last, next)
}
