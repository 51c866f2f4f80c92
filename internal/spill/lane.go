package spill

import (
	"context"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

const (
	// One call to Redis has up to callKeys keys and about callBytes of values, which keeps it to a millisecond.
	callKeys  = 128
	callBytes = 256 << 10
	// holdPeriod is how often the gate is asked again about a value that it holds.
	holdPeriod = time.Millisecond
)

// A lane takes jobs to Redis, in one call for all that have gathered during the last.
type lane struct {
	s      *Spiller
	wakeup wakeup
	// queue is guarded by the Spiller's lock.
	queue []*job

	// These are kept from one call to the next.
	calls   []*backend.StubCall
	tickets []uint64
	write   proxy.Write
}

func (l *lane) init(s *Spiller) { l.s, l.wakeup = s, make(wakeup, 1) }

// add queues a job. The Spiller's lock must be held.
func (l *lane) add(j *job) {
	l.queue = append(l.queue, j)
	l.wakeup.signal()
}

func (l *lane) run(ctx context.Context) {
	for l.wakeup.await(ctx) {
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
	if l.queue = l.queue[n:]; len(l.queue) == 0 {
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
	if len(l.write.Targets) > 0 {
		l.admit(ctx, bytes)
	}
	err := l.s.opts.Backend.Stubs(ctx, l.calls, l.s.onCluster())
	l.s.answered(jobs, err)
	if len(l.tickets) > 0 {
		l.s.opts.Settle(l.tickets)
	}
	clear(l.calls)
	l.calls, l.tickets, l.write.Targets = l.calls[:0], l.tickets[:0], l.write.Targets[:0]
}

// admit waits at the gate as an MSET of the values would. It is never refused, since
// to the clients these keys are in Redis already.
func (l *lane) admit(ctx context.Context, bytes int64) {
	w := &l.write
	w.Command, w.Bytes, w.Keys, w.Waited = "mset", bytes, len(w.Targets), 0
	began := time.Now()
	verdict := l.s.opts.Admit(w)
	for verdict.Hold && ctx.Err() == nil {
		time.Sleep(holdPeriod)
		w.Waited = time.Since(began)
		verdict = l.s.opts.Admit(w)
	}
	if verdict.Ticket != 0 {
		l.tickets = append(l.tickets, verdict.Ticket)
	}
}
