package pool

import (
	"cmp"
	"slices"
	"time"

	"example.com/ebb/proxy/internal/drop"
)

// Members queue for loans while many are starting, which means that Redis has yet to
// answer on them. More connections would not make Redis answer sooner, so a crowd takes
// turns on a few. A loan that waits for its client, as after WATCH, or for a job, is not
// starting, and so holds up nobody.
//
// Transactions have one queue, and all else has another, and each queue may always start
// one loan. So writes that Redis has paused keep no newcomer out.

const (
	// maxStarting bounds the starting loans, and so the dials, of all sets
	// together. A distant Redis gets as many for each nearRoundTrip of distance.
	maxStarting   = 48
	minStarting   = 4
	nearRoundTrip = 2 * time.Millisecond
	// slowStart is when a loan stops counting as starting, if Redis answers others.
	slowStart = 250 * time.Millisecond
	// reserveWait is how long a client that cannot log in again waits for a connection that has.
	reserveWait = 5 * time.Second

	// A set keeps readySpares for good, and up to maxSpares for spareLinger.
	// Those that a WAIT may need, and each group's reserve, are kept besides.
	readySpares = 4
	maxSpares   = 1024
	spareLinger = 5 * time.Second
)

// lending is a set's spare connections and the members that wait for one.
type lending struct {
	// spares is ordered by id.
	spares []*Conn
	// work is for transactions and the like, and others for logins and exclusive loans.
	work, others loanQueue
	// ranOut is set when a loan leaves no spare, and noReset once Redis has denied RESET.
	ranOut, noReset bool
}

// A loanQueue is the members that wait for one kind of loan, and the number of such loans that are starting.
type loanQueue struct {
	members  []*Member
	starting int
}

// borrowing is what a member asks of its next loan.
type borrowing struct {
	queued, exclusive bool
	// dial is set after a spare has failed it, and refusal after a new connection has.
	dial    bool
	refusal *refusal
}

// A refusal is when a new connection failed to log in, and why.
type refusal struct {
	at     time.Time
	reason drop.Reason
	err    error
}

func (q *loanQueue) pop() *Member {
	m := q.members[0]
	q.members[0] = nil
	if len(q.members) == 1 {
		q.members = q.members[:0]
	} else {
		q.members = q.members[1:]
	}
	return m
}

// Starting counts the loans that keep other members waiting for theirs.
func (s *Set) Starting() int { return s.lending.work.starting + s.lending.others.starting }

// CanLend reports whether a member is queued and may have its connection.
func (s *Set) CanLend() bool { return s.canLendTo(&s.lending.work) || s.canLendTo(&s.lending.others) }

func (s *Set) canLendTo(q *loanQueue) bool {
	if len(q.members) == 0 {
		return false
	}
	distance := max(int(s.distance.Settled()/nearRoundTrip), 1)
	return q.starting == 0 || s.Starting() < max(maxStarting/s.Threads, minStarting)*distance
}

// Lend serves the queued members that may have their connections.
func (s *Set) Lend() {
	for s.CanLend() {
		s.lendTo(&s.lending.work)
		s.lendTo(&s.lending.others)
	}
}

func (s *Set) lendTo(q *loanQueue) {
	if !s.canLendTo(q) {
		return
	}
	m := q.pop()
	m.borrowing.queued = false
	if !m.left && m.own == nil && m.inFlight.ops == 0 {
		m.takeConn(q)
	}
}

func (c *Conn) countAsStarting(q *loanQueue) {
	if c.loan.starting == nil {
		c.loan.starting = q
		q.starting++
	}
}

// started stops counting a loan as starting.
func (c *Conn) started() {
	if q := c.loan.starting; q != nil {
		c.loan.starting = nil
		q.starting--
	}
}

