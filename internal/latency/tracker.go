// Package latency says who is slow, and why.
//
// The proxy times each command as its client saw it, and knows for how long ebb held it or
// the disk did. The rest was spent with Redis, which answers a batch all at once, so ebb's
// clock cannot tell the command that blocked Redis from those behind it. Redis's SLOWLOG
// can, but names only ebb's connections. This package joins the two.
//
// The data path only counts, and keeps a bounded table of samples of the slow commands.
// A round, at most ten times a second, reads SLOWLOG and matches its entries to samples.
// While commands are slow, it also reads INFO commandstats, for those too short for SLOWLOG.
// Each entry, fork, huge transfer or flood becomes a blocker. A sample that is none itself
// is put down to the blockers that overlap it, or else to the backend: no client is blamed
// without evidence.
package latency

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/loop"
	"example.com/ebb/proxy"
)

const (
	// roundSpacing is the least time between rounds, and idlePeriod the most.
	roundSpacing = 100 * time.Millisecond
	idlePeriod   = time.Second
)

// A Backend is ebb's own connection to Redis.
type Backend interface {
	SlowLog(ctx context.Context, most int) ([]backend.SlowEntry, error)
	CommandStats(ctx context.Context) (map[string]backend.CommandStat, error)
	Ping(ctx context.Context) error
}

// A Proxy is the data path. See proxy.Server.
type Proxy interface {
	EachClient(visit func(*proxy.Client))
	EachLink(visit func(proxy.Link))
	Identify(words [][]byte, count int) (command string, key int)
}

// Options configure a Tracker.
type Options struct {
	Threshold time.Duration
	Backend   Backend
	// Survey returns what is known of Redis's settings.
	Survey func() backend.Survey
	// Now is the clock, which must be the proxy's. Nil means the system's.
	Now func() time.Time
}

// A Tracker is a proxy.Observer that lists slow commands and ranks clients. It is safe for concurrent use.
type Tracker struct {
	opts      Options
	proxy     Proxy
	threshold atomic.Int64
	// wake has a round start soon.
	wake loop.Wakeup

	// mu is taken on the data path.
	mu      sync.Mutex
	clients clientTable
	samples sampleTable
	// fastest is the shortest round trip since the last round, or zero.
	fastest time.Duration

	server serverWatch
	log    logReader
	// stats and judge belong to Run.
	stats commandStats
	judge judge
	list  list
}

// New returns a Tracker, which must be given its proxy with Attach before any other use but Observe.
func New(opts Options) *Tracker {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	t := &Tracker{opts: opts, wake: loop.NewWakeup()}
	t.clients.init(t.now())
	t.SetThreshold(opts.Threshold)
	return t
}

// Attach names the proxy whose calls the Tracker observes.
func (t *Tracker) Attach(p Proxy) { t.proxy = p }

// SetThreshold changes the time above which a command is slow.
func (t *Tracker) SetThreshold(threshold time.Duration) { t.threshold.Store(int64(threshold)) }

func (t *Tracker) slowAbove() time.Duration { return time.Duration(t.threshold.Load()) }

// now is in Unix nanoseconds, as are all moments in this package.
func (t *Tracker) now() int64 { return t.opts.Now().UnixNano() }

// Observe implements proxy.Observer.
func (t *Tracker) Observe(calls []*proxy.Call) {
	threshold := t.slowAbove()
	t.mu.Lock()
	defer t.mu.Unlock()
	hadSamples := len(t.samples.all) > 0
	for len(calls) > 0 {
		first := calls[0]
		n, bytes := firstRun(calls)
		t.clients.count(first, n, bytes)
		trip := time.Duration(first.Done - first.Sent)
		if trip > 0 && (trip < t.fastest || t.fastest == 0) {
			t.fastest = trip
		}
		if first.Timing.Total > threshold && first.Timing.Known() {
			for _, call := range calls[:n] {
				t.samples.add(call)
			}
		}
		calls = calls[n:]
	}
	if !hadSamples && len(t.samples.all) > 0 {
		t.wake.Signal()
	}
}

// firstRun returns how many calls are like the first in their client and timing, as those
// of a pipeline are, and their bytes.
func firstRun(calls []*proxy.Call) (n int, bytes int64) {
	client, total, blocking := calls[0].Client, calls[0].Timing.Total, calls[0].Timing.Blocking
	for _, call := range calls {
		if call.Client != client || call.Timing.Total != total || call.Timing.Blocking != blocking {
			break
		}
		n++
		bytes += call.RequestBytes + call.Reply.Bytes
	}
	return n, bytes
}

// See takes each view of the server.
func (t *Tracker) See(v *backend.View) {
	if v.Err == nil {
		t.server.see(&v.Info, t.now())
	}
}

// Run finds the causes of slow commands until ctx ends.
func (t *Tracker) Run(ctx context.Context) {
	for ctx.Err() == nil {
		t.round(ctx)
		loop.Sleep(ctx, roundSpacing)
		if !t.judge.busy() {
			t.wake.Sleep(ctx, idlePeriod-roundSpacing)
		}
	}
}

func (t *Tracker) round(ctx context.Context) {
	t.mu.Lock()
	troubled := len(t.samples.all) > 0 || t.judge.busy()
	t.mu.Unlock()
	server := t.server.take()
	reading := t.log.read(ctx, t.opts.Backend, server.runID, troubled, t.now)
	var stats map[string]backend.CommandStat
	if troubled && reading.trip > 0 {
		stats = t.stats.read(ctx, t.opts.Backend, t.now())
	}

	j := &t.judge
	earlier := len(j.waiting)
	t.mu.Lock()
	j.waiting = t.samples.moveTo(j.waiting)
	fastest := t.fastest
	t.fastest = 0
	t.clients.tidy(t.now())
	t.mu.Unlock()
	t.stats.add(j.waiting[earlier:], stats, t.now())

	verdicts := j.decide(evidence{
		now: t.now(), threshold: t.slowAbove(), proxy: t.proxy,
		reading: reading, server: server, fastest: fastest, logsFrom: t.logsFrom(), stats: &t.stats,
	})
	defer j.release()
	t.list.add(verdicts)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, v := range verdicts {
		if v.blames() {
			t.clients.charge(v.sample, v.cost, t.now())
		}
	}
}

// Slow returns the body of /slow.
func (t *Tracker) Slow(q api.SlowQuery) api.Slow {
	return api.Slow{
		ThresholdSeconds: t.slowAbove().Seconds(), Commands: t.list.pick(q), Totals: t.Totals(), SlowLog: t.describeLog(),
	}
}

// Totals counts the slow commands so far. It has every cause.
func (t *Tracker) Totals() map[api.Cause]uint64 {
	totals := map[api.Cause]uint64{}
	for _, cause := range api.Causes {
		totals[cause] = 0
	}
	t.list.mu.Lock()
	defer t.list.mu.Unlock()
	maps.Copy(totals, t.list.totals)
	return totals
}

// Latency sums up the recent commands of all clients.
func (t *Tracker) Latency() api.Latency {
	t.mu.Lock()
	defer t.mu.Unlock()
	recent := t.clients.all.sum(t.now())
	return recent.latencies.summary()
}

// Clients returns the body of /clients.
func (t *Tracker) Clients(q api.ClientsQuery) api.Clients {
	connections := map[string]int{}
	t.proxy.EachClient(func(c *proxy.Client) { connections[applicationOf(c)]++ })
	t.mu.Lock()
	usages, other := t.clients.snapshot(t.now())
	t.mu.Unlock()
	report := rank(usages, other, connections, q)
	report.SlowLog = t.describeLog()
	return report
}
