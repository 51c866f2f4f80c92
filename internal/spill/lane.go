package spill

import (
	"context"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/loop"
	"example.com/ebb/proxy"
)

const (
	// One call to Redis has up to callKeys keys and about callBytes of values, which keeps it to a millisecond.
	callKeys  = 128
	callBytes = 256 << 10
	// holdPeriod is how often the gate is asked again about a value that it holds.
	holdPeriod = time.Millisecond
	// Values cannot be spilled while requests keep them. So if the gate holds others for crowdedTime
	// while there are crowdedBytes of those, the requests want more at once than the budget has.
	crowdedTime, crowdedBytes = time.Second, 1 << 20
	// retryPause is the time between calls that Redis fails.
	retryPause = 10 * time.Millisecond
)

// A lane takes jobs to Redis, in one call for all that have gathered during the last.
type lane struct {
	s      *Spiller
	wakeup loop.Wakeup
	// queue is guarded by the Spiller's lock.
	queue []*job

	unmanaged unmanagedRoom

	// These are kept from one call to the next.
	calls   []*backend.StubCall
	tickets []uint64
	write   proxy.Write
}

func (l *lane) init(s *Spiller) { l.s, l.wakeup = s, loop.NewWakeup() }

// add queues a job. The Spiller's lock must be held.
func (l *lane) add(j *job) {
	l.queue = append(l.queue, j)
	l.wakeup.Signal()
}

func (l *lane) run(ctx context.Context) {
	for l.wakeup.Await(ctx) {
		for jobs := l.take(); len(jobs) > 0; jobs = l.take() {
			l.send(ctx, jobs)
		}
	}
}

func (l *lane) take() []*job {
	l.s.mu.Lock()
	defer l.s.mu.Unlock()
	n, bytes := 0, 0
	for ; n < min(len(l.queue), callKeys) && bytes < callBytes; n++ {
		bytes += len(l.queue[n].Value)
	}
	jobs := l.queue[:n:n]
	l.queue = l.queue[n:]
	if len(l.queue) == 0 {
		l.queue = nil
	}
	return jobs
}

func (l *lane) send(ctx context.Context, jobs []*job) {
	var bytes int64
	for _, j := range jobs {
		l.calls = append(l.calls, &j.StubCall)
		if j.Action == backend.Restore {
			bytes += j.Length
			l.write.Targets = append(l.write.Targets, proxy.Target{DB: j.DB, Key: []byte(j.Key), Bytes: j.Length})
		}
	}
	if len(l.write.Targets) > 0 && !l.admit(ctx, bytes) {
		l.evict(jobs)
	}
	err := l.s.opts.Backend.Stubs(ctx, l.calls, l.s.onCluster())
	l.s.answered(jobs, err)
	if len(l.tickets) > 0 {
		l.s.opts.Settle(l.tickets)
	}
	clear(l.calls)
	l.calls, l.tickets, l.write.Targets = l.calls[:0], l.tickets[:0], l.write.Targets[:0]
	if isAway(err) {
		time.Sleep(retryPause)
	}
}

// evict has the stubs of jobs removed instead of restored, as a Redis of this size would have
// lost their keys. One that may not be evicted is restored all the same.
func (l *lane) evict(jobs []*job) {
	l.s.mu.Lock()
	defer l.s.mu.Unlock()
	for _, j := range jobs {
		if j.Action == backend.Restore && !j.keep {
			j.Action, j.Value, j.unreadable = backend.Remove, nil, true
		}
	}
}

// isCrowded reports whether there will be no room for values that the gate has held for so long.
func (l *lane) isCrowded(held time.Duration) bool {
	l.s.mu.Lock()
	defer l.s.mu.Unlock()
	if l.s.pinned > crowdedBytes && held > crowdedTime {
		l.s.crowded = true
	}
	return l.s.crowded
}

// admit waits at the gate as an MSET of the values would. The gate never refuses it, since
// to the clients these keys are in Redis already. It reports false if there will be no room.
func (l *lane) admit(ctx context.Context, bytes int64) bool {
	w := &l.write
	w.Command, w.Bytes, w.Keys, w.Waited = "mset", bytes, len(w.Targets), 0
	began := time.Now()
	verdict := l.s.opts.Admit(w)
	for verdict.Hold && ctx.Err() == nil {
		if l.isCrowded(w.Waited) {
			return false
		}
		time.Sleep(holdPeriod)
		w.Waited = time.Since(began)
		verdict = l.s.opts.Admit(w)
	}
	if verdict.Ticket == 0 {
		return l.unmanaged.take(l.s.view.Load(), bytes)
	}
	l.tickets = append(l.tickets, verdict.Ticket)
	return true
}

// unmanagedRoom keeps values from filling Redis while the gate is open and nothing makes
// room for them, as in a pause or a dry run. Else reads alone would cost writes an OOM error.
type unmanagedRoom struct {
	view *backend.View
	// since counts the bytes restored since view was published, and before those of the view before, which it may lack.
	since, before int64
}

// take reports whether there is room for so many bytes, and counts them if so.
func (u *unmanagedRoom) take(v *backend.View, bytes int64) bool {
	const spareDivisor = 8 // That part of Redis's limit is left to writes.
	if v == nil || v.Info.Memory.Limit == 0 {
		return true
	}
	if v != u.view {
		u.view, u.since, u.before = v, 0, u.since
	}
	m := &v.Info.Memory
	if m.Counted+u.before+u.since+bytes > m.Limit-m.Limit/spareDivisor {
		return false
	}
	u.since += bytes
	return true
}
