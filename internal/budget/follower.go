package budget

import (
	"context"
	"math"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

const (
	// oomError is Redis's own, word for word.
	oomError = "OOM command not allowed when used memory > 'maxmemory'."

	// A write that Redis refused is sent again after a pause that grows to
	// about maxBackoff, at most maxAttempts times. That takes about 3 s.
	maxBackoff  = 32 * time.Millisecond
	maxAttempts = 90

	// recentTime is how long an event, such as an OOM reply, is expected to recur.
	recentTime = 2 * time.Second
	// A follower takes one of followerShares of the room in Redis to be its own.
	followerShares = 8
)

// backoff is how long in all a write waits before it is sent again.
func backoff(attempts int) time.Duration {
	return time.Duration(attempts) * min(time.Duration(attempts)*time.Millisecond, maxBackoff)
}

// A Follower is the proxy.Gate of an ebb that leaves eviction to another. It
// knows of Redis's memory only what See tells it, and the OOM replies that its writes get.
//
// It sends a refused write again while the managing ebb, which sees Redis's count
// of OOM replies rise, makes room. If none comes, Redis is taken to be full, and
// writes get the error at once until one of them succeeds.
type Follower struct {
	now   func() time.Time
	start time.Time

	// refusedAt is the time from start to the latest OOM reply. It is zero when
	// that is long ago, which spares most writes a look at the clock.
	refusedAt atomic.Int64
	full      atomic.Bool
	// accepted counts the writes answered while Redis was full, less those refused.
	accepted atomic.Int64
	// credit is the bytes that pipelines may write until the next View. Past it Redis
	// could be full, and they write one command at a time, so that each can be sent again.
	credit atomic.Int64

	// need is the most room that a write has needed since askForRoom last looked, of those
	// that Redis has refused. resending counts those that are on their way to Redis again.
	need, resending atomic.Int64
}

// NewFollower returns a Follower.
func NewFollower() *Follower {
	f := &Follower{now: time.Now, start: time.Now().Add(-1)}
	f.credit.Store(math.MaxInt64)
	return f
}

// See gives the Follower a share of the room under Redis's limit. Others write too.
func (f *Follower) See(v *backend.View) {
	credit, m := int64(math.MaxInt64), v.Info.Memory
	if m.Limit > 0 && !m.MakesRoom() {
		credit = (m.Limit - m.Counted) / followerShares
	}
	f.credit.Store(credit)
}

// AskForRoom keeps the managing ebb told of the room that refused writes wait for, until ctx ends.
func (f *Follower) AskForRoom(ctx context.Context, ask func(ctx context.Context, bytes int64) error) {
	ticker := time.NewTicker(maxBackoff)
	defer ticker.Stop()
	var asked int64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		need := f.need.Swap(0)
		if f.resending.Load() > 0 {
			need = max(need, asked)
		}
		if need != asked && ask(ctx, need) == nil {
			asked = need
		}
	}
}

// Admit implements proxy.Gate.
func (f *Follower) Admit(w *proxy.Write) proxy.Verdict {
	if w.Attempts > 0 {
		return f.readmit(w)
	}
	refusedAt := f.refusedAt.Load()
	if refusedAt == 0 {
		spent := !w.Queued && f.credit.Add(-chargeFor(w)) < 0
		return proxy.Verdict{Retry: true, Alone: spent, Fence: !spent}
	}
	quiet := f.now().Sub(f.start) - time.Duration(refusedAt)
	waiting := quiet < 2*maxBackoff // some write is still being sent again
	if f.full.Load() {
		if waiting || f.accepted.Load() <= 0 {
			return probeVerdict(w)
		}
		f.full.Store(false)
	}
	if quiet > recentTime {
		f.refusedAt.CompareAndSwap(refusedAt, 0)
	}
	// A script cannot be sent twice, so it lets the other writes find room first.
	if w.Script && !w.Queued && waiting && w.Waited < backoff(maxAttempts) {
		return proxy.Verdict{Hold: true}
	}
	return proxy.Verdict{Retry: true, Alone: !w.Queued}
}

// probeVerdict lets a write go to a full Redis, so as to learn how it fares.
func probeVerdict(w *proxy.Write) proxy.Verdict {
	if w.Script || w.Queued || !w.Refusable && w.Command != "exec" {
		return proxy.Verdict{Retry: w.Command == "multi"}
	}
	return proxy.Verdict{Retry: true, Alone: true, Ticket: followerTicket}
}

func (f *Follower) readmit(w *proxy.Write) proxy.Verdict {
	f.refusedAt.Store(int64(f.now().Sub(f.start)))
	if need := roomFor(w, chargeFor(w), &terms{maxWrite: math.MaxInt64}); need > f.need.Load() {
		f.need.Store(need)
	}
	switch {
	case f.full.Load():
		if w.Attempts == 1 && !w.Script {
			f.accepted.Add(-1)
		}
	case w.Attempts >= maxAttempts:
		f.accepted.Store(0)
		f.full.Store(true)
	case w.Waited < backoff(w.Attempts):
		return proxy.Verdict{Hold: true}
	default:
		f.resending.Add(1)
		return proxy.Verdict{Retry: true, Alone: true, Ticket: followerTicket | resentFlag}
	}
	return proxy.Verdict{Refusal: oomError}
}

// Settle implements proxy.Gate.
func (f *Follower) Settle(tickets []uint64) {
	for _, ticket := range tickets {
		if ticket&resentFlag != 0 {
			f.resending.Add(-1)
		} else {
			f.accepted.Add(1)
		}
	}
}
