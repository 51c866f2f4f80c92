package proxy

import "time"

// scoutingLasts is how long what a scout found is trusted.
const scoutingLasts = time.Second

// Before a client that gave no credentials may share, Redis must have let in a
// connection without any since that client arrived. One such connection speaks
// for all who were there before it, so a crowd of newcomers sends one scout.
type scouting struct {
	// link is the scout's own, until Redis has answered on it.
	link    *link
	waiters []*client
	// covers is the serial of the last client that was there when it set out.
	covers   uint64
	admitted bool
	at       time.Time
}

// vouch settles the standing of a client that has never had a link, by the scout's
// if it can, and reports whether the client is in. If not, the client must stall.
func (c *client) vouch() bool {
	s := &c.loop.scouting
	switch covered := c.serial <= s.covers; {
	case covered && s.link != nil:
		if !c.scouted {
			c.scouted, s.waiters = true, append(s.waiters, c)
		}
		return false
	case covered && s.admitted && c.loop.now.Sub(s.at) < scoutingLasts:
		c.session.standing = standingIn
		return true
	case s.link == nil && (!covered || s.admitted):
		c.probe()
		s.link, s.covers = c.own, c.loop.arrivals
	default:
		c.probe()
	}
	return false
}

// endScouting passes on what a link has shown, if it is the scout's.
func (k *link) endScouting(admitted bool) {
	s := &k.loop.scouting
	if s.link != k {
		return
	}
	s.link, s.admitted, s.at = nil, admitted, k.loop.now
	for _, c := range s.waiters {
		c.scouted = false
		c.wake()
	}
	s.waiters = nil
}
