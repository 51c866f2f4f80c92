package budget

import (
	"time"

	"example.com/ebb/internal/units"
)

// minReserve is the least room to keep under Redis's limit. A few connections'
// buffers take that much.
const minReserve = 256 * units.KiB

// headroom is the scope of Redis's own limit. Redis refuses writes by all that it
// counts, so near that limit keys go for buffers too. They go only while a
// client writes, and only until the next writes fit with a small reserve.
type headroom struct {
	scope
	refusals refusals
	asked    asked
	// unlimited reports that Redis, by the last reading, refuses no write.
	unlimited bool
	// Until explainedTo a refusal is no surprise: Redis was full, or a write was too large.
	explainedTo time.Time
	// wanted is room to make for a write of unknown size, and raisedAt when that was set.
	wanted   int64
	raisedAt time.Time
	// assumed stands in for a limit that INFO does not give.
	assumed int64
	// unforeseen is the data that came between two readings beyond what requests
	// showed: from scripts, followers, or clients that bypass ebb.
	unforeseen recentPeak
}

// observe returns the memory at which Redis refuses writes, or zero if it never does.
func (h *headroom) observe(now time.Time, in *input) limit {
	r := &in.reading
	unset := r.Limit == 0 && !r.LimitUnknown
	h.unlimited = unset || r.MakesRoom()
	if h.unlimited {
		h.refusals, h.asked = refusals{}, asked{}
		return 0
	}
	refused, maxNeed := h.refusals.observe(now, r.Errors)
	if refused {
		h.asked.refused(now)
	}
	if !h.refusals.lately(now) {
		h.wanted, h.assumed = 0, 0
	}

	l := limit(r.Limit)
	if r.LimitUnknown {
		// With only the count of rejected commands, a typing error would pass for a limit.
		if refused && r.Errors.CountsOOM {
			h.assumed = max(h.assumed, r.Counted)
		}
		l = limit(h.assumed)
	}

	room := int64(l) - r.Counted
	if in.traffic.tooLarge {
		h.explainedTo = now.Add(recentTime)
	} else if soon := now.Add(idlePause); room < reserve(l)/2 && soon.After(h.explainedTo) {
		h.explainedTo = soon
	}
	if room >= h.wanted {
		h.wanted = 0
	}
	// If Redis goes on refusing though it has room, the write is a large one. Its sender
	// may be unable to say how large, so the room grows until it gets in, or until
	// no request that Redis has received could need more.
	if since := now.Sub(h.raisedAt); refused && now.After(h.explainedTo) && since >= maxBackoff {
		h.raisedAt = now
		if since < 2*idlePause {
			h.wanted = max(h.wanted, min(room+room/4, maxNeed, int64(l)/4*3))
		}
	}
	return l
}

// needsErrors reports whether the next reading should have Redis's counts of errors.
func (h *headroom) needsErrors(now time.Time) bool { return !h.unlimited && h.refusals.due(now) }

// othersWait reports whether another client may be waiting to send a refused write again.
func (h *headroom) othersWait(now time.Time) bool { return h.refusals.lately(now) || h.asked.pending() }

func reserve(l limit) int64 { return max(l.slack(), minReserve) }

// usable leaves the last of the room under Redis's limit to the buffers of requests and replies.
func usable(l limit) int64 { return int64(l) - reserve(l)/4 }

// plan returns the order for Redis's limit, which is l, and the largest write that
// evicting could make room for.
func (h *headroom) plan(now time.Time, in *input, l limit, m *meter) (o order, maxWrite int64) {
	r, t := &in.reading, &in.traffic
	room := usable(l) - r.Counted

	// This much would stay if every victim went.
	unevictable := r.Startup + max(r.Counted-m.use-t.inFlight.bytes, 0)
	if !in.keys.Unsettled {
		unevictable += lowEstimate(in.keys.Bytes - in.keys.EvictableBytes)
	}
	maxWrite = max(usable(l)-unevictable, room)
	wanted := min(h.wanted, maxWrite)
	// Growth that a follower asked room for is not unforeseen.
	unforeseen := max(min(m.found, m.grown)-h.asked.bytes, 0)
	h.asked.observe(now, r.Buffers, m.found)
	if !m.canList(now) {
		h.asked = asked{}
	}
	if needed := h.asked.room(m.unconfirmed()); h.asked.bytes > 0 && needed <= maxWrite {
		wanted, h.wanted = needed, 0 // There is no need to guess.
	}
	if t.waiting <= maxWrite {
		wanted = max(wanted, t.waiting)
	}

	n := need{
		room: room, passed: room < max(wanted, 1),
		victims: in.keys.EvictableKeys > 0 && maxWrite > 0,
	}
	if in.keys.EvictableKeys == 0 {
		n.complete = in.complete(in.keys.Volatile) || in.Policy == "noeviction"
	}
	// Such growth is left room to go on, up to an eighth of the limit, since some
	// scripts cannot be sent again if they find Redis full.
	spare := h.unforeseen.observe(now, unforeseen)
	if spare <= l.margin() {
		spare = 0
	}
	wanted = max(wanted, min(roomShares*spare, int64(l)/8, maxWrite))
	writing := t.writing() || spare > 0 || h.othersWait(now)
	if writing && room < wanted+reserve(l)/4 {
		n.excess = wanted + reserve(l)*3/4 - room
	}
	o = h.step(now, n, in)
	if h.outOfVictims() {
		o.name = "Redis's own maxmemory"
	}
	return o, maxWrite
}
