package restore

import (
	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/op"
)

const errWrongType = "WRONGTYPE "

// Judge takes each reply, in case a stub has had a part in it after all. It reports whether the
// client's reads are to be recalled, or else may return a reply to give in its place.
func (c *Client) Judge(o *op.Op, h *wire.Head) (recall bool, replacement []byte) {
	if !h.Failed() && len(c.scans) == 0 {
		return false, nil
	}
	return c.judge(o, h)
}

func (c *Client) judge(o *op.Op, h *wire.Head) (recall bool, replacement []byte) {
	if !h.Failed() {
		c.editScan(o)
		return false, nil
	}
	if !h.HasPrefix(errWrongType) || !c.thread.active() {
		return false, nil
	}
	key := firstKey(o)
	stuck := c.thread.Restorer.WrongType(o.Call.DB, key)
	if key != nil && c.mayResend(o) {
		c.resend(o)
		return true, nil
	}
	if stuck {
		return false, missReply(o.Spec.Name, c.session.Login.RESP3)
	}
	return false, nil
}

// mayResend reports whether a request that got WRONGTYPE can go again, and might then succeed.
func (c *Client) mayResend(o *op.Op) bool {
	// A command of another type fails on a string as it does on a stub. Where COMMAND is denied, no type is known.
	if kind := o.Spec.Description.Type; kind != "string" && kind != "" {
		return false
	}
	if o.End <= c.resentTo || o.InExec || !c.member.CanRecall() {
		return false
	}
	// If it has waited for its key, all has been tried. Its claims come first, since earlier ones have been released.
	hasWaited := len(c.claims) > 0 && c.claims[0].end == o.End && c.claims[0].waited
	return !hasWaited
}

// resend prepares for all requests in flight to go again, in doubt. So a pipeline of such errors is sent only twice.
func (c *Client) resend(o *op.Op) {
	// The replies behind this one will go unread, and must not pass for errors that others were given.
	for range c.member.InFlight() - 1 {
		c.thread.Restorer.WrongType(0, nil)
	}
	sent := c.window.Sent()
	c.claimedTo, c.doubtedTo, c.resentTo = o.Start(), max(c.doubtedTo, sent), sent
}

func firstKey(o *op.Op) []byte {
	for i := range o.Args {
		if o.Args[i].Key {
			return o.Args[i].Text
		}
	}
	return nil
}

// missReply is what a read of a string gets for an absent key, or nil for any other command.
func missReply(name string, resp3 bool) []byte {
	switch {
	case name == "get" && resp3:
		return []byte("_\r\n")
	case name == "get":
		return []byte("$-1\r\n")
	case name == "getrange" || name == "substr":
		return []byte("$0\r\n\r\n")
	case name == "strlen" || name == "getbit" || name == "bitcount":
		return []byte(":0\r\n")
	}
	return nil
}
