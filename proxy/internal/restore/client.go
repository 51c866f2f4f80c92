package restore

import (
	"math"
	"slices"
	"sync/atomic"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/pool"
	"example.com/ebb/proxy/internal/session"
	"example.com/ebb/proxy/internal/wait"
	"example.com/ebb/proxy/internal/window"
)

const (
	// aheadKeys is how many keys are claimed behind a request that waits, so that a
	// pipeline's reads of the disk overlap. Their values must all fit in memory at once.
	aheadKeys = 64
	// aheadBytes bounds the search for them. It is the most that a transaction may take to go in one piece.
	aheadBytes = 512 << 10
)

// A Thread is what the clients of one event loop share. Only that loop may use it.
type Thread struct {
	// Restorer may be nil.
	Restorer Restorer
	// Post runs a function in the loop, and may be called from any goroutine.
	Post   func(func()) bool
	Table  func() *command.Table
	Limits wire.Limits

	// released are the claims to hand back as the turn ends, and atEnd the clients' functions to call then.
	released []uint64
	atEnd    []func()
	// These are kept so that no command allocates.
	scan  wire.Request
	words [][]byte
	runs  []command.KeyRun
}

func (t *Thread) active() bool { return t.Restorer != nil && t.Restorer.Active() }

// EndTurn releases the claims of the requests that the Observer has just been told of.
func (t *Thread) EndTurn() {
	if len(t.released) > 0 {
		t.Restorer.Release(t.released)
		t.released = t.released[:0]
	}
	for _, ready := range t.atEnd {
		ready()
	}
	t.atEnd = nil
}

// A Client has the claims of one client's requests. Init readies it.
type Client struct {
	thread  *Thread
	session *session.Session
	window  *window.Window
	member  *pool.Member
	owner   interface{ Wake() }

	claims []claim
	// pending counts the claims that are not ready, and ready is told of each that becomes so.
	pending atomic.Int64
	ready   func()

	// These are offsets in the window. All requests up to claimedTo have claimed their keys,
	// and those up to doubtedTo do so in doubt. resentTo is the end of the last that was sent again.
	claimedTo, doubtedTo, resentTo int64
	// inTransaction reports that claimedTo lies within one, and swapping that it follows a SWAPDB.
	inTransaction, swapping bool
	// otherDBs are where the next keys are if a SELECT that is under way fails, or a queued SWAPDB succeeds.
	otherDBs []int

	upload upload
	scans  []pendingScan
	closed bool
}

// A claim is held until the request that ends at an offset is answered.
type claim struct {
	id  uint64
	end int64
	// waited reports that the Restorer knew that the key might be a stub.
	waited bool
}

// Init readies a client. Its owner is woken when a wait.Value is over.
func (c *Client) Init(t *Thread, s *session.Session, w *window.Window, m *pool.Member, owner interface{ Wake() }) {
	c.thread, c.session, c.window, c.member, c.owner = t, s, w, m, owner
}

// Await claims the keys of the client's next request, whose first size bytes have arrived.
func (c *Client) Await(r *pool.Request, size int) wait.Reason {
	if !c.thread.active() && len(c.scans) == 0 {
		return wait.None
	}
	return c.await(r, size)
}

func (c *Client) await(r *pool.Request, size int) wait.Reason {
	if start := c.window.Sent(); start >= c.claimedTo {
		if reason, allowed := c.mayClaim(r); !allowed {
			return reason
		}
		if c.member.InFlight() == 0 && !c.session.Expected.Multi {
			c.otherDBs = nil
		}
		c.claimedTo, c.inTransaction = start, false
		c.claimKeys(r.Spec, r.Words, r.Count, size)
		if c.pending.Load() > 0 && r.Whole && !changesContext(r.Spec) {
			c.claimAhead(aheadKeys)
		}
	}
	if r.Spec.Role == command.Multi && c.inTransaction {
		c.claimAhead(0) // It may go in one piece.
	}
	return c.awaitClaims()
}

func (c *Client) awaitClaims() wait.Reason {
	if c.pending.Load() > 0 {
		return wait.Value
	}
	return wait.None
}

// mayClaim reports false for a request that is to wait first, or to go without claims.
func (c *Client) mayClaim(r *pool.Request) (_ wait.Reason, allowed bool) {
	if c.swapping && !c.session.Expected.Multi {
		if c.member.InFlight() > 0 {
			return wait.Replies, false
		}
		// The Restorer knows of the swap only once the Observer has been told.
		c.swapping = false
		c.thread.atEnd = append(c.thread.atEnd, c.expect())
	}
	if c.pending.Load() > 0 {
		return wait.Value, false
	}
	scans := isTypedScan(r.Spec, r.Words, r.Count)
	if scans && c.member.InFlight() > 0 {
		return wait.Replies, false // It must see what they have done.
	}
	// A client that is not logged in must not be able to load the disk.
	switch auth := c.session.Auth; {
	case auth == session.Accepted:
		return wait.None, true
	case !scans && r.Spec.Role != command.Multi && len(r.Spec.KeyRuns(c.thread.runs[:0], r.Words, r.Count)) == 0:
		c.noteDatabases(r.Spec, r.Words)
		return wait.None, false
	case auth == session.Unknown || c.member.InFlight() > 0:
		return c.member.CheckLogin(), false
	}
	return wait.None, false
}

