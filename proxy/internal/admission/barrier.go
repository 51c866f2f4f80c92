package admission

import (
	"time"

	"example.com/ebb/proxy/internal/op"
)

// longestBarrier bounds a write's wait for blocking commands that came before it.
const longestBarrier = 100 * time.Millisecond

// RaiseBarrier claims the keys of a blocking command that waits only for its link.
func (c *Client) RaiseBarrier(o *op.Op) { c.claim = c.thread.Barrier.Raise(o) }

// AboutToBlock reports whether the client has such a claim.
func (c *Client) AboutToBlock() bool { return c.claim != nil }

// LowerBarrier gives it up.
func (c *Client) LowerBarrier() {
	if c.claim != nil {
		c.thread.Barrier.Lower(c.claim)
		c.claim = nil
	}
}

func (c *Client) stoppedByBarrier(o *op.Op) bool {
	if !c.thread.Barrier.Stops(o) {
		return false
	}
	now := c.thread.Env.Now
	if c.stoppedAt.IsZero() {
		c.stoppedAt = now
	}
	return now.Sub(c.stoppedAt) < longestBarrier
}
