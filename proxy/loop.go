package proxy

import (
	"bytes"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/buffer"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/netloop"
)

const (
	// clientRead and linkRead bound one read, and so one socket's share of a turn.
	clientRead = 64 << 10
	linkRead   = 256 << 10
	// eagerOutput is the size from which replies of the proxy's own, such as cache hits,
	// leave at once, while they are in the processor's cache, and not as the turn ends.
	eagerOutput = 16 << 10
	// tickPeriod is the precision of the loop's timers.
	tickPeriod = 100 * time.Millisecond
	// idlePeriod takes its place while nothing is under way.
	idlePeriod = time.Second
	// holdRetry is how often held writes are offered to the Gate again.
	holdRetry = time.Millisecond
)

// A loop serves a set of clients on one goroutine, in turns: read what has
// arrived, write all that it gave rise to, then report what was learned.
// Writing once per turn is what batches many clients' commands into one write.
type loop struct {
	server  *Server
	options *Options
	limits  wire.Limits
	sockets *netloop.Loop

	clients map[*client]struct{}
	pools   map[login]*pool
	links   map[*link]struct{}
	// timed has the clients that a timer may apply to.
	timed map[*client]struct{}
	// loginChecks has those that newcomers may still join.
	loginChecks map[question]*loginCheck
	lending     lending
	hearing     hearing

	shield loopShield

	// Work for the rest of this turn.
	woken, held  []*client
	dirtyClients []*client
	dirtyLinks   []*link
	finished     []*op

	now                     time.Time
	unixNow                 int64
	lastTick, lastHoldRetry time.Time
	lastIdleCheck           time.Time
	// popsEndBy is when a shutdown stops waiting for blocked pops.
	popsEndBy                  time.Time
	draining, aborted, stopped bool

	// inputBytes and opBytes complete, with chunks, what is held for clients.
	chunks              buffer.Pool
	inputBytes, opBytes int64
	reportedBytes       atomic.Int64
	// recordBytes is the size of the ops of unfinished transactions and uploads.
	// When it is large, the Observer is told less.
	recordBytes int64

	// Kept so that no command allocates.
	scratch    []byte
	words      [][]byte
	runs       []command.KeyRun
	calls      []*Call
	tickets    []uint64
	write      Write
	freeOps    opQueue
	freeInputs []*bytes.Buffer
}

func newLoop(s *Server) (*loop, error) {
	sockets, err := netloop.New()
	if err != nil {
		return nil, err
	}
	return &loop{
		server:      s,
		options:     &s.options,
		limits:      wire.Limits{Word: s.options.MaxValueBytes, Whole: maxWholeRequest},
		sockets:     sockets,
		clients:     make(map[*client]struct{}),
		pools:       make(map[login]*pool),
		links:       make(map[*link]struct{}),
		timed:       make(map[*client]struct{}),
		loginChecks: make(map[question]*loginCheck),
		scratch:     make([]byte, linkRead),
	}, nil
}

func (l *loop) run() {
	for !l.aborted && (!l.draining || len(l.clients) > 0) {
		l.sockets.Wait(l.sleepTime())
		l.readClock()
		l.sockets.Dispatch()
		l.runTimers()
		l.resumeClients()
		l.flush()
		l.report()
	}
	l.disconnect(droppedShutdown)
	l.report()
	l.reportedBytes.Store(0)
	l.stopped = true
	l.sockets.Close()
}

// sleepTime is how long the loop may sleep.
func (l *loop) sleepTime() time.Duration {
	switch {
	case len(l.woken) > 0 || len(l.dirtyClients) > 0 || len(l.dirtyLinks) > 0 || l.canLend():
		return 0
	case len(l.held) > 0:
		return holdRetry
	case !l.draining && len(l.timed) == 0 && l.bufferedBytes() == 0 && l.reportedBytes.Load() == 0:
		return idlePeriod
	}
	return tickPeriod
}

func (l *loop) readClock() {
	l.now = time.Now()
	l.unixNow = l.now.UnixNano()
}

func (l *loop) runTimers() {
	if len(l.held) > 0 && l.now.Sub(l.lastHoldRetry) >= holdRetry/2 {
		l.lastHoldRetry = l.now
		for _, c := range l.held {
			c.listed.held = false
			c.wake()
		}
		l.held = emptied(l.held)
	}
	if l.now.Sub(l.lastTick) < tickPeriod {
		return
	}
	l.lastTick = l.now
	l.reportedBytes.Store(l.bufferedBytes())
	for c := range l.timed {
		c.tick()
	}
	for _, p := range l.pools {
		p.tick()
	}
	l.tickShield()
	l.watchLinks()
	l.tendSpares()
	l.endBlocks()
	l.closeIdleClients()
}

func (l *loop) closeIdleClients() {
	if l.options.IdleTimeout == 0 || l.now.Sub(l.lastIdleCheck) < time.Second {
		return
	}
	l.lastIdleCheck = l.now
	for c := range l.clients {
		if l.now.Sub(c.lastActive) > l.options.IdleTimeout && !c.awaitsAnything() && !c.predecessor {
			c.drop(droppedIdle, nil)
		}
	}
}

// resumeClients lets stalled clients try again. That may wake others.
func (l *loop) resumeClients() {
	for len(l.woken) > 0 || l.canLend() {
		for i := 0; i < len(l.woken); i++ { //nolint:intrange // the list grows
			c := l.woken[i]
			c.listed.woken = false
			c.advance()
		}
		l.woken = emptied(l.woken)
		l.lendLinks()
	}
}

// flush writes to Redis first, so that it works while clients are written to.
func (l *loop) flush() {
	for _, ln := range l.dirtyLinks {
		ln.dirty = false
		ln.Writable()
	}
	l.dirtyLinks = emptied(l.dirtyLinks)
	for i := 0; i < len(l.dirtyClients); i++ { //nolint:intrange // the list grows
		c := l.dirtyClients[i]
		c.listed.dirty = false
		c.Writable()
	}
	l.dirtyClients = emptied(l.dirtyClients)
	l.enforceTotalBuffer()
}

// report tells the Observer and the Gate of the ops finished in this turn.
func (l *loop) report() {
	for _, o := range l.finished {
		if o.reported {
			l.calls = append(l.calls, &o.call)
		}
		l.settle(o.ticket)
	}
	if len(l.calls) > 0 && l.options.Observer != nil {
		l.options.Observer.Observe(l.calls)
	}
	if len(l.tickets) > 0 {
		l.options.Gate.Settle(l.tickets)
	}
	for _, o := range l.finished {
		l.recycle(o)
	}
	l.finished, l.calls, l.tickets = emptied(l.finished), emptied(l.calls), l.tickets[:0]
}

func (l *loop) drain(popsEndBy time.Time) {
	l.draining, l.popsEndBy = true, popsEndBy
	defer l.endBlocks()
	for c := range l.clients {
		c.in.graceBytes = c.inputLen()
		c.advance()
	}
}

func (l *loop) abort() { l.aborted = true }

// disconnect closes all clients and links at once.
func (l *loop) disconnect(reason dropReason) {
	for c := range l.clients {
		c.drop(reason, nil)
	}
	for ln := range l.links {
		ln.lose(reason, nil)
	}
}

// disconnectBefore closes the links dialled before t, and the clients that rely on them.
func (l *loop) disconnectBefore(t time.Time) {
	for ln := range l.links {
		if ln.dialled.Before(t) {
			ln.lose(droppedFailover, nil)
		}
	}
}

// emptied returns list with no length, and with nothing kept alive behind it.
func emptied[T any](list []*T) []*T {
	clear(list)
	return list[:0]
}
