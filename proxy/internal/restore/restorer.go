// Package restore keeps a request back until the values of its keys are in Redis. Some
// may have been spilled, which leaves a stub under the key's name.
//
// A request claims each of its keys before it is sent, and releases them once it is
// answered. No value is spilled while it is claimed, so no request meets a stub.
package restore

import (
	"slices"
	"strings"

	"example.com/ebb/internal/wire"
	"example.com/ebb/proxy/internal/command"
)

// A Restorer brings spilled values back. Its methods run on the data path, from one
// goroutine per thread, and must not block or keep a key.
type Restorer interface {
	// Active reports whether Redis may have stubs. While it does not, nothing is claimed.
	Active() bool
	// Doubts reports that a key may be a stub whatever is known of it, since Redis may have restarted.
	Doubts(db int, key []byte) bool
	// Claim keeps a key from being spilled. If the request must wait, it reports
	// pending, and later calls ready once, from any goroutine.
	Claim(db int, key []byte, need Need, ready func()) (claim uint64, pending bool)
	// Release hands back each claim exactly once, after the Observer has been told of its request.
	Release(claims []uint64)
	// WrongType is told of each WRONGTYPE error, with the request's first key or nil.
	// It reports whether that key is a stub which cannot be restored or removed.
	WrongType(db int, key []byte) (stuck bool)
	// Scan fills in the answer to s, and then calls ready once, from any goroutine.
	Scan(s *Scan, ready func())
}

// A Need is what a request needs of a key.
type Need struct {
	// Value is false for a request that works as well on a stub.
	Value bool
	// Write marks a request that would wait anyway while Redis takes no writes.
	Write bool
	// Doubt says that the key may be a stub whatever is known of it.
	Doubt bool
}

// nameOnly are the commands that neither read a value nor care about its type. PERSIST is
// not among them, since a key without a TTL may have to be kept for good.
var nameOnly = func() map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(`del unlink exists touch expire pexpire expireat pexpireat
		ttl pttl expiretime pexpiretime setnx setex psetex mset msetnx object|idletime object|freq`) {
		set[name] = true
	}
	return set
}()

// blindOptions are the options of SET that do not look at the old value.
var blindOptions = []string{"ex", "px", "exat", "pxat", "nx", "xx", "keepttl"}

func needOf(spec *command.Spec, words [][]byte, count int) Need {
	need := Need{Write: spec.Write || spec.Script}
	if spec.Name == "set" {
		need.Value = len(words) < count || slices.ContainsFunc(words[3:], readsOldValue)
	} else {
		need.Value = !nameOnly[spec.Name]
	}
	return need
}

func readsOldValue(option []byte) bool {
	if _, isTime := wire.ParseInt(option); isTime {
		return false
	}
	return !slices.ContainsFunc(blindOptions, func(blind string) bool { return wire.Is(option, blind) })
}
