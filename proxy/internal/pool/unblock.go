package pool

import (
	"context"
	"time"
)

// Redis drops the replies that it owes a connection when it reads that connection's end.
// If it has just popped a job for it, the job is lost. So at a shutdown a blocked pop is
// ended by CLIENT UNBLOCK, or failing that by its own timeout. Only if neither can be had
// is the connection half-closed.

// unblocking is how far the calls of Backend.Unblock for a connection have come. Calling
// is set during one, called from the first on, and failed once one has failed.
type unblocking struct{ calling, called, failed bool }

// Unblocked reports whether a shutdown has asked Redis to end the connection's blocked command.
func (c *Conn) Unblocked() bool { return c.unblocking.called }

// endBlocks works on the blocked clients of a set that drains.
func (s *Set) endBlocks() {
	if !s.draining() {
		return
	}
	for c := range s.conns {
		if c.owner != nil && c.owner.Blocked() && !c.Ending() && blocks(c.Head()) {
			c.endBlock()
		}
	}
}

// endBlock takes the next step to end a blocked command. It is called every tick, since
// CLIENT UNBLOCK may overtake the pop.
func (c *Conn) endBlock() {
	s, u, o := c.set, &c.unblocking, c.Head()
	timeLeft := s.Env.Now.Before(s.popsEndBy)
	switch {
	case u.calling && timeLeft:
	case !o.Spec.Write || !timeLeft:
		c.CloseWrite()
	case c.backend.Unblock != nil && c.BackendID() > 0 && !u.failed:
		u.calling, u.called = true, true
		go c.unblock(c.BackendID(), s.popsEndBy)
	case !o.TimesOutBy(s.popsEndBy):
		c.CloseWrite()
	}
}

// unblock runs on a goroutine of its own.
func (c *Conn) unblock(id int64, deadline time.Time) {
	ctx, cancel := context.WithDeadline(c.set.Stopped, deadline)
	defer cancel()
	err := c.backend.Unblock(ctx, id)
	if err != nil {
		c.set.Log.Warn().Err(err).Msg("cannot unblock a waiting pop; a job that it takes just now may be lost")
	}
	c.set.Env.Sockets.Post(func() { c.unblocking.calling, c.unblocking.failed = false, err != nil })
}
