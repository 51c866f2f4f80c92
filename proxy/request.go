package proxy

import (
	"slices"
	"time"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/admission"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/drop"
	"example.com/ebb/proxy/internal/gate"
	"example.com/ebb/proxy/internal/link"
	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/record"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/shield"
	"example.com/ebb/proxy/internal/wait"
)

const (
	// A read takes from leastRead to mostRead bytes, as the last ones suggest. The
	// latter bounds one client's share of a turn.
	leastRead, mostRead = 2 << 10, 128 << 10
	// maxWholeRequest is the size of the largest request that is gathered before it
	// is forwarded, and so can be shared. It is under the lowest value that Redis's
	// own limits can be set to, so no shared request can trip them.
	maxWholeRequest = 512 << 10
	// maxInFlight bounds the bytes that a client has sent and had no reply to.
	maxInFlight = 1 << 20
)

// input is how far a client's requests have been read.
type input struct {
	scan     wire.Request
	upload   *upload
	readSize int
	lastRead time.Time
	// piecemeal is set while the next request is a MULTI that must go command by command.
	piecemeal bool
	// graceEnd is the offset up to which a loop that drains still begins requests.
	graceEnd int64
	// hungUp means that no more will come, and ended that no more will be sent.
	hungUp, ended bool
}

// A request is a client's next command. It points into the window.
type request struct {
	admission.Request

	// frame is all of it, or unless it is Whole, its first part. size is its bytes as far as known.
	frame []byte
	size  int64
}

// An upload is a request too large to gather. It flows to the client's own link
// as it arrives, or nowhere if it was refused without a dry run.
type upload struct {
	op     *op.Op
	stream wire.Stream
	record record.Upload
}

// Readable reads from the client into its window.
func (c *client) Readable() {
	if c.phase != phaseOpen {
		// Unread input would turn the close into a reset, which can lose replies.
		if _, err := c.sock.Read(c.loop.unwanted); err != nil {
			c.input.hungUp = true
			c.markDirty()
		}
		return
	}
	if err := c.read(); err != nil {
		c.hangUp()
		return
	}
	if c.waitsFor != wait.Input {
		c.markDirty()
		return
	}
	c.advance()
	if c.output.Len() >= eagerOutput {
		c.Writable()
	}
}

func (c *client) read() error {
	in := &c.input
	for {
		size := in.readSize
		n, err := c.sock.Read(c.window.Room(size))
		c.window.Add(n)
		if n > 0 {
			in.lastRead, c.lastActive = c.loop.env.Now, c.loop.env.Now
			c.stopwatch.Arrive(c.window.Kept(), c.window.End(), c.loop.env.UnixNow)
		}
		if n < size/4 {
			in.readSize = max(size/2, leastRead)
		}
		if n < size || size == mostRead {
			return err
		}
		in.readSize = min(4*size, mostRead)
	}
}

func (c *client) hangUp() {
	now := c.loop.env.Now
	c.input.hungUp, c.lastActive = true, now
	if c.member.HangUp(now.Sub(c.input.lastRead), c.waitsFor) {
		c.window.DropUnsent()
		c.input.scan.Reset()
	}
	c.advance()
	c.markDirty()
}

// step sends the next request, or the next part of one, unless the client has to wait.
func (c *client) step() wait.Reason {
	if reason := c.readyToSend(); reason != wait.None {
		return reason
	}
	data, in := c.window.Unsent(), &c.input
	pastGrace := c.loop.draining && c.window.Sent() >= in.graceEnd
	switch {
	case c.phase != phaseOpen:
		return wait.None
	case pastGrace && in.upload == nil && !c.session.Expected.Multi:
		return c.end()
	case len(data) == 0:
		return wait.Input
	case in.upload != nil:
		return c.continueUpload(data)
	case c.admission.HasAborted():
		in.scan.Reset()
		return c.admission.DecideAborted()
	}

	progress, err := in.scan.Scan(data, c.loop.limits)
	if err != nil {
		in.scan.Reset()
		return c.rejectMalformed(err)
	}
	if progress == wire.Incomplete {
		if reason := c.stopGathering(); reason != wait.None {
			return reason
		}
	}
	r := &c.loop.request
	c.classify(r, &in.scan, data, progress == wire.Complete)
	reason := c.dispatch(r)
	clear(r.Words)
	return reason
}

// readyToSend returns what the client waits for whatever its next request is.
func (c *client) readyToSend() wait.Reason {
	switch {
	case c.identity.unverified:
		return c.verify()
	case c.window.Withholding():
		if reason := c.advanceResend(); reason != wait.None {
			return reason
		}
	case c.shield.StillWaits(len(c.window.Unsent()), c.mayAwaitRebuild()):
		c.member.KeepWarm()
		return wait.Rebuild
	}
	if c.member.InFlight() == 0 {
		c.admission.Alone = false
		c.session.CatchUp()
		return wait.None
	}
	windowFull := c.window.InFlight() > min(maxInFlight, c.loop.options.MaxClientBuffer/4)
	if c.input.upload == nil && (c.admission.Alone || windowFull) && len(c.window.Unsent()) > 0 {
		return wait.Replies
	}
	return wait.None
}

