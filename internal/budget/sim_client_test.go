package budget

import (
	"time"

	"example.com/ebb/proxy"
)

type keyKind byte

const (
	cacheKey  keyKind = 'c'
	pinnedKey keyKind = 'p'
	tenantKey keyKind = 't'
)

// The simulator has two scripts. eval cannot be sent again, and evalsha can.
const (
	onceScript      = "eval"
	resendingScript = "evalsha"
)

// A simWrite has a request of some size, which the keyspace takes to add
// estimate, and which really adds growth.
type simWrite struct {
	command                   string
	kind                      keyKind
	request, estimate, growth int64
}

// A simClient sends writes through a gate, as the proxy would.
type simClient struct {
	*sim
	gate proxy.Gate
	// ebb is nil behind a follower.
	ebb  *simEbb
	next func() simWrite
	// It sends at most depth writes at once, and from tick from to until.
	depth, from, until int
	// gap is the ticks between its writes.
	gap, sentAt int
	// upload is the further ticks that each write takes to reach Redis.
	upload int
	// expires follows each write with a command that a full Redis still runs.
	expires bool

	unsent, inFlight []simOp
}

type simOp struct {
	simWrite
	verdict proxy.Verdict
	// since is the tick at which it was first held or refused, and at that of its next event.
	attempts, since, at int
	ran, ok             bool
}

func (c *simClient) step() {
	c.receive()
	for len(c.inFlight) < c.depth && (len(c.inFlight) == 0 || !c.inFlight[len(c.inFlight)-1].verdict.Alone) {
		if len(c.unsent) == 0 {
			if c.tick < c.from || c.tick >= c.until || c.tick-c.sentAt < c.gap {
				return
			}
			c.unsent, c.sentAt = append(c.unsent, simOp{simWrite: c.next()}), c.tick
		}
		if !c.offer(&c.unsent[0]) {
			return
		}
		c.unsent = append(c.unsent[:0], c.unsent[1:]...)
	}
}

// offer reports false if the gate holds the write.
func (c *simClient) offer(o *simOp) bool {
	once := o.command == onceScript
	script := once || o.command == resendingScript
	c.key[0], c.target[0] = byte(o.kind), proxy.Target{Key: c.key[:], Bytes: o.request}
	c.write = proxy.Write{
		Command: o.command, Script: script, Once: once, Refusable: !script || o.attempts > 0, Pipelined: len(c.inFlight) > 0,
		Bytes: o.request, Keys: 1, Targets: c.target[:], Attempts: o.attempts,
	}
	if o.since > 0 {
		c.write.Waited = time.Duration(c.tick-o.since) * time.Millisecond
	}
	o.verdict = c.gate.Admit(&c.write)
	if o.verdict.Alone {
		c.alone++
	}
	switch {
	case o.verdict.Hold:
		c.holds++
		if o.since == 0 {
			o.since = c.tick
		}
		c.longestWait = max(c.longestWait, c.tick-o.since)
		return false
	case o.verdict.Refusal != "":
		c.errors++
	default:
		o.at, o.ran = c.tick+c.delay+c.upload, false
		c.inFlight = append(c.inFlight, *o)
	}
	return true
}

func (c *simClient) receive() {
	for i := range c.inFlight {
		if o := &c.inFlight[i]; !o.ran && c.tick >= o.at && c.tick >= c.redis.stalledUntil {
			o.ran, o.ok, o.at = true, c.redis.write(o.request, o.growth, o.kind), c.tick+c.delay
			if o.ok && o.kind == cacheKey {
				c.redis.unprobed += max(o.growth-o.estimate, 0)
			}
		}
	}
	for len(c.inFlight) > 0 && c.inFlight[0].ran && c.tick >= c.inFlight[0].at {
		if !c.inFlight[0].ok && c.rewind() {
			return
		}
		c.settle(&c.inFlight[0])
		if c.inFlight[0].ok {
			c.accepted++
		} else {
			c.errors++
		}
		c.inFlight = append(c.inFlight[:0], c.inFlight[1:]...)
	}
}

// rewind deals with a refused write if it can be sent again, which it can only
// if nothing behind it takes effect.
func (c *simClient) rewind() bool {
	for _, o := range c.inFlight {
		if !o.ran {
			return true // It waits for the rest.
		}
		overtaken := c.expires && !o.verdict.Alone
		if o.ok || overtaken || !o.verdict.Retry || o.command == onceScript {
			return false
		}
	}
	for i := range c.inFlight {
		o := &c.inFlight[i]
		c.settle(o)
		if o.attempts++; o.since == 0 {
			o.since = c.tick
		}
	}
	c.unsent, c.inFlight = append(c.inFlight, c.unsent...), nil
	return true
}

func (c *simClient) settle(o *simOp) {
	if o.ok && c.ebb != nil {
		c.ebb.flow.Added += o.estimate
	}
	if c.ticket[0] = o.verdict.Ticket; c.ticket[0] != 0 {
		c.gate.Settle(c.ticket[:])
	}
}
