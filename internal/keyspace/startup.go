package keyspace

import (
	"time"

	"example.com/ebb/shadow"
)

// Until the first scan is done, the table has every key that was just written and
// only a sample of the old ones. Left to itself the policy would run through that
// sample and then evict the new keys. So for that time old keys go first, and new
// ones are held back while the scan supplies old ones at a useful rate.

// The supply is useful at supplyKeys victims in supplyMilliseconds.
const supplyKeys, supplyMilliseconds = 1024, 500

// startup is the state of that time.
type startup struct {
	// began is when tracking did. A key is old if it has not been used since.
	began   int64
	partial bool
	// scanned reports that the first scan is known to be over.
	scanned bool
	// chosenAt is when the policy last chose a key.
	chosenAt int64
	// shortSince is when old victims ran out, or zero, and supplied counts them since.
	shortSince int64
	supplied   int
}

// SetPartial says whether a first scan is still finding and measuring keys.
func (ks *Keyspace) SetPartial(partial bool) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.startup.scanned = !partial
	if partial == ks.startup.partial {
		return
	}
	ks.startup.partial = partial
	if partial {
		ks.engine.PreferUnusedSince(ks.startup.began)
	} else {
		ks.engine.PreferUnusedSince(0)
	}
}

// holdsBack reports whether the policy's choice should stay, since the scan may soon find an older key.
func (s *startup) holdsBack(e shadow.Entry, now int64) bool {
	if !s.partial {
		return false
	}
	s.chosenAt = now
	if now-e.Idle(now) < s.began {
		s.supplied++
		if s.supplied >= supplyKeys {
			s.shortSince = 0
		}
		return false
	}
	if s.shortSince == 0 {
		s.shortSince, s.supplied = now, 0
	}
	return now-s.shortSince < supplyMilliseconds
}

// lastUse dates the last use of a key that a scan found. Redis counts idle time in
// whole seconds, if at all, so the first scan takes a key for old if it may be.
func (s *startup) lastUse(a *Answer, now int64) int64 {
	used := now - a.Idle.Milliseconds()
	mayBeOld := !a.HasIdle || used-time.Second.Milliseconds() < s.began
	if s.partial && mayBeOld {
		return min(used, s.began-1)
	}
	return used
}