// overtakeIfSlow lets a queued member go ahead of a loan that Redis is slow to answer.
// While Redis answers on no connection, only one member a second goes ahead, which
// is enough to find out whether a new connection works.
func (c *Conn) overtakeIfSlow() {
	now, h := c.set.Env.Now, &c.set.health
	mayOvertake := h.heard.After(h.lastOvertaken) || now.Sub(h.lastOvertaken) > suspectAfter
	switch {
	case c.loan.starting == nil:
	case h.heard.Sub(c.OwedSince) > slowStart:
		c.started()
	case now.Sub(c.OwedSince) > slowStart && mayOvertake:
		h.lastOvertaken = now
		c.started()
	}
}

// lendTo gives a spare to a member.
func (c *Conn) lendTo(m *Member) {
	c.leaveSpares()
	c.owner, c.OwedSince = m, c.set.Env.Now
	c.gauge().Add(1)
}

// disown makes a spare of a lent connection.
func (c *Conn) disown() {
	c.started()
	c.gauge().Add(-1)
	c.owner.own, c.owner, c.Tenant = nil, nil, nil
	c.joinSpares()
	c.wakeWaiters()
	c.closeIfUnused()
}

func (c *Conn) spareIndex() int {
	i, _ := slices.BinarySearchFunc(c.set.lending.spares, c.ID, func(s *Conn, id uint64) int { return cmp.Compare(s.ID, id) })
	return i
}

func (c *Conn) joinSpares() {
	d := &c.set.lending
	c.spare, d.spares = true, slices.Insert(d.spares, c.spareIndex(), c)
	c.gauge().Add(1)
}

func (c *Conn) leaveSpares() {
	d, i := &c.set.lending, c.spareIndex()
	c.gauge().Add(-1)
	c.spare, d.spares = false, slices.Delete(d.spares, i, i+1)
}

// expendable reports whether a spare may be closed, or be given another login.
func (c *Conn) expendable() bool {
	g := c.set.groups[c.State.Login]
	isReserve := g != nil && g.reserve == c && len(g.members) > 0
	return c.refs == 0 && !isReserve
}

// keptForGroup reports whether a spare is one of the few that its group's members may
// need. While a script keeps Redis busy, no other connection can select their database.
func (c *Conn) keptForGroup() bool {
	g := c.set.groups[c.State.Login]
	if g == nil || !c.State.Accepted {
		return false
	}
	loggedIn := 0
	for _, spare := range c.set.lending.spares {
		if spare.State.Accepted && spare.State.Login == g.login {
			loggedIn++
		}
	}
	return loggedIn <= min(len(g.members), readySpares)
}

// maintainSpares closes the spares that have been idle for long, and dials one
// ahead of need if the last has been taken.
func (s *Set) maintainSpares() {
	d := &s.lending
	for i := len(d.spares) - 1; i >= 0 && len(d.spares) > readySpares; i-- {
		c := d.spares[i]
		if s.Env.Now.Sub(c.Heard) > spareLinger && c.Ready() && c.Len() == 0 && c.expendable() {
			c.close()
		}
	}
	wantsOne := d.ranOut && len(d.spares) == 0 && s.Starting() == 0 && len(s.groups) > 0
	if wantsOne && !d.noReset && !s.draining() && s.FreeFiles() > 0 {
		s.dial(nil, nil)
	}
	d.ranOut = d.ranOut && s.Starting() > 0
}

// FreeFile closes a spare if no file is left for another connection.
func (s *Set) FreeFile() { s.makeRoomForConn() }

// makeRoomForConn reports whether another connection may be opened, closing a spare if need be.
func (s *Set) makeRoomForConn() bool {
	if s.FreeFiles() > 0 {
		return true
	}
	spares := s.lending.spares
	i := slices.IndexFunc(spares, (*Conn).expendable)
	if i < 0 {
		i = slices.IndexFunc(spares, func(c *Conn) bool { return c.Len() == 0 })
	}
	if i >= 0 {
		spares[i].close()
	}
	return i >= 0
}
