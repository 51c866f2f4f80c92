// Package barrier keeps a write from overtaking a blocking command that came first, but
// has to wait for a connection of its own. On Redis alone that command would be blocked by
// then, and would see the write happen.
package barrier

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"example.com/ebb/proxy/internal/op"
)

var seed = maphash.MakeSeed()

// A Barrier is the keys of the blocking commands that wait. Any goroutine may use it, and
// the zero value is ready.
type Barrier struct {
	claims atomic.Int64

	mu   sync.Mutex
	keys map[uint64]int
}

// A Claim is the keys of one command. It is nil for none.
type Claim []uint64

// Raise claims the keys of a blocking command, until Lower.
func (b *Barrier) Raise(o *op.Op) (claim Claim) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.keys == nil {
		b.keys = map[uint64]int{}
	}
	for _, arg := range o.Args {
		if arg.Key {
			key := maphash.Bytes(seed, arg.Text)
			claim = append(claim, key)
			b.keys[key]++
		}
	}
	b.claims.Add(int64(len(claim)))
	return claim
}

// Lower gives up a claim.
func (b *Barrier) Lower(claim Claim) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, key := range claim {
		b.keys[key]--
		if b.keys[key] == 0 {
			delete(b.keys, key)
		}
	}
	b.claims.Add(-int64(len(claim)))
}

// Stops reports whether a request may change a key that is claimed. A write that names no key may change any.
func (b *Barrier) Stops(o *op.Op) bool {
	if b.claims.Load() == 0 || !o.Spec.Replicated || o.Spec.Blocking {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	namesKey := false
	for _, arg := range o.Args {
		if arg.Key && b.keys[maphash.Bytes(seed, arg.Text)] > 0 {
			return true
		}
		namesKey = namesKey || arg.Key
	}
	return o.Spec.Write && !namesKey
}
