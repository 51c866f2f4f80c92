// Package replicas works out the reply to a WAIT or a WAITAOF that is put to several
// connections in turn. The reply is the lowest count that any of them gave. It does no I/O.
package replicas

import (
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/redcon"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/op"
)

// A slice doubles from firstSlice to longestSlice, since on Redis 7.0 each one waits
// for the newest offset, which a lagging replica needs time for.
const (
	firstSlice   = 100 * time.Millisecond
	longestSlice = 2 * time.Second
)

// A Wait is one such command.
type Wait struct {
	name     string
	wanted   []int64
	queued   bool
	deadline time.Time // zero for none
	slice    time.Duration
	// asked counts the connections done with, and ceiling is their lowest counts.
	asked   int
	ceiling []int64
	// latest is the present connection's last answer, if it has given one. An error counts as -1.
	latest []int64
}

// Parse reads a request, and returns nil if Redis will refuse it. Queued says that it is
// inside MULTI, where it wants no more replicas than there are.
func Parse(words [][]byte, queued bool, now time.Time) *Wait {
	const longestTimeout = math.MaxInt64 / int64(time.Millisecond)
	last := len(words) - 1
	w := &Wait{name: string(words[0]), queued: queued, slice: firstSlice}
	for _, word := range words[1:last] {
		n, ok := wire.ParseInt(word)
		if !ok {
			return nil
		}
		if queued {
			n = 0
		}
		w.wanted, w.ceiling = append(w.wanted, n), append(w.ceiling, math.MaxInt64)
	}
	timeout, ok := wire.ParseInt(words[last])
	if !ok || timeout < 0 || timeout > math.MaxInt64-now.UnixMilli() {
		return nil
	}
	if timeout > 0 {
		w.deadline = now.Add(time.Duration(min(timeout, longestTimeout)) * time.Millisecond)
	}
	return w
}

// Queued is as it was given to Parse.
func (w *Wait) Queued() bool { return w.queued }

// Expired reports whether the command's timeout has passed.
func (w *Wait) Expired(now time.Time) bool { return !w.deadline.IsZero() && !now.Before(w.deadline) }

// Asked is the number of connections that are done with.
func (w *Wait) Asked() int { return w.asked }

// Slice returns the command for the present connection. It waits only briefly, so that
// others who wrote there can take turns.
func (w *Wait) Slice(now time.Time) []byte {
	request := w.request(now, w.slice)
	w.slice = min(2*w.slice, longestSlice)
	return request
}

// Take takes the answer to a Slice.
func (w *Wait) Take(o *op.Op) {
	switch reply, n := o.Call.Reply, len(w.wanted); {
	case reply.Kind == op.ReplyInteger && n == 1:
		w.latest = []int64{reply.N}
	case len(reply.Lengths) == n:
		w.latest = slices.Clone(reply.Lengths)
	default:
		w.latest = slices.Repeat([]int64{-1}, n)
	}
}

// Answered reports whether the present connection has reported enough replicas. With cannotWait, any count is enough.
func (w *Wait) Answered(cannotWait bool) bool {
	for i, n := range w.latest {
		if !cannotWait && 0 <= n && n < w.wanted[i] {
			return false
		}
	}
	return w.latest != nil
}

// Next counts the present connection's answer, if any, and goes on to the next.
func (w *Wait) Next() {
	for i, n := range w.latest {
		w.ceiling[i] = min(w.ceiling[i], max(n, 0))
	}
	w.asked++
	w.latest = nil
}

// Fail is Next for a connection that cannot be asked. Its writes are then not confirmed.
func (w *Wait) Fail() {
	clear(w.ceiling)
	w.Next()
}

// Rest returns the command for the last connection, with the time that is left.
func (w *Wait) Rest(now time.Time) []byte { return w.request(now, 0) }

// request waits for the time that is left, or for limit if that is shorter and not zero.
func (w *Wait) request(now time.Time, limit time.Duration) []byte {
	if !w.deadline.IsZero() {
		left := max(w.deadline.Sub(now), time.Millisecond)
		if limit == 0 || left < limit {
			limit = left
		}
	}
	words := []string{w.name}
	for _, n := range append(slices.Clone(w.wanted), limit.Milliseconds()) {
		words = append(words, strconv.FormatInt(n, 10))
	}
	return wire.AppendCommand(nil, words...)
}

// Limit lowers the counts in the last connection's reply to those of the others.
func (w *Wait) Limit(reply []byte) []byte {
	var limited []byte
	if len(w.ceiling) > 1 {
		limited = redcon.AppendArray(limited, len(w.ceiling))
	}
	i := 0
	for h := range wire.Leaves(reply) {
		if h.Type != ':' || i == len(w.ceiling) {
			return reply
		}
		limited = redcon.AppendInt(limited, min(h.N, w.ceiling[i]))
		i++
	}
	return limited
}
