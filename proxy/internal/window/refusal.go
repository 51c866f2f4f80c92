package window

import (
	"time"

	"example.com/ebb/proxy/internal/buffer"
)

// Redis's OOM reply means that nothing was written, so the write can be sent again,
// provided that nothing which the client sent after it has taken effect. From that reply
// on, the caller sends nothing and withholds all replies. If each other request in flight
// turns out to have changed nothing, it calls Rewind. Otherwise it calls Release, and
// the client gets the replies as they came, OOM included.

// Refuse records that Redis has refused the request that starts at an offset, and
// reports whether it may be sent again. Replies are then withheld, from this one on.
func (w *Window) Refuse(at int64, now time.Time) bool {
	if !w.Keeps() {
		return false
	}
	if w.refusal == nil {
		w.refusal = &refusal{at: at, replies: w.pool.Chunks.NewQueue(), pushes: w.pool.Chunks.NewQueue()}
	}
	h := w.histories.open(at, now)
	h.Attempts++
	return true
}

// Withholding reports whether replies are to go to Withhold.
func (w *Window) Withholding() bool { return w.refusal != nil }

// Withhold keeps part of a reply or of a push from the client, and returns how much is withheld.
func (w *Window) Withhold(data []byte, push bool) int64 {
	r := w.refusal
	r.replies.Append(data)
	if push {
		r.pushes.Append(data)
	}
	return r.replies.Len()
}

// UnitBytes is the size of the refused unit up to the request that was refused.
func (w *Window) UnitBytes() int64 { return w.refusal.at - w.kept }

// Release gives up on sending again, and delivers all that was withheld. The caller then
// calls Answer as usual.
func (w *Window) Release(deliver func([]byte)) {
	r := w.refusal
	w.refusal = nil
	r.pushes.Clear()
	drain(&r.replies, deliver)
}

// Rewind makes the refused unit and all behind it unsent again. It delivers the
// withheld pushes, and drops the replies.
func (w *Window) Rewind(deliver func([]byte)) {
	r := w.refusal
	w.refusal = nil
	w.told, w.answered, w.sent = r.at, w.kept, w.kept
	r.replies.Clear()
	drain(&r.pushes, deliver)
}

// SkipUnit finishes a rewound unit without sending the rest of it. Size is that of the
// request that was refused.
func (w *Window) SkipUnit(size int64) {
	w.sent = w.told + size
	w.Answer(w.sent, false)
}

func drain(q *buffer.Queue, deliver func([]byte)) {
	for q.Len() > 0 {
		deliver(q.Front())
		q.Drop(len(q.Front()))
	}
}
