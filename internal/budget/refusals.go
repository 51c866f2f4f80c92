package budget

import (
	"time"

	"example.com/ebb/internal/backend"
)

// Redis has no count of the writes that it refused for memory. Its count of OOM replies
// includes any script's own error with that first word, and scripts can turn it off. Its
// count of rejected commands includes those with wrong arguments or rights. So a
// refusal is believed only when each count that Redis keeps has risen.
//
// Even that can be chance. But Redis refuses only while it is over its limit, so if
// readings show room, buffers must have filled it in between, and they hold only what
// went over the network. That bounds the room that a refusal can be taken to ask for.

// requestExpansion is the most memory that Redis takes for a byte of a request while
// it holds it. The worst case is many words of one letter, each an object of its own.
const requestExpansion = 8

// refusals keeps track of Redis's refusals of all its clients. The zero value is ready.
type refusals struct {
	// last is nil before the first reading with ErrorStats, and readAt is when that was taken.
	last   *backend.ErrorStats
	readAt time.Time
	// at is when Redis was last seen to have refused anybody.
	at time.Time
	// maxBuffers is the most that buffers can have taken since then.
	maxBuffers int64
}

// due reports whether the next reading should have ErrorStats. They cost Redis more
// than the rest of it, and a follower sends a refused write again for seconds.
func (r *refusals) due(now time.Time) bool {
	return r.lately(now) || now.Sub(r.readAt) >= maxBackoff
}

// lately reports whether Redis has refused anybody lately.
func (r *refusals) lately(now time.Time) bool { return now.Sub(r.at) < recentTime }

// observe takes a reading's stats, which may be nil. It reports whether Redis has refused
// anybody since the last, and the most memory that their request can have needed.
func (r *refusals) observe(now time.Time, stats *backend.ErrorStats) (refused bool, maxNeed int64) {
	if stats == nil {
		return false, 0
	}
	last := r.last
	r.last, r.readAt = stats, now
	if last == nil {
		return false, 0
	}
	// CONFIG RESETSTAT makes the totals fall.
	r.maxBuffers += requestExpansion*max(stats.Received-last.Received, 0) + max(stats.Sent-last.Sent, 0)
	if !showsRefusal(last, stats) {
		return false, 0
	}
	maxNeed = r.maxBuffers
	r.at, r.maxBuffers = now, 0
	return true, maxNeed
}

func showsRefusal(before, after *backend.ErrorStats) bool {
	oomRose := after.OOMReplies > before.OOMReplies
	rejectedRose := after.Rejected > before.Rejected
	switch {
	case !after.CountsOOM:
		return rejectedRose
	case !after.CountsRejected:
		return oomRose
	default:
		return oomRose && rejectedRose
	}
}
