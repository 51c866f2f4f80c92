package shield

import (
	"slices"

	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

// A write is declared to the cache before it can reach Redis, and ended when it
// has run or never will. In between, no thread caches its keys. The client keeps
// the list, since the ops of a transaction that is discarded never finish.

// maxDeclaredWrites is how many keys a client lists before it declares them all.
const maxDeclaredWrites = 1 << 14

// declaredWrites are a client's writes under way, oldest first.
type declaredWrites struct {
	versions *Versions
	// stripes[ended:] are under way, and before counts those that have left the list.
	stripes []Stripe
	ended   int
	before  uint64
}

// count is how many have ever been declared.
func (w *declaredWrites) count() uint64 { return w.before + uint64(len(w.stripes)) }

func (w *declaredWrites) add(stripe Stripe) {
	if len(w.stripes)-w.ended >= maxDeclaredWrites {
		// The last stands for all keys, and moves back to last as long as this write.
		stripe = AllKeys
		if w.stripes[len(w.stripes)-1] == AllKeys {
			w.before++
			return
		}
	}
	w.versions.BeginWrite(stripe)
	w.stripes = append(w.stripes, stripe)
}

// end ends the first count writes that were ever declared.
func (w *declaredWrites) end(count uint64) {
	for ; w.ended < len(w.stripes) && w.before+uint64(w.ended) < count; w.ended++ {
		w.versions.EndWrite(w.stripes[w.ended])
	}
	if w.ended > len(w.stripes)/2 {
		w.stripes, w.before, w.ended = slices.Delete(w.stripes, 0, w.ended), w.before+uint64(w.ended), 0
	}
}

// changesAllKeys reports whether an op may change keys that it does not name, or
// who may read them.
func changesAllKeys(o *op.Op) bool {
	switch o.Spec.Name {
	case "flushall", "flushdb", "swapdb", "debug", "replicaof", "slaveof", "failover", "acl|setuser", "acl|deluser", "acl|load":
		return true
	}
	unknown := o.Spec == command.Unknown && o.Kind == op.Normal
	namesNoKey := o.Spec.Write && !slices.ContainsFunc(o.Args, func(arg op.Arg) bool { return arg.Written })
	return unknown || namesNoKey || o.Call.Partial
}

// Declare keeps the keys that an op may write out of the cache, until a later op of the
// client has ended, or its last.
func (c *Client) Declare(o *op.Op) {
	t, w := c.thread, &c.writes
	if t.cache == nil {
		return
	}
	if w.versions != t.config.versions {
		// The earlier ones belong to a cache that is out of use.
		*w = declaredWrites{versions: t.config.versions, before: w.count()}
	}
	o.Shield.Writes = 0
	if changesAllKeys(o) {
		w.add(AllKeys)
		return
	}
	for i := range o.Args {
		if arg := &o.Args[i]; arg.Written && t.config.Cached(arg.Text) {
			w.add(StripeOf(arg.Text))
		}
	}
}

// EndWrites ends the first count writes, or all if the client is idle, unless a transaction has only queued them.
func (c *Client) EndWrites(count uint64, r Replied) {
	switch {
	case r.Queuing:
	case r.Idle:
		c.writes.end(c.writes.count())
	default:
		c.writes.end(count)
	}
}
