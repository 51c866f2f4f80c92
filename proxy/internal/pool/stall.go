package pool

import (
	"time"

	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/wait"
)

// Redis answers a connection's commands in order, so one that it does not answer holds up
// all behind it: a write during a pause or a failover, or a long script. So does a huge
// reply. On Redis alone that would cost only the client that asked.
//
// A shared connection whose reply is overdue is stalled. It gets no more requests, and
// once another connection answers, the reads that wait on it are sent again there. Writes
// stay, since they may have run. If all their clients give up, the connection is ended,
// so that Redis drops a paused write just as it does for a client that has left.
//
// Two connections that are stalled at once mean a pause, which would stall a third as well.
// Writes then wait in their clients' windows, and only now and then is one let through.

const (
	// WatchPeriod is how often Watch must be called while Watching.
	WatchPeriod = 10 * time.Millisecond
	// A reply is overdue after leastStall, or stallRoundTrips if Redis is far away.
	leastStall      = 50 * time.Millisecond
	stallRoundTrips = 4
	// A hold of writes lasts firstHold, and doubles with each further stall up to longestHold.
	firstHold, longestHold = time.Second, 8 * time.Second
)

// trouble is what keeps a shared connection from taking requests.
type trouble struct {
	// stalled lasts until Redis sends something, and hugeReply until all replies are in.
	stalled, hugeReply bool
	// retired is for good.
	retired bool
	// recalled is set once the reads behind a stall have been sent elsewhere.
	recalled bool
}

func (t trouble) none() bool { return !t.stalled && !t.hugeReply && !t.retired }

func (s *Set) stallAfter() time.Duration {
	return max(leastStall, stallRoundTrips*s.distance.Guess())
}

// Watching reports whether a shared connection awaits a reply.
func (s *Set) Watching() bool {
	for _, g := range s.groups {
		for _, c := range g.conns {
			if c.Len() > 0 {
				return true
			}
		}
	}
	return false
}

// Watch looks for shared connections that have stalled, and helps their clients.
func (s *Set) Watch() {
	for _, g := range s.groups {
		for i := 0; i < len(g.conns); i++ { //nolint:intrange // the list changes
			g.watch(g.conns[i])
		}
	}
}

func (g *group) watch(c *Conn) {
	head := c.Head()
	if !c.Ready() || head == nil || c.Paused() || head.Spec.Blocking {
		return
	}
	t := &c.trouble
	if !t.stalled && g.set.Env.Now.Sub(c.OwedSince) > g.set.stallAfter() {
		g.stall(c)
	}
	if !t.stalled {
		return
	}
	othersAnswer := g.current() != nil
	if othersAnswer && !t.recalled {
		t.recalled = true
		c.recallReads()
	}
	replaceable := othersAnswer || g.hasSpareReserve()
	if replaceable && !c.Ending() && c.abandoned() {
		t.retired = true
		c.CloseWrite()
	}
}

func (g *group) stall(c *Conn) {
	now := g.set.Env.Now
	c.trouble.stalled, c.trouble.recalled, g.stalledAt = true, false, now
	if n := g.stalledRequests(); n > 1 {
		g.holdUntil = now.Add(min(firstHold<<min(n-2, 8), longestHold))
	}
	if !c.Ending() {
		c.Ping() // After a pause, Valkey 9 leaves a request that it had read in part until more comes.
	}
	g.replenish()
}

// stalledRequests counts the connections that are stalled by a client's request.
func (g *group) stalledRequests() (n int) {
	for _, c := range g.conns {
		if c.trouble.stalled && !c.Ending() && c.Len() > 0 && senderOf(c.Head()) != nil {
			n++
		}
	}
	return n
}

func (g *group) holdsWrites() bool {
	return g.set.Env.Now.Before(g.holdUntil) && g.stalledRequests() > 1
}

