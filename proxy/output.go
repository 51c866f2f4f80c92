package proxy

import (
	"time"

	"example.com/ebb/proxy/internal/buffer"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/netloop"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/wait"
)

// Replies that a client has not read are best left with Redis, as they would be
// without a proxy, so a link is paused while its client is behind. Two things
// forbid that: other clients whose writes come later on a shared link, and a
// client that will not read until more of its own pipeline has been taken. For
// those the proxy buffers, up to the client's limit.

const (
	// privateBacklog and sharedBacklog are how many unsent bytes count as behind.
	privateBacklog = 256 << 10
	sharedBacklog  = 4 << 20
	// inputBacklog is how much a waiting client is read ahead, while it keeps up.
	inputBacklog = 256 << 10
	// eagerOutput is the size from which replies of the proxy's own, such as cache hits,
	// leave at once, while they are in the processor's cache, and not as the turn ends.
	eagerOutput = 16 << 10
	// A client with a backlog is slow once it has taken nothing for slowAfter, and has
	// stopped reading after stoppedAfter.
	slowAfter, stoppedAfter = 200 * time.Millisecond, time.Second
	// lingerTimeout bounds the wait for a client that has hung up or lost its link.
	lingerTimeout = 30 * time.Second
)

// output is the replies that a client has not yet been sent.
type output struct {
	buffer.Queue

	// lastTaken is when the client last took some, or had none.
	lastTaken time.Time
	// paused is the link that is not being read for this client's sake.
	paused *pool.Conn
	// broken means that writing to the client has failed.
	broken bool
}

func (c *client) deliver(data []byte) { c.deliverFrame(data, false) }

func (c *client) deliverFrame(data []byte, push bool) {
	switch {
	case c.window.Withholding():
		c.admission.Withhold(data, push, c.loop.options.MaxClientBuffer/4)
	case !c.output.broken && c.phase == phaseOpen:
		if c.output.Len() == 0 {
			c.output.lastTaken = c.loop.env.Now
		}
		c.output.Append(data)
		c.markDirty()
	}
}

// markDirty has Writable called at the end of the turn.
func (c *client) markDirty() {
	if !c.listed.dirty {
		c.listed.dirty = true
		c.loop.dirty = append(c.loop.dirty, c)
	}
}

// Writable sends what is queued, and sets who is read from until the next call.
func (c *client) Writable() {
	if c.phase == phaseClosed {
		return
	}
	out := &c.output
	sent, err := netloop.WriteQueue(c.sock, &out.Queue)
	if err != nil {
		// The requests that it sent before leaving still run, as they would on Redis.
		out.broken = true
		out.Clear()
	}
	if sent > 0 {
		c.lastActive, out.lastTaken = c.loop.env.Now, c.loop.env.Now
	}
	backlog := out.Len()
	if c.phase == phaseClosing && backlog == 0 {
		c.close()
		return
	}
	if !c.fitsBuffer() {
		c.dropForBuffer(drop.Buffer, "client-buffer-limit")
		return
	}
	c.sock.Want(c.wantsInput(), backlog > 0)
	if !c.listed.timed && (backlog > 0 || c.input.hungUp) {
		c.listed.timed = true
		c.loop.timed[c] = struct{}{}
	}
	if backlog > privateBacklog || out.paused != nil {
		c.throttle()
	}
}

// wantsInput reports whether the client is to be read from. One with unread replies always
// is, since many write a whole pipeline before they read. So is a blocked one, to see it hang up.
func (c *client) wantsInput() bool {
	switch {
	case c.input.hungUp:
		return false
	case c.waitsFor == wait.Input || c.output.Len() > 0:
		return true
	default:
		return c.window.End()-c.window.Sent() < inputBacklog || c.member.Blocked()
	}
}

// throttle pauses or resumes the link that the client's next reply comes from.
func (c *client) throttle() {
	c.unpause()
	conn := c.member.Source()
	if conn == nil || !conn.Ready() || c.phase != phaseOpen {
		return
	}
	if c.mustPause(conn) {
		c.output.paused = conn
		conn.SetPaused(true)
		c.stopwatch.Pause(c.loop.env.UnixNow)
	}
}

// mustPause reports whether the client's further replies are to stay with Redis.
func (c *client) mustPause(conn *pool.Conn) bool {
	l := c.loop
	backlog, limit := c.output.Len(), l.options.MaxClientBuffer
	allAreBehind := l.bufferedBytes() > l.bufferLimit()/2
	quiet := l.env.Now.Sub(c.output.lastTaken)
	if conn == c.member.Own() {
		if backlog <= privateBacklog {
			return false
		}
	} else {
		if conn.Lent() || backlog <= min(sharedBacklog, limit/4) {
			return false
		}
		c.member.Pin(pool.PinSlowReader)
		othersWait := c.member.NoteHugeReply()
		if conn.Head().To != c {
			return false
		}
		if othersWait {
			return quiet < stoppedAfter && (backlog > limit/4*3 || allAreBehind)
		}
	}
	if c.waitsFor != wait.Input && c.member.InFlight() > 0 && quiet > slowAfter {
		return backlog > limit/2 || allAreBehind
	}
	return true
}

func (c *client) unpause() {
	if c.output.paused != nil {
		c.output.paused.SetPaused(false)
		c.output.paused = nil
		c.stopwatch.Resume(c.loop.env.UnixNow)
	}
}

// tick looks after a client that has a backlog, or has hung up.
func (c *client) tick() {
	quiet := c.loop.env.Now.Sub(c.lastActive)
	switch {
	case quiet > lingerTimeout && (c.input.hungUp || c.phase == phaseClosing):
		c.close()
	case c.input.hungUp && c.phase == phaseOpen && c.member.Blocked():
		c.end() // What waits behind the blocked command would never run on Redis either.
	case c.output.Len() > 0:
		c.markDirty()
	case c.input.hungUp && c.input.ended && c.phase == phaseOpen:
		c.member.HangUp(quiet, c.waitsFor) // Its last request may have been paused since.
	case !c.input.hungUp:
		c.listed.timed = false
		delete(c.loop.timed, c)
	}
}

func (c *client) bufferedBytes() int64 { return c.output.Len() + c.window.Len() + c.records.Required }

// fitsBuffer reports whether the client is within its limit. Near that, its window
// forgets what it has sent, so that no client is closed for the sake of sending again.
func (c *client) fitsBuffer() bool {
	limit := c.loop.options.MaxClientBuffer
	if c.bufferedBytes() > limit/4*3+inputBacklog+mostRead || c.bufferedBytes() > limit {
		c.forgetSent()
	}
	return c.bufferedBytes() <= limit
}

func (c *client) forgetSent() {
	if !c.shield.MayRecall() {
		c.window.Forget()
	}
}

// dropForBuffer closes a client, and says why if no reply is owed before that.
func (c *client) dropForBuffer(reason drop.Reason, setting string) {
	if c.output.Len() == 0 && !c.expectsMore() && !c.inTunnel() {
		_, _ = c.sock.Write(errorReply("ERR ebb closed the connection: " + setting + " is reached"))
	}
	c.drop(reason, nil)
}
