package proxy

import (
	"net"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/admission"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/record"
	"example.com/ebb/proxy/internal/restore"
	"example.com/ebb/proxy/internal/script"
	"example.com/ebb/proxy/internal/shield"
	"example.com/ebb/proxy/internal/window"
)

const (
	// pollPeriod is how often clients try again whose wait has no announced end.
	pollPeriod = time.Millisecond
	// tickPeriod is the precision of the loop's timers.
	tickPeriod = 100 * time.Millisecond
	// idlePeriod takes its place while nothing is under way.
	idlePeriod = time.Second
)

// A loop serves a set of clients on one goroutine, in turns: read what has
// arrived, write all that it gave rise to, then report what was learned.
// Writing once per turn is what batches many clients' commands into one write.
type loop struct {
	server  *Server
	options *Options
	limits  wire.Limits

	env       *link.Env
	pool      *pool.Set
	shield    *shield.Thread
	scripts   *script.Reader
	windows   window.Pool
	admission admission.Thread
	restore   restore.Thread

	clients map[int64]*client
	// timed has the clients that a timer may apply to.
	timed map[*client]struct{}

	// Work for the rest of this turn, or for polled a later one.
	woken, polled, dirty []*client

	lastPoll, lastWatch, lastTick, lastSweep time.Time
	draining, aborted, stopped               bool

	// records is the sum of the clients'. When it is large, the Observer is told less.
	records       record.Total
	reportedBytes atomic.Int64

	// Kept so that no command allocates.
	request, queued request
	queuedScan      wire.Request
	unwanted        []byte
}

func newLoop(s *Server) (*loop, error) {
	sockets, err := netloop.New()
	if err != nil {
		return nil, err
	}
	env := link.NewEnv(sockets)
	l := &loop{
		server:  s,
		options: &s.options,
		limits:  wire.Limits{Word: s.options.MaxValueBytes, Whole: maxWholeRequest},
		env:     env,
		pool: pool.NewSet(pool.Options{
			Env: env, Backend: &pool.Backend{Dial: s.options.Dial, Unblock: s.options.Unblock},
			Counts: &s.counts.links, Threads: s.options.Threads, FreeFiles: s.freeFiles,
			OnSilence: func() { s.inEachLoop(func(l *loop) { l.pool.Suspect() }) },
			Stopped:   s.stopped, Log: &s.log,
		}),
		shield:   shield.NewThread(env, s.options.Threads),
		scripts:  s.scripts.NewReader(),
		windows:  window.Pool{Chunks: &env.Chunks},
		clients:  map[int64]*client{},
		timed:    map[*client]struct{}{},
		unwanted: make([]byte, mostRead),
		admission: admission.Thread{
			Env: env, Gate: s.options.Gate, Counts: &s.counts.writes, Barrier: &s.barrier, LastLinkID: &s.counts.links.LastID,
		},
	}
	l.records = record.Total{ClientLimit: s.options.MaxClientBuffer, LoopLimit: l.bufferLimit()}
	l.restore = restore.Thread{
		Restorer: s.options.Restorer, Post: sockets.Post, Limits: l.limits,
		Table: func() *command.Table { return s.backend.Load().table },
	}
	if s.options.Observer != nil {
		l.admission.Observe = s.options.Observer.Observe
	}
	return l, nil
}

func (l *loop) run() {
	for !l.aborted && (!l.draining || len(l.clients) > 0) {
		l.env.Sockets.Wait(l.sleepTime())
		l.env.ReadClock()
		l.env.Sockets.Dispatch()
		l.runTimers()
		l.resumeClients()
		l.flush()
		l.admission.Report()
		l.restore.EndTurn()
	}
	for _, c := range l.clients {
		c.drop(drop.Shutdown, nil)
	}
	l.pool.Close()
	l.admission.Report()
	l.reportedBytes.Store(0)
	l.stopped = true
	l.env.Sockets.Close()
}

func (l *loop) addClient(conn net.Conn, origin origin) {
	if l.draining || l.stopped {
		l.server.abandon(conn, origin)
		return
	}
	if l.server.freeFiles() < 0 {
		l.pool.FreeFile() // The client was let in on a spare's file.
	}
	c := newClient(l, conn, origin)
	l.clients[c.identity.id] = c
	if l.options.PrivateConnections {
		c.member.DialOwn()
	}
	c.advance()
}

func (l *loop) sleepTime() time.Duration {
	switch {
	case len(l.woken) > 0 || len(l.dirty) > 0 || l.env.Dirty() || l.pool.CanLend():
		return 0
	case len(l.polled) > 0:
		return pollPeriod
	case l.pool.Watching():
		return pool.WatchPeriod
	case !l.draining && len(l.timed) == 0 && l.bufferedBytes() == 0 && l.reportedBytes.Load() == 0:
		return idlePeriod
	}
	return tickPeriod
}

