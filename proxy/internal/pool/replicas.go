package pool

import (
	"slices"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/login"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/replicas"
	"example.com/ebb/proxy/internal/wait"
)

// WAIT and WAITAOF cover only the writes of the connection that they are sent on. So a
// member remembers its write links, the shared and lent connections that carried its
// writes. To answer a WAIT, each is asked, then the member's own is, and the lowest count
// is the reply. A shared one is retired first, and one that another client has borrowed is
// asked between that client's commands.
//
// Many members can have the same write link, so it is asked in short slices that let them
// take turns. Inside MULTI, where WAIT does not wait, it is asked only for its present count.
// A write that certainly changed something comes later in the replication stream than all
// before it, so only its connection need be asked.

// maxWriteLinks is how many shared connections a member may keep alive before it gets its own.
const maxWriteLinks = 4

func (m *Member) addWriteLink(c *Conn) {
	if m.left || slices.Contains(m.writeLinks, c) {
		return
	}
	m.writeLinks = append(m.writeLinks, c)
	c.refs++
	shared := 0
	for _, c := range m.writeLinks {
		if c.shared && !c.Closed() {
			shared++
		}
	}
	if shared > maxWriteLinks {
		m.Pin(PinWait)
	}
}

// supersedeWriteLinks lets go of the other write links, if an answered op was certainly replicated.
func (m *Member) supersedeWriteLinks(c *Conn, o *op.Op) {
	if !o.Spec.AlwaysReplicated {
		return
	}
	if len(m.writeLinks) == 1 && m.writeLinks[0] == c {
		return
	}
	kind := o.Call.Reply.Kind
	ran := kind == op.ReplyStatus || kind == op.ReplyInteger
	queued := m.session.Multi
	// A SET whose deadline has passed may write nothing.
	dated := slices.ContainsFunc(o.Args, func(arg op.Arg) bool { return wire.Is(arg.Text, "exat") || wire.Is(arg.Text, "pxat") })
	if ran && !queued && !dated && o.Admission.Refusal == "" {
		m.dropWriteLinks(c)
	}
}

// dropWriteLinks lets go of all but keep.
func (m *Member) dropWriteLinks(keep *Conn) {
	m.writeLinks = slices.DeleteFunc(m.writeLinks, func(c *Conn) bool {
		if c != keep {
			c.refs--
			c.closeIfUnused()
		}
		return c != keep
	})
}

// prepareWait takes the next step of a WAIT, until only the member's own connection is left to ask.
func (m *Member) prepareWait(r *Request) wait.Reason {
	m.Pin(PinWait)
	// Which connection is its own must be settled first, since all others are asked.
	if m.own != nil {
		if _, reason := m.ownConn(true); reason != wait.None {
			return reason
		}
	}
	if len(m.writeLinks) == 0 || !r.Spec.Fits(len(r.Words)) {
		return wait.None
	}
	m.leaveGroup()
	if m.inFlight.ops > 0 {
		return wait.Replies
	}
	if m.wait == nil {
		m.wait = replicas.Parse(r.Words, m.session.Multi, m.set.Env.Now)
	}
	w := m.wait
	if w == nil {
		return wait.None // Redis gives the error.
	}
	for w.Asked() < len(m.writeLinks) {
		if reason := m.askWriteLink(m.writeLinks[w.Asked()], r); reason != wait.None {
			return reason
		}
	}
	return wait.None
}

// askWriteLink returns wait.None once the connection's counts are in the ceiling.
func (m *Member) askWriteLink(c *Conn, r *Request) wait.Reason {
	w, now := m.wait, m.set.Env.Now
	cannotWait := m.hungUp || m.set.draining() || w.Queued() || w.Expired(now)
	switch {
	case c.owner == m || w.Answered(cannotWait):
		w.Next()
	case c.canCarryWait():
		if c.group != nil && !w.Queued() {
			c.group.retire(c)
		}
		m.sendStep(c, &login.Step{OnDone: w.Take}, r.Spec, w.Slice(now))
		return wait.Replicas
	case c.Closed() || cannotWait || c.keptForGood():
		w.Fail()
	default:
		return wait.BusyLink
	}
	return wait.None
}

// canCarryWait reports whether the WAIT of a member that does not own c can be sent on it now.
func (c *Conn) canCarryWait() bool {
	if !c.Ready() || c.Ending() {
		return false
	}
	m := c.owner
	return m == nil || (!c.keptForGood() && m.atRest() && !m.session.Multi)
}

// keptForGood reports whether c has an owner that will never give it back. A member
// that has only just been pinned still may: see leaveToOthers.
func (c *Conn) keptForGood() bool { return c.owner != nil && c.owner.Pinned() && c.loan.exclusive }

// FinishWait readies a WAIT for the member's own connection. It returns what to send, and
// has the reply held to the counts of the write links.
func (m *Member) FinishWait(o *op.Op, request []byte) []byte {
	w := m.wait
	if w == nil {
		return request
	}
	m.wait, o.Edit = nil, w.Limit
	if w.Queued() {
		return request
	}
	return w.Rest(m.set.Env.Now)
}
