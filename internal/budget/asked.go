package budget

import (
	"time"

	"example.com/ebb/internal/backend"
)

// withdrawTime is how long a follower may go on asking for room after its write has got in.
const withdrawTime = 2 * idlePause

// asked is the room that followers have asked for, for writes that Redis refused.
//
// A follower withdraws its request only some time after the write has got in, and
// making the same room twice could empty the cache. So a request counts from a
// refusal until the data grows at a stroke by about as much as such a write adds.
type asked struct {
	// bytes is the largest request in the latest CLIENT LIST, and arriving the part of
	// it that Redis had already set aside for the write.
	bytes, arriving int64
	// unserved reports that no such write has got in since Redis last refused one.
	unserved bool
	servedAt time.Time
}

// refused notes that Redis has refused some client's write. Just after a large write has got in,
// that is likely to be another client, and the request to be out of date.
func (a *asked) refused(now time.Time) {
	if now.Sub(a.servedAt) > withdrawTime {
		a.unserved = true
	}
}

// observe takes a reading's buffers, which may be nil, and the growth in data that
// writes through this ebb do not explain.
func (a *asked) observe(now time.Time, buffers *backend.Buffers, found int64) {
	// A large write adds about half of the room that it needs.
	if a.pending() && found > a.bytes/4 {
		a.unserved, a.servedAt = false, now
	}
	if buffers != nil {
		a.bytes, a.arriving = buffers.AskedRoom, buffers.LargestRequest
	}
}

// pending reports whether a follower waits for room.
func (a *asked) pending() bool { return a.unserved && a.bytes > 0 }

// room is what the write still needs. The growth since the latest CLIENT LIST may be its own buffer.
func (a *asked) room(unconfirmed int64) int64 {
	if !a.pending() {
		return 0
	}
	return max(a.bytes-a.arriving-unconfirmed, 0)
}
