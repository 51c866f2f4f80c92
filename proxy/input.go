package proxy

import "bytes"

// A loop keeps up to maxFreeInputs buffers of up to maxFreeInputBytes for reuse.
const (
	maxFreeInputs     = 64
	maxFreeInputBytes = 256 << 10
)

// Readable reads from the client. Whole requests are served from the loop's
// buffer, and only what must wait is copied.
func (c *client) Readable() {
	data := c.loop.scratch[:clientRead]
	n, err := c.sock.Read(data)
	data = data[:n]
	switch {
	case err != nil:
		c.hungUp, c.lastActive = true, c.loop.now
		c.advance()
	case n == 0 || c.phase != phaseOpen:
		// Unread input would turn the close into a reset, which can lose replies.
	case c.input == nil:
		c.lastActive = c.loop.now
		if data = data[c.serve(data):]; len(data) > 0 && c.phase == phaseOpen {
			c.keepInput(data)
		}
	default:
		c.lastActive = c.loop.now
		c.keepInput(data)
		if !c.stalled {
			c.advance()
		}
	}
}

func (c *client) serveInput() {
	if c.input == nil {
		c.serve(nil)
		return
	}
	served := c.serve(c.input.Bytes())
	c.input.Next(served)
	c.loop.inputBytes -= int64(served)
	if c.input.Len() == 0 {
		c.discardInput()
	}
}

func (c *client) inputLen() int64 {
	if c.input == nil {
		return 0
	}
	return int64(c.input.Len())
}

func (c *client) keepInput(data []byte) {
	l := c.loop
	if last := len(l.freeInputs) - 1; c.input == nil && last >= 0 {
		c.input, l.freeInputs = l.freeInputs[last], l.freeInputs[:last]
	} else if c.input == nil {
		c.input = new(bytes.Buffer)
	}
	c.input.Write(data)
	l.inputBytes += int64(len(data))
	c.markDirty()
}

func (c *client) discardInput() {
	if c.input == nil {
		return
	}
	l := c.loop
	l.inputBytes -= c.inputLen()
	if len(l.freeInputs) < maxFreeInputs && c.input.Cap() <= maxFreeInputBytes {
		c.input.Reset()
		l.freeInputs = append(l.freeInputs, c.input)
	}
	c.input = nil
}
