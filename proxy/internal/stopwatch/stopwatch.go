// Package stopwatch times one client's requests as the client sees them. It does no I/O.
//
// It keeps when each part of the client's input arrived, and when the client waited for
// what. A request is known by its offsets in that input, so it keeps its time of arrival
// however often it is sent again, and shares the waits of those before it in a pipeline.
// All times are in Unix nanoseconds.
package stopwatch

import (
	"slices"
	"time"

	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/wait"
)

// Beyond these, a client's records are merged, which makes its times a little short.
const maxArrivals, maxDelays = 32, 16

// An arrival is one read from the client, which brought its input up to the offset end.
type arrival struct{ end, at int64 }

type kind uint8

const (
	// untimed is any wait for Redis. That is what remains once the others are taken away.
	untimed kind = iota
	gate
	rebuild
	disk
	// chosen is the client's own doing: it has asked to block, or does not read.
	chosen
	kinds
)

func kindOf(reason wait.Reason) kind {
	switch reason {
	case wait.Gate:
		return gate
	case wait.Rebuild:
		return rebuild
	case wait.Value:
		return disk
	case wait.Replicas:
		return chosen
	default:
		return untimed
	}
}

// A delay is one wait, or several of a kind. Its length is then less than its span.
type delay struct {
	kind             kind
	from, to, length int64
}

func (d delay) within(from, to int64) int64 {
	return max(min(d.length, min(d.to, to)-max(d.from, from)), 0)
}

// A Stopwatch belongs to one client. The zero value is ready.
type Stopwatch struct {
	arrivals []arrival
	delays   []delay
	// waiting is the present wait, which began at since.
	waiting kind
	since   int64
	// pausedAt is when its replies began to be left with Redis, or zero.
	pausedAt int64
}

// Arrive notes that the input now reaches the offset end. The requests before kept are finished.
func (w *Stopwatch) Arrive(kept, end, now int64) {
	finished := 0
	for finished < len(w.arrivals) && w.arrivals[finished].end <= kept {
		finished++
	}
	w.arrivals = append(w.arrivals[:0], w.arrivals[finished:]...)
	if len(w.arrivals) == maxArrivals {
		for i := range maxArrivals / 2 {
			w.arrivals[i] = w.arrivals[2*i]
		}
		w.arrivals = w.arrivals[:maxArrivals/2]
	}
	w.arrivals = append(w.arrivals, arrival{end, now})
	if len(w.delays) > 0 {
		oldest := w.arrivals[0].at
		w.delays = slices.DeleteFunc(w.delays, func(d delay) bool { return d.to <= oldest })
	}
}

// Wait notes what the client's next request waits for from now on.
func (w *Stopwatch) Wait(reason wait.Reason, now int64) {
	next := kindOf(reason)
	if next != w.waiting {
		w.add(w.waiting, w.since, now)
		w.waiting, w.since = next, now
	}
}

// Pause notes that the client is too far behind in reading to be given more.
func (w *Stopwatch) Pause(now int64) { w.pausedAt = now }

// Resume ends a Pause.
func (w *Stopwatch) Resume(now int64) {
	w.add(chosen, w.pausedAt, now)
	w.pausedAt = 0
}

func (w *Stopwatch) add(k kind, from, to int64) {
	if k == untimed || to <= from {
		return
	}
	for i := len(w.delays) - 1; i >= 0; i-- {
		d := &w.delays[i]
		if d.kind != k {
			continue
		}
		if from > d.to && len(w.delays) < maxDelays {
			break
		}
		d.length += max(to-max(from, d.to), 0)
		d.to = max(d.to, to)
		return
	}
	w.delays = append(w.delays, delay{k, from, to, to - from})
}

// StopTransaction gives the commands of a transaction the Timing of their EXEC, whose reply has begun.
func (w *Stopwatch) StopTransaction(exec *op.Op, commands *op.Queue, now int64) {
	w.Stop(exec, now)
	for o := range commands.All() {
		o.Call.Timing = exec.Call.Timing
	}
}

// Stop fills in the Timing of a request that has its reply, unless it ran in a transaction.
func (w *Stopwatch) Stop(o *op.Op, now int64) {
	if o.InExec {
		return
	}
	t, sent := &o.Call.Timing, o.Call.Sent
	// The time that a request takes to arrive is the client's own.
	whole := w.arrivalOf(o.End, sent)
	if t.Blocking {
		w.add(chosen, sent, now)
	}
	if len(w.delays) == 0 && w.waiting == untimed && w.pausedAt == 0 {
		t.Total = time.Duration(max(now-whole, 0))
		return
	}
	// A large request is held by its first part, before the rest is read.
	before := w.waits(w.arrivalOf(o.Start()+1, sent), sent)
	own := before[gate] + before[rebuild] + before[disk]
	total := max(now-whole, own+now-sent) - w.waits(whole, now)[chosen]
	t.Total = time.Duration(max(total, own))
	t.Held, t.Disk = time.Duration(before[gate]+before[rebuild]), time.Duration(before[disk])
	t.ForRebuild = before[rebuild] > before[gate]
}

// arrivalOf returns when the input reached an offset.
func (w *Stopwatch) arrivalOf(offset, otherwise int64) int64 {
	for _, a := range w.arrivals {
		if a.end >= offset {
			return a.at
		}
	}
	return otherwise
}

// waits sums the delays between two times by their kind.
func (w *Stopwatch) waits(from, to int64) (sums [kinds]int64) {
	for _, d := range w.delays {
		sums[d.kind] += d.within(from, to)
	}
	sums[w.waiting] += max(to-max(w.since, from), 0)
	if w.pausedAt != 0 {
		sums[chosen] += max(to-max(w.pausedAt, from), 0)
	}
	return sums
}
