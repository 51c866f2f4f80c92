// Package window holds what a client has sent until Redis has answered it, so that it
// can be sent again. It does no I/O.
//
// A window is one buffer with three cursors, which are offsets into all that the
// client has ever sent:
//
//	kept ≤ answered ≤ sent ≤ end
//
// A unit is one command, a whole MULTI…EXEC, or ASKING and the command after it. kept is
// the start of the oldest unit that is not finished, and the buffer begins there.
//
// Sending again is moving sent back. Reads can go back at any time: see Recall. A write
// goes back if Redis refused it for want of memory and nothing behind it took effect.
// From the refusal until that is known, the window withholds the replies: see Refuse.
package window

import (
	"errors"

	"example.com/ebb/proxy/internal/buffer"
)

// A Window is one client's requests. New makes one.
type Window struct {
	pool *Pool
	// buf[start:] has the bytes from offset base on. It is nil while there are none. base
	// is kept, unless Forget has moved it further.
	buf                        []byte
	start                      int
	base, kept, answered, sent int64
	// told is the offset up to which the client has had replies, if that is beyond sent.
	told int64

	// refusal is nil unless replies are being withheld.
	refusal   *refusal
	histories histories
}

// New returns an empty window that draws on a pool.
func New(pool *Pool) Window { return Window{pool: pool} }

// Len is the number of bytes held.
func (w *Window) Len() int64 { return int64(len(w.buf) - w.start) }

// End is the offset after the last byte that has arrived.
func (w *Window) End() int64 { return w.base + w.Len() }

// Kept is the offset of the oldest unit that is not finished.
func (w *Window) Kept() int64 { return w.kept }

// Sent is the offset of the first byte that has not been sent.
func (w *Window) Sent() int64 { return w.sent }

// InFlight is the number of bytes that are sent, unanswered and still held.
func (w *Window) InFlight() int64 { return w.sent - max(w.answered, w.base) }

// Unsent returns the bytes from Sent to End. They are good until Room is next called.
func (w *Window) Unsent() []byte { return w.Bytes(w.sent, w.End()) }

// Bytes returns those between two offsets, or nil if they are no longer held.
func (w *Window) Bytes(from, to int64) []byte {
	if from < w.base {
		return nil
	}
	return w.buf[w.start:][from-w.base : to-w.base]
}

// Room returns space for n more bytes. Add says how many were put there.
func (w *Window) Room(n int) []byte {
	if cap(w.buf)-len(w.buf) < n {
		w.buf, w.start = w.pool.grow(w.buf, w.start, n), 0
	}
	return w.buf[len(w.buf):][:n]
}

// Add takes the first n bytes of the latest Room.
func (w *Window) Add(n int) {
	w.buf = w.buf[:len(w.buf)+n]
	w.pool.held += int64(n)
	w.dropTo(w.base)
}

// Send moves past n bytes that have gone to Redis, and returns the offset after them.
func (w *Window) Send(n int) int64 {
	w.sent += int64(n)
	return w.sent
}

// Skip moves past n bytes that need no reply from Redis. With requests in flight, they
// count as answered along with the next one.
func (w *Window) Skip(n int) {
	idle, open := w.answered == w.sent, w.kept < w.answered
	w.Send(n)
	if idle {
		w.Answer(w.sent, open)
	}
}

// Answer records that all up to an offset has been answered. Open says that the unit goes on.
func (w *Window) Answer(end int64, open bool) {
	w.answered = end
	if !open && w.refusal == nil {
		w.kept = end
		w.dropTo(end)
		w.histories.dropBefore(end)
	}
}

// Keeps reports whether the unfinished units are all held, and so can be sent again.
func (w *Window) Keeps() bool { return w.base <= w.kept }

// Forget frees the bytes that have been sent. Their units can then not be sent again.
// It does nothing while replies are being withheld.
func (w *Window) Forget() {
	if w.refusal == nil {
		w.dropTo(w.sent)
	}
}

// DropUnsent discards the bytes that have not been sent.
func (w *Window) DropUnsent() {
	unsent := w.End() - w.sent
	w.buf = w.buf[:len(w.buf)-int(unsent)]
	w.pool.held -= unsent
	w.dropTo(w.base)
}

// Close frees all bytes. Only Answer may be called afterwards, and has no effect.
func (w *Window) Close() {
	w.DropUnsent()
	w.dropTo(w.sent)
}

// dropTo frees the bytes before an offset, and the buffer if it is then empty.
func (w *Window) dropTo(offset int64) {
	n := max(offset-w.base, 0)
	w.start += int(n)
	w.base += n
	w.pool.held -= n
	if w.Len() == 0 && w.buf != nil {
		w.pool.put(w.buf)
		w.buf, w.start = nil, 0
	}
}

// CanRecall reports whether the requests in flight are still held.
func (w *Window) CanRecall() bool { return w.base <= w.answered }

// Recall makes the requests in flight unsent again. The caller drops their replies.
func (w *Window) Recall() { w.sent = w.answered }

// Replaying reports whether the client has had the reply to the next request already.
// That is so for an aborted transaction up to its EXEC, and for ASKING.
func (w *Window) Replaying() bool { return w.sent < w.told }

// Check returns an error if the cursors are out of order.
func (w *Window) Check() error {
	if w.kept > w.answered || w.answered > w.sent || w.base > w.sent || w.sent > w.End() {
		return errors.New("the cursors of its window are out of order")
	}
	return nil
}

// A refusal lasts from an OOM reply until the replies in flight are in.
type refusal struct {
	// at is where the refused request starts.
	at int64
	// replies is all that is withheld, and pushes the part that answers no request.
	replies, pushes buffer.Queue
}