// due reports whether a period has passed since last, and if so begins the next.
func (l *loop) due(last *time.Time, period time.Duration) bool {
	if l.env.Now.Sub(*last) < period {
		return false
	}
	*last = l.env.Now
	return true
}

func (l *loop) runTimers() {
	if len(l.polled) > 0 && l.due(&l.lastPoll, pollPeriod/2) {
		for _, c := range l.polled {
			c.listed.polled = false
			c.Wake()
		}
		l.polled = emptied(l.polled)
	}
	if l.due(&l.lastWatch, pool.WatchPeriod) {
		l.pool.Watch()
	}
	if !l.due(&l.lastTick, tickPeriod) {
		return
	}
	l.reportedBytes.Store(l.bufferedBytes())
	for c := range l.timed {
		c.tick()
	}
	l.pool.Tick()
	l.shield.Tick()
	if l.due(&l.lastSweep, idlePeriod) {
		l.closeIdleClients()
		l.env.Chunks.Trim()
		l.env.Ops.Trim()
		l.windows.Trim()
	}
}

func (l *loop) closeIdleClients() {
	timeout := l.options.IdleTimeout
	if timeout == 0 {
		return
	}
	for _, c := range l.clients {
		if l.env.Now.Sub(c.lastActive) > timeout && c.idle() && c.identity.origin == fromApplication {
			c.drop(drop.Idle, nil)
		}
	}
}

// resumeClients lets woken clients try again. That may wake others.
func (l *loop) resumeClients() {
	for len(l.woken) > 0 || l.pool.CanLend() {
		for i := 0; i < len(l.woken); i++ { //nolint:intrange // the list grows
			c := l.woken[i]
			c.listed.woken = false
			c.advance()
		}
		l.woken = emptied(l.woken)
		l.pool.Lend()
	}
}

// flush writes to Redis first, so that it works while clients are written to.
func (l *loop) flush() {
	l.env.Flush()
	l.shield.EndTurn()
	for i := 0; i < len(l.dirty); i++ { //nolint:intrange // the list grows
		c := l.dirty[i]
		c.listed.dirty = false
		c.Writable()
	}
	l.dirty = emptied(l.dirty)
	if l.bufferedBytes() > l.bufferLimit() {
		l.enforceTotalBuffer()
	}
}

func (l *loop) bufferedBytes() int64 {
	return l.env.Chunks.Queued() + l.windows.Held() + l.pool.OpBytes() + l.records.Required
}

func (l *loop) bufferLimit() int64 { return l.options.MaxTotalBuffer / int64(l.options.Threads) }

// enforceTotalBuffer closes the clients with the most buffered until the rest fit.
func (l *loop) enforceTotalBuffer() {
	for _, c := range l.clients {
		c.forgetSent()
	}
	for l.bufferedBytes() > l.bufferLimit() {
		var worst *client
		for _, c := range l.clients {
			if worst == nil || c.bufferedBytes() > worst.bufferedBytes() {
				worst = c
			}
		}
		if worst == nil || worst.bufferedBytes() == 0 {
			return
		}
		worst.dropForBuffer(drop.TotalBuffer, "total-buffer-limit")
	}
}

func (l *loop) drain(popsEndBy time.Time) {
	l.draining = true
	for _, c := range l.clients {
		c.input.graceEnd = c.window.End()
		c.advance()
	}
	l.pool.Drain(popsEndBy)
}

// configureShield changes over to new settings, under which the writes in flight must be declared.
func (l *loop) configureShield(config *shield.Config) {
	l.shield.Configure(config, func() {
		writers := map[*client]struct{}{}
		for _, c := range l.clients {
			if c.phase == phaseOpen {
				writers[c] = struct{}{}
			}
		}
		for conn := range l.pool.Conns() {
			for o := range conn.Ops() {
				if c, ok := o.To.(*client); ok {
					writers[c] = struct{}{}
					c.shield.Declare(o)
				}
			}
		}
		for c := range writers {
			for o := range c.session.Transaction.Ops.All() {
				c.shield.Declare(o)
			}
		}
	})
}

// editInfo has Options.Info applied to the reply to an INFO.
func (l *loop) editInfo(conn *pool.Conn, o *op.Op) {
	if o.Spec.Role != command.Info || l.options.Info == nil || conn.Relayed() {
		return
	}
	o.Edit = func(reply []byte) []byte {
		changes := l.options.Info()
		return changes.Apply(reply, o.Args)
	}
}

// emptied returns list with no length, and with nothing kept alive behind it.
func emptied[T any](list []*T) []*T {
	clear(list)
	return list[:0]
}
