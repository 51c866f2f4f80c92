package admission

import (
	"bytes"
	"time"

	"example.com/ebb/proxy/internal/barrier"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/window"
)

// A Request is a client's next command.
type Request struct {
	pool.Request

	// Runs says where its keys are. Unless it is Whole, Pending is the length of the word that is arriving.
	Runs    []command.KeyRun
	Pending int64
}

// A Client is one client's dealings with the Gate. Init readies it.
type Client struct {
	// Alone is set while a request that must be answered before the next is in flight.
	// The caller may set it too, and clears it.
	Alone bool

	thread  *Thread
	session *session.Session
	window  *window.Window
	member  *pool.Member
	deliver func(reply []byte)
	closed  bool

	// answeredAt is the turn of its latest reply. The Observer hears of that only
	// as the turn ends, so until then the command counts as unanswered.
	answeredAt int64
	// refused reports that the Gate refused the client's last request.
	refused    bool
	slotImport slotImport
	// writes are those of the transaction that is being sent, and retry is its MULTI's verdict.
	writes gate.WriteSet
	retry  bool
	// claim is the keys of its blocking command that awaits a link, and stoppedAt is
	// when another's claim first stopped its write.
	claim     barrier.Claim
	stoppedAt time.Time

	resend resend
}

// Init readies a client. deliver gives it a reply, or part of one.
func (c *Client) Init(t *Thread, s *session.Session, w *window.Window, m *pool.Member, deliver func([]byte)) {
	*c = Client{thread: t, session: s, window: w, member: m, deliver: deliver}
}

// Finish takes an op whose Call is complete. The Observer hears of it only if the client does.
func (c *Client) Finish(o *op.Op) {
	c.answeredAt = c.thread.Env.UnixNow
	if c.window.Withholding() {
		c.resend.withheld.Push(o)
	} else {
		c.thread.finish(o)
	}
}

// Close gives the client what is withheld, and lets go of all else.
func (c *Client) Close() {
	if c.window.Withholding() {
		c.release()
	}
	if t := c.resend.aborted; t != nil {
		c.thread.settle(t.verdict.ticket)
	}
	c.LowerBarrier()
	c.resend.aborted, c.closed = nil, true
}

// slotImport is how far Valkey's CLUSTER SYNCSLOTS ESTABLISH has come. Once it is
// accepted, the writes that follow are another node's keys. They get no replies and
// must not be refused, so the Gate is not asked.
type slotImport uint8

const (
	importNone slotImport = iota
	importAsked
	importAccepted
)

// AskForImport notes such a command, whose reply is the next to come through the tunnel.
func (c *Client) AskForImport() { c.slotImport = importAsked }

// SeeTunnel takes what Redis sends through a tunnel.
func (c *Client) SeeTunnel(data []byte) {
	switch {
	case c.slotImport != importAsked:
	case bytes.HasPrefix(data, []byte("+")):
		c.slotImport = importAccepted
	default:
		c.slotImport = importNone
	}
}
