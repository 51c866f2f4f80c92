package proxy

import (
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

// incoming is the frame that a link is in the middle of.
type incoming struct {
	scan wire.Reply
	open bool
	// to gets the frame's bytes, and op is what it answers. Either may be nil.
	to *client
	op *op
	// confirms is the pub/sub command that the frame confirms, if any.
	confirms command.Role
	outcome  outcome
	bytes    int64
	// info is set while the frame is held back to be rewritten.
	info *infoReply
}

// Readable reads from Redis, and pairs each reply with the oldest op.
func (ln *link) Readable() {
	if ln.shield.behind {
		return
	}
	buf := ln.loop.scratch
	kept := copy(buf, ln.carry)
	n, err := ln.sock.Read(buf[kept:])
	if err == nil {
		if ln.loop.readClock(); n > 0 {
			ln.hear()
		}
		buf, err = ln.receive(buf[:kept+n])
	}
	if err != nil {
		ln.lose(droppedBackend, err)
		return
	}
	ln.carry = append(ln.carry[:0], buf...)
	if c := ln.owner; c == nil {
		ln.closeIfUnused()
	} else if c.phase == phaseOpen && !c.stalled {
		c.endLoan()
	}
}

// receive handles the frames in buf, and returns what it cannot yet.
func (ln *link) receive(buf []byte) ([]byte, error) {
	r := &ln.reply
	var h wire.Head
	for len(buf) > 0 && !ln.closed {
		if ln.tunnel {
			ln.slotImport.observe(buf)
			ln.owner.deliver(buf)
			return nil, nil
		}
		size := 0
		if !r.open {
			if err := h.Peek(buf); h.Size == 0 || !ln.beginFrame(&h, buf[h.Size:]) {
				return buf, err
			}
			size = h.Size
		}
		n, err := r.scan.Scan(buf[size:])
		size += n
		if o := r.op; o != nil && (o.shield.read != nil || o.shield.guarded) {
			ln.capture(o, buf[:size])
		}
		if r.to != nil {
			r.to.deliver(buf[:size])
			if r.op == nil && r.to.recovery != nil {
				r.to.recovery.pushes.Append(buf[:size])
			}
		}
		if r.info != nil {
			r.gatherInfo(buf[:size])
		}
		r.bytes += int64(size)
		buf = buf[size:]
		if ln.closed || !r.scan.Done() {
			return buf, err
		}
		if ln.endFrame(); ln.shield.unsent > 0 && !ln.feedCopies(buf) {
			break
		}
	}
	return nil, nil
}

// beginFrame decides where a frame goes, from its head and the bytes after it.
// It reports false if it needs more of those.
func (ln *link) beginFrame(h *wire.Head, after []byte) bool {
	r, o := &ln.reply, ln.queue.head
	r.confirms = command.Plain
	switch {
	case ln.owner != nil && ln.ready:
		pushed, confirms, whole := ln.owner.session.classifyFrame(h, after, o)
		if !whole {
			return false
		}
		if r.confirms = confirms; pushed {
			o = nil
		}
	case h.Type == '>':
		o = nil
	case h.Type == '$' && h.N > sharedBacklog:
		ln.retire() // no new command should queue behind so large a value
	}
	r.open, r.op, r.to, r.outcome, r.bytes = true, o, nil, outcomeDone, 0
	record := false
	switch {
	case o == nil && h.Type == '>' && ln.owner != nil && !ln.owner.pinned():
		// The owner has asked for no push, so it is meant for an earlier one.
	case o == nil:
		r.to = ln.owner
	case o.client == nil:
		ln.loginReplied(o, h)
	case o.kind == opProbe:
		o.client.probed(h)
	default:
		summarize(&o.call.Reply, h)
		record = o.spec.Role == command.MGet && !o.call.Partial || o.spec.Role == command.Wait || o.kind == opIdentify
		if o.kind == opRequest {
			r.to, r.outcome = o.client.answered(o, h)
		}
		if o.spec.Role == command.Info {
			r.holdInfo(h)
		}
	}
	if r.outcome == outcomeExecuted {
		h.N = 0 // the elements are frames of their own
	}
	r.scan.Begin(h, record)
	return true
}

func (ln *link) endFrame() {
	r := &ln.reply
	r.open = false
	o := r.op
	switch {
	case o == nil:
		o = ln.endPush()
	case o.repeats > 0:
		o.repeats--
	case r.outcome == outcomeQueued:
		o.client.takeCopy(ln, o, true)
		o.client.enqueue(ln.queue.pop())
	case r.outcome == outcomeExecuted:
		// The EXEC stays behind its commands, so that its ticket follows their report.
		o.kind, o.reported = opSilent, true
		o.client.takeCopy(ln, o, false)
		o.client.resend.watchAttempts = 0
		ln.queue.prepend(o.client.takeTransaction())
	default:
		o.call.Reply.Bytes = r.bytes
		o.call.Reply.Lengths = append(o.call.Reply.Lengths, r.scan.Elements...)
		ln.complete(ln.queue.pop())
	}
	ln.finishUnanswered()
	// A stalled client, whose EXEC may await the Gate, is about to send more.
	if ln.loan.starting != nil && ln.queue.size == 0 && o != nil && o.client != nil && !o.client.stalled {
		ln.started()
		ln.loop.lending.measure(time.Duration(ln.loop.unixNow - o.call.Sent))
	}
}

// endPush ends a frame that is no plain reply, but may confirm a subscription.
// It returns the op that the frame has answered, if any.
func (ln *link) endPush() (answered *op) {
	c := ln.owner
	if c == nil {
		return nil
	}
	if c.session.confirm(ln.reply.confirms, ln.reply.scan.Last, ln.queue.head) {
		answered = ln.queue.pop()
		answered.call.Reply = Reply{Kind: ReplyAggregate, Bytes: ln.reply.bytes}
		ln.complete(answered)
	}
	c.wake()
	return answered
}

// finishUnanswered finishes the ops at the head of the queue that Redis owes no reply.
func (ln *link) finishUnanswered() {
	for o := ln.queue.head; o != nil; o = ln.queue.head {
		ln.tunnel = ln.tunnel || o.kind == opTunnel
		switch {
		case ln.tunnel:
			ln.abandonHead()
		case o.kind == opLocal && !ln.reply.open:
			o.client.deliverLocal(o.text)
			ln.finish(ln.queue.pop())
		case o.kind == opSilent, o.spec.Role == command.Monitor && o.client.session.ignoresMonitor(o):
			ln.complete(ln.queue.pop())
		default:
			return
		}
	}
}

// complete finishes an op that Redis has answered in full.
func (ln *link) complete(o *op) {
	c := o.client
	switch {
	case o.kind == opPing:
	case c == nil:
		ln.loginStepDone()
	case o.kind == opIdentify:
		ln.identified(&o.call.Reply)
	case o.kind == opWaitSlice:
		c.replication.wait.latest = waitCounts(o, len(c.replication.wait.wanted))
	case o.kind == opMulti:
		if ln.multi = multiAllowed; o.call.Reply.Kind == ReplyError {
			ln.multi = multiDenied
		}
	case o.kind == opDiscard && o.call.Reply.Kind != ReplyError:
		c.session.endTransaction()
		c.kept.unfinished = 0
		c.countRecords()
	case o.kind < opProbe:
		if o.ceiling != nil {
			c.answerWait(o)
		}
		if !o.inExec {
			c.session.nextCommand()
		}
		if c.records.bytes != 0 {
			c.countRecords()
		}
		if links := c.replication.writeLinks; len(links) > 0 && (len(links) > 1 || links[0] != ln) && changedSomething(o) {
			c.dropWriteLinks(ln)
		}
	}
	ln.finish(o)
}

// finish hands an op that has left the queue to the loop, to be reported.
func (ln *link) finish(o *op) {
	if c := o.client; c != nil {
		c.removeInflight(o)
		c.shieldFinish(ln, o)
		o.reported = o.reported || o.kind == opRequest && (!o.replayed || o.inExec)
		call := &o.call
		call.Client, call.DB, call.NoTouch = c.session.identity, c.session.login.db, c.session.noTouch
		call.Command, call.Write = o.spec.Name, o.spec.Write
		call.Description = Description(o.spec.Description)
		call.Link, call.Done = ln.id, ln.loop.unixNow
		if o.kind < opProbe {
			c.takeCopy(ln, o, c.recovery != nil && c.harmless(o))
			if c.recovery != nil {
				c.recovery.ops.push(o)
				return
			}
		}
	}
	ln.loop.finish(o)
}

// finish counts an op whose reply stands, and has it reported at the end of the turn.
func (l *loop) finish(o *op) {
	if o.gateRefused {
		l.server.counts.refused.Add(1)
	}
	if o.oom || o.gateRefused && o.history.attempts > 0 {
		l.server.counts.oomPassed.Add(1)
	}
	l.finished = append(l.finished, o)
}

func summarize(r *Reply, h *wire.Head) {
	r.N = h.N
	switch {
	case h.Null():
		r.Kind, r.N = ReplyNull, 0
	case h.Type == '$' || h.Type == '=':
		r.Kind = ReplyString
	case h.Type == '+':
		r.Kind = ReplyStatus
	case h.Type == ':':
		r.Kind = ReplyInteger
	case h.Failed():
		r.Kind = ReplyError
	case h.Aggregate():
		r.Kind = ReplyAggregate
	case h.Type == '#':
		if r.Kind = ReplyInteger; h.HasPrefix("t") {
			r.N = 1
		}
	default:
		r.Kind, r.N = ReplyString, int64(len(h.Text))
	}
}