func (c *client) rejectMalformed(err error) wait.Reason {
	if c.expectsMore() {
		return wait.Replies
	}
	c.Reject(drop.Protocol, "ERR "+err.Error())
	return wait.None
}

// stopGathering returns wait.None if an incomplete request is to go to Redis as it
// is. Redis hangs up on a large request from a client that is not logged in as
// soon as it sees the header, so that such clients occupy no memory.
func (c *client) stopGathering() wait.Reason {
	switch auth := c.session.Auth; {
	case auth == session.Accepted || !c.input.scan.NeedsLogin():
		return wait.Input
	case auth == session.Unknown || c.member.InFlight() > 0:
		return c.member.CheckLogin()
	}
	c.input.scan.StopGathering()
	return wait.None
}

// classify fills in a scanned request, and pins the client if the request's form
// or the backend rules out sharing.
func (c *client) classify(r *request, scan *wire.Request, data []byte, whole bool) {
	backend := c.loop.server.backend.Load()
	words := scan.Words(r.Words[:0], data)
	spec, exact := backend.table.Lookup(words)
	r.Pending = scan.Pending
	r.Spec, r.Words, r.Count, r.Whole = spec, words, scan.Count, whole
	r.Need, r.Alone = spec.SharingFor(words), false
	r.frame, r.size = data[:scan.Size], int64(scan.Size)+scan.Pending
	if !exact || scan.Odd {
		c.member.Pin(pool.PinOddRequest)
	}
	if backend.LimitsReplies {
		c.member.Pin(pool.PinReplyLimit)
	}
}

// dispatch takes a request through its stages.
func (c *client) dispatch(r *request) wait.Reason {
	if reason := c.awaitEarlier(r); reason != wait.None {
		return reason
	}
	if reason := c.restore.Await(&r.Request.Request, len(r.frame)); reason != wait.None {
		return reason
	}
	if r.Spec.Role != command.Plain || r.Count == 0 {
		if dealtWith, reason := c.dispatchSpecial(r); dealtWith {
			return reason
		}
	}
	conn, reason := c.member.Route(&r.Request.Request)
	if conn == nil {
		c.raiseBarrier(r, reason)
		return reason
	}
	if reason := c.lookUp(conn, r); reason != wait.None {
		return reason
	}
	o := c.newOp(r)
	if reason := c.admit(conn, o, r); reason != wait.None {
		c.loop.env.Ops.Recycle(o)
		return reason
	}
	c.member.Begin(conn, r.Spec)
	c.send(conn, o, r)
	c.input.piecemeal = false
	c.input.scan.Reset()
	return wait.None
}

// awaitEarlier returns wait.Replies for a request that must not follow others that are in flight.
func (c *client) awaitEarlier(r *request) wait.Reason {
	if c.member.InFlight() == 0 {
		return wait.None
	}
	// An upload, a QUIT and a SYNC could not be taken back, and a second MONITOR has no reply.
	if role := r.Spec.Role; !r.Whole || role == command.Quit || role == command.Sync || role == command.Monitor {
		return wait.Replies
	}
	return c.shield.Holds(r.Spec, len(r.frame), r.Whole)
}

// dispatchSpecial deals with the requests that do not go to Redis one by one. A pinned
// client's all do, since they may depend on its state.
func (c *client) dispatchSpecial(r *request) (dealtWith bool, reason wait.Reason) {
	switch role := r.Spec.Role; {
	case c.member.Pinned():
		return false, wait.None
	case role == command.Multi:
		return c.shareTransaction(r)
	case role == command.Quit:
		c.deliver(okReply)
		c.detach()
		return true, wait.None
	case role == command.Auth:
		accepted, reason := c.member.ShareAuth(&r.Request.Request)
		if !accepted {
			return reason != wait.None, reason
		}
		c.deliver(okReply)
	case r.Count > 0:
		return false, wait.None
	}
	c.window.Skip(len(r.frame))
	c.input.scan.Reset()
	return true, wait.None
}

func (c *client) newOp(r *request) *op.Op {
	l := c.loop
	o := l.env.Ops.NewFor(c, r.Spec, len(r.Words))
	r.Runs = r.Spec.KeyRuns(r.Runs[:0], r.Words, r.Count)
	o.Record(r.Words, r.Count, r.size, r.Runs)
	o.Call.DB, o.Replayed = c.session.Expected.DB, c.window.Replaying()
	o.Call.Timing.Blocking = r.Spec.Blocking && r.Need != command.Shared
	o.WantsLengths = r.Spec.Role == command.MGet
	if r.Spec.Script || r.Spec.Role != command.Plain {
		o.Admission.Script = l.scripts.See(r.Spec, r.Words)
	}
	return o
}

