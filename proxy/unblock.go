package proxy

import (
	"context"
	"strconv"
	"strings"
	"time"

	"example.com/ebb/proxy/internal/command"
)

// Redis drops the replies that it owes a connection when it reads that
// connection's end. If it has just popped a job for it, the job is lost. So at a
// shutdown a blocked pop is ended by CLIENT UNBLOCK, or failing that by its own
// timeout. Only if neither can be had is the link half-closed.

const (
	// longestPopWait bounds the wait for pops to end, in a shutdown without a deadline.
	longestPopWait = 10 * time.Second
	// helloID is the place of the connection's id among the elements of HELLO's reply.
	helloID = 7
)

// unblocking is what it takes to end a link's blocked pop.
type unblocking struct {
	// id is Redis's for the connection. It is zero until asked is set, and if Redis did not say.
	id    int64
	asked bool
	// afterAsking is set while the last request is ASKING, which covers only the next.
	afterAsking bool
	// calling is set during a call of Options.Unblock, called from the first on,
	// and failed once one has failed.
	calling, called, failed bool
}

// identify asks for the link's id ahead of the first pop that may block it.
func (c *client) identify(ln *link, o *op) {
	u, p := &ln.unblocking, &c.predicted
	if o.spec.Blocking && o.spec.Write && !u.asked && !u.afterAsking && c.loop.options.Unblock != nil &&
		!p.multi && !p.subscribed && !ln.tunnel && c.session.auth != authRequired {
		u.asked = true
		c.sendOwn(ln, opIdentify, hello)
	}
	u.afterAsking = o.spec.Role == command.Asking
}

func (ln *link) identified(reply *Reply) {
	if reply.Kind == ReplyAggregate && len(reply.Lengths) > helloID {
		ln.unblocking.id = reply.Lengths[helloID]
	}
}

// endBlocks works on the blocked clients of a loop that drains.
func (l *loop) endBlocks() {
	if !l.draining {
		return
	}
	for c := range l.clients {
		if ln := c.routing.own; c.blocked() && !ln.halfClosing && ln.queue.head.kind != opIdentify {
			ln.endBlock()
		}
	}
}

// endBlock takes the next step to end the blocked command of a client in a
// shutdown. It is called every tick, since CLIENT UNBLOCK may overtake the pop.
func (ln *link) endBlock() {
	l, u, o := ln.loop, &ln.unblocking, ln.queue.head
	switch {
	case u.calling && l.now.Before(l.popsEndBy):
	case !o.spec.Write || !l.now.Before(l.popsEndBy):
		ln.closeWrite()
	case u.id > 0 && !u.failed:
		u.calling, u.called = true, true
		go func(id int64, deadline time.Time) {
			ctx, cancel := context.WithDeadline(l.server.stopped, deadline)
			defer cancel()
			err := ln.upstream.Unblock(ctx, id)
			l.sockets.Post(func() {
				if u.calling, u.failed = false, err != nil; u.failed {
					l.server.log.Warn().Err(err).Msg("cannot unblock a waiting pop; a job that it takes just now may be lost")
				}
			})
		}(u.id, l.popsEndBy)
	case !timesOutBy(o, l.popsEndBy):
		ln.closeWrite()
	}
}

// timesOutBy reports whether a blocked pop has a timeout that ends before deadline.
func timesOutBy(o *op, deadline time.Time) bool {
	word := o.word(o.count - 1)
	if strings.HasSuffix(o.spec.Name, "mpop") {
		word = o.word(1)
	} else if o.spec.Name == "xreadgroup" {
		return false // What it reads stays pending, and so is not lost.
	}
	seconds, err := strconv.ParseFloat(string(word), 64)
	return err == nil && seconds > 0 && seconds < deadline.Sub(time.Unix(0, o.call.Sent)).Seconds()
}

// cutShort reports whether a null reply to o comes from CLIENT UNBLOCK, and is the
// client's last. The client is then closed without it, as by a Redis that stops:
// one that set no timeout does not expect a null.
func (c *client) cutShort(o *op) bool {
	return o.spec.Blocking && !o.inExec && c.inflight.ops == 1 && c.inflight.link.unblocking.called && c.phase == phaseEnding
}