// changesContext reports a request behind which a name may stand for another key.
func changesContext(spec *command.Spec) bool {
	switch spec.Role {
	case command.Plain, command.MGet, command.Multi, command.Exec, command.Info, command.ObjectFreq:
		return spec.Name == "swapdb"
	default:
		return true
	}
}

// claimKeys claims for the request that begins at claimedTo, and moves that past it.
func (c *Client) claimKeys(spec *command.Spec, words [][]byte, count, size int) {
	t := c.thread
	c.claimedTo += int64(size)
	if spec.Role == command.Multi || spec.Role == command.Exec {
		c.inTransaction = spec.Role == command.Multi
	}
	t.runs = spec.KeyRuns(t.runs[:0], words, count)
	if len(t.runs) == 0 {
		c.noteDatabases(spec, words)
		c.beginScan(spec, words, count)
		return
	}
	need := needOf(spec, words, count)
	need.Doubt = c.claimedTo <= c.doubtedTo
	for _, run := range t.runs {
		for i := run.First; i <= run.Last && i < len(words); i += run.Step {
			c.claim(words[i], need)
		}
	}
	if len(words) < count {
		c.upload = upload{seen: len(words), need: need}
	}
}

// claim claims a name for the request that ends at claimedTo.
func (c *Client) claim(key []byte, need Need) {
	expected := c.session.Expected.DB
	c.claimIn(expected, key, need)
	for _, db := range c.otherDBs {
		if db != expected {
			c.claimIn(db, key, need)
		}
	}
}

func (c *Client) claimIn(db int, key []byte, need Need) {
	need.Doubt = need.Doubt || c.thread.Restorer.Doubts(db, key)
	id, pending := c.thread.Restorer.Claim(db, key, need, c.expect())
	if !pending {
		c.pending.Add(-1)
	}
	c.claims = append(c.claims, claim{id, c.claimedTo, pending})
}

// expect counts one more thing to wait for, and returns the function that says it is ready.
func (c *Client) expect() (ready func()) {
	if c.ready == nil {
		c.ready = c.readier()
	}
	c.pending.Add(1)
	return c.ready
}

func (c *Client) readier() func() {
	wake := c.owner.Wake
	return func() {
		if c.pending.Add(-1) == 0 {
			c.thread.Post(wake)
		}
	}
}

// claimAhead claims about so many more keys, and in any case all of a transaction that has arrived.
func (c *Client) claimAhead(keys int) {
	t, limit := c.thread, len(c.claims)+keys
	defer func() { clear(t.words) }()
	for c.inTransaction || (len(c.claims) < limit && !c.swapping) {
		if c.claimedTo >= c.window.End() {
			return
		}
		data := c.window.Bytes(c.claimedTo, c.window.End())
		t.scan.Reset()
		progress, err := t.scan.Scan(data, t.Limits)
		tooFar := c.claimedTo-c.window.Sent() > aheadBytes && !c.inTransaction
		if err != nil || progress != wire.Complete || tooFar {
			return
		}
		clear(t.words)
		t.words = t.scan.Words(t.words[:0], data)
		spec, _ := t.Table().Lookup(t.words)
		needsReplies := changesContext(spec) || isTypedScan(spec, t.words, t.scan.Count)
		queued := c.inTransaction && spec.Role == command.Plain
		if needsReplies && !queued {
			return
		}
		c.claimKeys(spec, t.words, t.scan.Count, t.scan.Size)
	}
}

// Answered releases the claims of the requests up to an offset, as the turn ends.
func (c *Client) Answered(end int64) {
	switch {
	case len(c.claims) == 0 && len(c.scans) == 0:
	case c.closed && c.member.InFlight() == 0:
		c.release(math.MaxInt64)
	case c.closed:
		c.release(end)
	case !c.session.Multi && !c.window.Withholding():
		c.release(end)
	}
}

// Close releases the claims of the requests that were not sent, and the others once they are answered.
func (c *Client) Close() {
	c.closed = true
	c.claims = slices.DeleteFunc(c.claims, func(held claim) bool {
		unsent := held.end > c.window.Sent()
		if unsent {
			c.thread.released = append(c.thread.released, held.id)
		}
		return unsent
	})
	c.Answered(0)
}

func (c *Client) release(end int64) {
	if len(c.scans) > 0 {
		c.scans = slices.DeleteFunc(c.scans, func(s pendingScan) bool { return s.end <= end })
	}
	n := 0
	for ; n < len(c.claims) && c.claims[n].end <= end; n++ {
		c.thread.released = append(c.thread.released, c.claims[n].id)
	}
	switch {
	case n < len(c.claims):
		c.claims = c.claims[n:]
	case cap(c.claims) > aheadKeys:
		c.claims = nil
	default:
		c.claims = c.claims[:0]
	}
}
