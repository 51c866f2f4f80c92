package budget

import "time"

// searchTime is how long writers wait for something that should come soon: a
// scan to find victims, a guess to be checked, background frees to make headway.
const searchTime = time.Second

// A scope is the state of one limit: the budget, a quota or Redis's own.
type scope struct {
	mode mode
	// outOfVictimsAt is when it ran out of victims, and heldAt when writers began to
	// wait for an unconfirmed figure. Each is zero while that is not so.
	outOfVictimsAt, heldAt time.Time
	// freed is what was evicted for it in the last round.
	freed int64
}

// A need is how one limit stands.
type need struct {
	// excess is the bytes to evict, and room what writers may add.
	excess, room int64
	// passed reports that a write would have to be refused, were nothing evicted.
	passed bool
	// victims reports that the table has keys to evict, and complete that it
	// lacks none which Redis has.
	victims, complete bool
	// advance is the most credit to give ahead of an eviction.
	advance int64
}

// measure says how a limit stands at a level of use. What is unconfirmed comes on
// top of the level: it holds writers for a while, and costs no key.
func (s *scope) measure(now time.Time, l limit, level, unconfirmed int64) need {
	n := need{room: l.ceiling() - level, passed: level > int64(l), advance: l.margin()}
	if level > l.trigger() {
		n.excess = level - l.target()
	}
	if unconfirmed <= 0 || unconfirmed < n.room {
		s.heldAt = time.Time{}
	} else if s.heldAt.IsZero() {
		s.heldAt = now
	}
	if s.heldAt.IsZero() || now.Sub(s.heldAt) < searchTime {
		n.room -= unconfirmed
	}
	// Others may be spending the same room, so a large one is given out in parts.
	n.room = min(n.room, max(n.room/roomShares, 2*l.slack()))
	return n
}

// step moves the scope to its next mode. Writes are refused only if Redis has
// nothing to evict, and not just the table.
func (s *scope) step(now time.Time, n need, in *input) order {
	o := order{room: n.room}
	if n.victims || !n.passed {
		o.mode = under
		if n.victims && n.excess > 0 {
			o.mode, o.evict, o.advance = evicting, n.excess, n.advance
		}
		if s.mode == evicting {
			o.advance = min(o.advance, s.freed/2)
		}
		s.mode, s.outOfVictimsAt, s.freed = o.mode, time.Time{}, 0
		return o
	}

	if s.outOfVictimsAt.IsZero() {
		s.outOfVictimsAt = now
	}
	switch {
	case s.mode == refusing || n.complete:
		s.mode = refusing
	case now.Sub(s.outOfVictimsAt) < searchTime:
		s.mode = searching
	case in.scanned && !in.keys.Unsettled && !in.keys.Full:
		s.mode = refusing
	default:
		s.mode = open
	}
	o.mode = s.mode
	return o
}

// outOfVictims reports whether the limit is passed with no victim in the table.
func (s *scope) outOfVictims() bool { return !s.outOfVictimsAt.IsZero() }

// complete reports whether the table counts as many keys as Redis has, or as many
// with a TTL if only those can be victims, and knows of each whether it may be evicted.
func (in *input) complete(volatile bool) bool {
	has := in.reading.Keys
	if has == nil || in.keys.Unsettled || in.keys.VolatileKeys < has.Expires {
		return false
	}
	return volatile || in.keys.Keys >= has.Keys
}