// send puts an admitted request on its link.
func (c *client) send(conn *pool.Conn, o *op.Op, r *request) {
	c.admission.Alone = c.admission.Alone || r.Alone
	c.identity.lastCommand = r.Spec
	if o.Admission.DryRun {
		c.admission.BeginDryRun(conn)
	}
	if !r.Whole {
		c.input.upload = &upload{op: o, stream: c.input.scan.Rest(), record: record.Upload{Runs: slices.Clone(r.Runs)}}
		o.Call.RequestBytes = 0
		c.passOn(r.frame)
		return
	}
	frame := r.frame
	o.End = c.window.Send(len(frame))
	switch {
	case r.Count == 0:
		o.Kind = op.Silent
	case r.Spec.Role != command.Plain && o.Admission.Refusal == "":
		frame = c.prepare(conn, o, r)
	}
	c.sendRest(conn, o, frame)
	if c.admission.AboutToBlock() {
		conn.Writable() // It must reach Redis before the writes that have waited for it.
		c.admission.LowerBarrier()
	}
}

// sendRest sends what is left of a request, or what stands in for it, unless the shield has the reply.
func (c *client) sendRest(conn *pool.Conn, o *op.Op, rest []byte) {
	inTransaction := c.session.Expected.Multi
	if !o.Forwarded() {
		rest = gate.StandIn(o, inTransaction)
	}
	cached := c.shield.BeforeSend(&conn.Link.Link, o, rest, shield.Sending{
		Shared: !conn.Lent() && !conn.Relayed() && !inTransaction,
		Idle:   c.member.InFlight() == 0,
		Behind: c.output.Len() > privateBacklog,
	})
	if cached != nil {
		c.answerFromCache(conn, o, cached)
		return
	}
	dryRun := o.Admission.DryRun
	c.member.Send(conn, o, rest)
	if dryRun {
		c.admission.EndDryRun(conn)
	}
}

// expect notes what a request will change in the session, and how its reply is to be edited.
func (c *client) expect(conn *pool.Conn, o *op.Op) {
	c.session.Expect(o)
	c.loop.editInfo(conn, o)
	c.editIdentity(conn, o)
}

// prepare readies a whole request that has a role, and returns what to send for it.
func (c *client) prepare(conn *pool.Conn, o *op.Op, r *request) []byte {
	s := &c.session
	c.expect(conn, o)
	switch role := o.Spec.Role; {
	case o.OpensTunnel():
		o.Kind = op.Tunnel
		if role == command.SyncSlots && wire.Is(o.Word(2), "establish") && c.member.InFlight() == 0 && !conn.Tunnel() {
			c.admission.AskForImport()
		}
	case conn.Tunnel():
	case role == command.Monitor && s.Monitoring && !s.Expected.Multi && o.Spec.Fits(o.Count):
		o.Kind = op.Silent
	case session.SetsReplyMode(o):
		return repliesOn
	case role == command.Wait:
		return c.member.FinishWait(o, r.frame)
	case c.identity.survey != nil:
		return c.translate(o, r)
	}
	return r.frame
}

func (c *client) continueUpload(data []byte) wait.Reason {
	if reason := c.member.UseOwn(); reason != wait.None {
		return reason
	}
	u := c.input.upload
	before := u.stream
	piece, err := u.stream.Next(data[:min(len(data), link.MaxBacklog)], c.loop.limits)
	switch {
	case err != nil:
		c.Reject(drop.Protocol, "ERR "+err.Error())
		return wait.None
	case piece.Size == 0:
		return wait.Input
	case u.stream.Done():
		if reason := c.restore.AwaitUpload(u.op, piece.Text); reason != wait.None {
			u.stream = before
			return reason
		}
	}
	c.countRecords()
	u.record.Add(u.op, piece, &c.loop.records)
	c.passOn(data[:piece.Size])
	if u.stream.Done() {
		c.input.upload = nil
		u.op.End = c.window.Sent()
		c.expect(c.member.Own(), u.op)
		c.sendRest(c.member.Own(), u.op, nil)
	}
	return wait.None
}

// passOn sends the next part of an upload. The window keeps it only if it may be sent again.
func (c *client) passOn(part []byte) {
	l, o := c.loop, c.input.upload.op
	o.Call.RequestBytes += int64(len(part))
	if o.Forwarded() {
		c.member.Own().Write(part)
	}
	c.window.Send(len(part))
	c.markDirty()
	wanted := o.Admission.Retry || c.session.Transaction.Retry
	fits := o.Admission.Resent || o.Replayed || l.bufferedBytes() <= l.bufferLimit()/2
	if !wanted || !fits || !c.window.Keeps() {
		c.window.Forget()
	}
}

func (c *client) abandonUpload() {
	if u := c.input.upload; u != nil {
		c.input.upload = nil
		c.loop.admission.Discard(u.op)
	}
}
