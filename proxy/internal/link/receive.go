package link

import (
	"errors"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/op"
)

// ErrUnpaired is given to Owner.Failed for a reply that no op awaits. The pairing cannot be trusted after it.
var ErrUnpaired = errors.New("a reply came that answers no request")

// A frame is the reply or the push that a link is in the middle of.
type frame struct {
	scan wire.Reply
	open bool
	// op is what it answers, and nil for a push.
	op *op.Op
	// elements are the ops that the frames within it answer.
	elements op.Queue
	bytes    int64
}

// Readable reads from Redis, and passes on what has come.
func (ln *Link) Readable() {
	if ln.copies.behind {
		return
	}
	buf := ln.env.scratch
	carried := copy(buf, ln.carry)
	n, err := ln.sock.Read(buf[carried:])
	if err != nil {
		ln.owner.Failed(err)
		return
	}
	if n > 0 {
		ln.env.ReadClock()
		ln.owner.Receiving()
		ln.Heard, ln.OwedSince = ln.env.Now, ln.env.Now
		ln.receiveAll(buf[:carried+n])
	}
}

func (ln *Link) receiveAll(buf []byte) {
	rest, err := ln.receive(buf)
	switch {
	case ln.Closed():
	case err != nil:
		ln.owner.Failed(err)
	default:
		ln.carry = append(ln.carry[:0], rest...)
		ln.owner.Received()
	}
}

// receive handles the frames in buf, and returns what it cannot yet.
func (ln *Link) receive(buf []byte) ([]byte, error) {
	f := &ln.frame
	for len(buf) > 0 && !ln.Closed() {
		if ln.tunnel {
			ln.Tenant.Push(buf)
			return nil, nil
		}
		size := 0
		if !f.open {
			var err error
			size, err = ln.beginFrame(buf)
			if size == 0 || ln.Closed() {
				return buf, err
			}
		}
		n, err := f.scan.Scan(buf[size:])
		size += n
		ln.pass(buf[:size])
		buf = buf[size:]
		if ln.Closed() || !f.scan.Done() {
			return buf, err
		}
		ln.endFrame()
		if ln.copies.due > 0 && !ln.feedCopies(buf) {
			break
		}
	}
	return nil, nil
}

// beginFrame decides where the frame at the start of buf goes, and returns the size
// of its head. That is zero if it needs more bytes.
func (ln *Link) beginFrame(buf []byte) (int, error) {
	f, o := &ln.frame, ln.queue.Head()
	h := &ln.env.head
	if err := h.Peek(buf); err != nil || h.Size == 0 {
		return 0, err
	}
	pushed := h.Type == '>'
	if ln.Tenant != nil {
		var whole bool
		pushed, whole = ln.Tenant.Classify(h, buf[h.Size:], o)
		if !whole {
			return 0, nil
		}
	}
	if pushed {
		o = nil
	} else if o == nil && ln.Tenant == nil && !h.Failed() { // An error may come before Redis hangs up.
		return 0, ErrUnpaired
	}

	f.open, f.op, f.bytes = true, o, 0
	wantsLengths := false
	if o != nil {
		o.Call.Reply.Summarize(h)
		wantsLengths = o.WantsLengths
		if o.To != nil {
			f.elements = o.To.Head(o, h)
		}
	}
	if f.elements.Len() > 0 {
		h.N = 0 // The elements are frames of their own.
	}
	f.scan.Begin(h, wantsLengths)
	return h.Size, nil
}

// pass hands on the next part of the frame.
func (ln *Link) pass(part []byte) {
	f := &ln.frame
	f.bytes += int64(len(part))
	o := f.op
	if o == nil {
		if ln.Tenant != nil {
			ln.Tenant.Push(part)
		}
		return
	}
	if o.Tap != nil {
		o.Tap.Data(o, part)
	}
	if o.To != nil {
		o.To.Data(o, part, f.scan.Done())
	}
}

func (ln *Link) endFrame() {
	f := &ln.frame
	f.open = false
	switch o := f.op; {
	case o == nil:
		if ln.Tenant != nil && ln.Tenant.EndPush(f.scan.Last, ln.queue.Head()) {
			ln.finishHead(op.Reply{Kind: op.ReplyAggregate, Bytes: f.bytes})
		}
	case o.Repeats > 0:
		o.Repeats--
	case f.elements.Len() > 0:
		// The op stays behind its elements, so that it is the last to be reported.
		o.Kind = op.Silent
		ln.queue.Prepend(f.elements)
		f.elements = op.Queue{}
	default:
		o.Call.Reply.Bytes = f.bytes
		o.Call.Reply.Lengths = append(o.Call.Reply.Lengths[:0], f.scan.Elements...)
		ln.finish(ln.queue.Pop())
	}
	ln.finishUnanswered()
}

// finishUnanswered finishes the ops at the head of the queue that Redis owes no reply.
func (ln *Link) finishUnanswered() {
	for o := ln.queue.Head(); o != nil; o = ln.queue.Head() {
		ln.tunnel = ln.tunnel || o.Kind == op.Tunnel
		switch {
		case ln.tunnel:
			ln.finishHead(op.Reply{Kind: op.ReplyLost})
		case o.Kind == op.Silent && o.Call.Reply.Kind == op.ReplyLost:
			ln.finishHead(op.Reply{Kind: op.ReplyNull})
		case o.Kind == op.Silent:
			ln.finish(ln.queue.Pop())
		default:
			return
		}
	}
}

func (ln *Link) finishHead(reply op.Reply) {
	o := ln.queue.Pop()
	o.Call.Reply = reply
	ln.finish(o)
}

// finish ends an op that has left the queue.
func (ln *Link) finish(o *op.Op) {
	o.Call.Done = ln.env.UnixNow
	if o.Kind == op.Unsent {
		ln.copies.due--
	}
	if o.Tap != nil {
		o.Tap.Done(o)
	}
	if o.To == nil || !o.To.Done(o) {
		ln.env.Ops.Recycle(o)
	}
}
