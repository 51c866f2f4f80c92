package restore

import (
	"slices"

	"example.com/ebb/proxy/internal/op"
	"example.com/ebb/proxy/internal/wait"
)

// An upload is a request of which only the first words had come when it made its claims.
type upload struct {
	// seen counts those words, and is zero if no keys are left to claim.
	seen int
	need Need
}

// AwaitUpload claims the remaining keys of an upload, before its last piece lets Redis run it.
// The op has all of its words, but for the end of the last, which is given.
func (c *Client) AwaitUpload(o *op.Op, end []byte) wait.Reason {
	for i := c.upload.seen; i > 0 && i < len(o.Args); i++ {
		arg := &o.Args[i]
		key := arg.Text
		if i == o.Count-1 && arg.Key {
			key = slices.Concat(key, end)
		}
		if arg.Key && len(key) == arg.Len {
			c.claim(key, c.upload.need)
		}
	}
	c.upload = upload{}
	return c.awaitClaims()
}