// hasReadsBehindSilence reports whether the member has only reads in flight, behind another's
// write that may be paused. Once a write had followed them, they could not be sent again.
func (m *Member) hasReadsBehindSilence(c *Conn) bool {
	if m.inFlight.ops == 0 || m.inFlight.unrepeatable > 0 || c.Len() == 0 || c.Head().Spec.Repeatable {
		return false
	}
	return m.set.Env.Now.Sub(c.OwedSince) > 2*m.set.distance.Guess()
}

// abandoned reports whether clients have requests on the connection, and all have hung up.
func (c *Conn) abandoned() bool {
	hasRequests := false
	for o := range c.Ops() {
		if m := senderOf(o); m != nil {
			if !m.hungUp && !m.left {
				return false
			}
			hasRequests = true
		}
	}
	return hasRequests
}

// recallReads has the clients that await only reads send them again, but for the likely cause:
// the first write or script, or else the first read. Redis holds back earlier replies while it runs a script.
func (c *Conn) recallReads() {
	cause := senderOf(c.Head())
	for o := range c.Ops() {
		if (o.Spec.MayRunLong() || !o.Spec.Repeatable) && !c.InFrame() {
			cause = senderOf(o)
			break
		}
	}
	c.recall(func(m *Member) bool { return m != cause && m.CanRecall() })
}

// recall takes the ops of some members away from them. Their replies are dropped when they come.
func (c *Conn) recall(wanted func(*Member) bool) {
	for o := range c.Ops() {
		m := senderOf(o)
		if m == nil || !wanted(m) {
			continue
		}
		o.To = nil
		m.leave(o)
		if m.inFlight.ops == 0 {
			m.client.Recalled()
		}
	}
}

// CanRecall reports whether all that the member has in flight may be sent again.
func (m *Member) CanRecall() bool { return m.inFlight.unrepeatable == 0 && m.client.CanRecall() }

// Recall has the member's requests in flight sent again. They must all be reads.
func (m *Member) Recall() { m.inFlight.conn.recall(func(other *Member) bool { return other == m }) }

// NoteHugeReply notes that the member is being sent more on a shared connection than others should
// wait for. It reports whether some must all the same, since they have written.
func (m *Member) NoteHugeReply() (othersWait bool) {
	c := m.inFlight.conn
	if g := c.group; g != nil && !c.trouble.hugeReply {
		c.trouble.hugeReply = true
		g.replenish()
	}
	head := senderOf(c.Head())
	c.recall(func(other *Member) bool { return other != m && other != head && other.CanRecall() })
	for o := range c.Ops() {
		if other := senderOf(o); other != nil && other != m {
			return true
		}
	}
	return false
}

// HangUp notes that the client will send no more, some time after it last did. A client
// that has waited for Redis that long has given up, and will try again. So it reports true
// if the client's unsent requests are to be dropped, as Redis drops a paused one.
func (m *Member) HangUp(waited time.Duration, waitsFor wait.Reason) (dropUnsent bool) {
	s := m.set
	m.hungUp = true
	if waited < s.stallAfter() {
		return false
	}
	if m.inFlight.ops > 0 {
		return m.giveUpOn(m.inFlight.conn)
	}
	redisIsSilent := s.Env.Now.Sub(s.health.heard) > s.stallAfter()
	waitsForRedis := waitsFor == wait.Link || waitsFor == wait.Login
	return waitsFor == wait.Pause || (waitsForRedis && redisIsSilent)
}

// giveUpOn reports whether the connection is the reason that the member has hung up.
func (m *Member) giveUpOn(c *Conn) bool {
	if c.Paused() || blocks(c.Head()) || m.set.Env.Now.Sub(c.OwedSince) < m.set.stallAfter() {
		return false
	}
	c.raiseAlarm() // It is about to reconnect, and must not be put on a silent connection again.
	if c == m.own {
		c.CloseWrite()
	}
	return true
}

func blocks(o *op.Op) bool { return o != nil && o.Spec.Blocking }
