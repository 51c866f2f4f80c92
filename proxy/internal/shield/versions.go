package shield

import (
	"hash/maphash"
	"sync/atomic"
)

var seed = maphash.MakeSeed()

// Hash hashes a key or a request.
func Hash(data []byte) uint64 { return maphash.Bytes(seed, data) }

// A Stripe is a set of key names that share one version. Databases are not told
// apart, so MOVE, COPY and Redis's invalidations need no special care.
type Stripe uint32

// AllKeys is the stripe that every key belongs to besides its own.
const AllKeys Stripe = 1 << 16

// StripeOf returns a key's own stripe.
func StripeOf(key []byte) Stripe { return stripeOfHash(Hash(key)) }

func stripeOfHash(hash uint64) Stripe { return Stripe(hash % uint64(AllKeys)) }

// A version counts changes in its upper half, and writes under way in its lower.
const (
	oneChange = 1 << 32
	oneWrite  = 1
)

// Versions tell every thread, without a lock, whether a key may have changed.
//
// A reader takes a Mark before it asks Redis, and its reply is current for as
// long as the Mark holds. There is no Mark while a write is under way, since a
// read on another connection could run on either side of it.
type Versions struct {
	stripes [AllKeys + 1]atomic.Uint64
}

// A Mark is the version that a stripe had.
type Mark struct {
	stripe  Stripe
	version uint64
}

// BeginWrite must be called before a write can reach Redis.
func (v *Versions) BeginWrite(s Stripe) { v.stripes[s].Add(oneChange + oneWrite) }

// EndWrite must follow each BeginWrite, once the write has run or never will.
func (v *Versions) EndWrite(s Stripe) { v.stripes[s].Add(oneChange - oneWrite) }

// Invalidate records a change that has happened.
func (v *Versions) Invalidate(s Stripe) { v.stripes[s].Add(oneChange) }

// Mark reports false while a write is under way.
func (v *Versions) Mark(s Stripe) (Mark, bool) {
	version := v.stripes[s].Load()
	return Mark{s, version}, version%oneChange == 0
}

// Hold reports whether nothing has changed since the marks were taken.
func (v *Versions) Hold(marks []Mark) bool {
	for _, m := range marks {
		if v.stripes[m.stripe].Load() != m.version {
			return false
		}
	}
	return true
}
