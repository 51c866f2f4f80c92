package budget

import (
	"testing"

	"example.com/ebb/internal/units"
)

// ebbOrFollower adds a managing ebb. It returns that, or nil for a client behind a follower.
func (s *sim) ebbOrFollower() *simEbb { return pick(s, s.addEbb(), nil) }

func TestPipelinesInAHealthyFullCacheGoInTheOrdinaryWay(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.keyBytes = max(s.keyBytes, 2000)
		s.redis.cache = limit(s.budget).trigger() - simStartup
		e := s.ebbOrFollower()
		w := pick(s,
			simWrite{"set", cacheKey, 200, 264, 264},
			simWrite{resendingScript, cacheKey, 100, 0, 200},
			simWrite{"zunionstore", cacheKey, 100, 100, 200})
		s.addClient(e, 16, 1200, always(w))
		s.run(700) // The first readings show what they add.
		s.holds, s.alone = 0, 0
		s.wantServed()
		s.want(s.peak > limit(s.budget).trigger(), "the cache was not full")
		s.want(s.holds+s.alone == 0, "writes were held, or went alone")
	})
}

func TestPipelinesOfLargeScriptsAreNotRefused(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.keyBytes = 20_000
		e := s.ebbOrFollower()
		c := s.addClient(e, 30, 300, always(simWrite{resendingScript, cacheKey, 100, 0, units.MiB}))
		c.expires = e != nil // What the managing ebb evicts can hide from a follower what its scripts add.
		s.wantServed()
	})
}

func TestScriptsAreNotRefusedBesideHugeReplies(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.keyBytes = max(s.keyBytes, 2000)
		s.during(200, 800, func() { s.redis.buffers = int64(s.tick/50%2) * s.budget * 9 / 10 })
		s.addClient(s.ebbOrFollower(), 1, 700, always(simWrite{resendingScript, pinnedKey, 100, 100, 100}))
		s.wantServed()
	})
}

func TestASlowFollowersLargeWriteGetsInAndCostsNoMoreThanItNeeds(t *testing.T) {
	simulate(t, func(s *sim) {
		s.keyBytes = max(s.keyBytes, 2000)
		size := s.size(s.budget/7, s.budget/3)
		s.addClient(s.addEbb(), 1, 3000, s.sets(cacheKey, 1000, 10_000)) // It would fill the room again.
		s.addClient(nil, 1, 1, s.sets(cacheKey, size, size)).upload = int(s.size(250, 4000))
		least := s.redis.data()
		s.each = append(s.each, func() { least = min(least, s.redis.data()) })
		s.wantServed()
		s.run(1000)
		l := limit(s.redis.limit)
		s.want(int64(l)-least <= 2*allocation(size)+2*reserve(l), "too much was evicted")
		s.want(s.askedRoom() == 0, "the follower still asks for room")
	})
}

func TestARequestForRoomIsNotServedTwice(t *testing.T) {
	simulate(t, func(s *sim) {
		s.keyBytes, s.connections = 20_000, 10
		size := s.size(s.budget/5, s.budget/3)
		s.addEbb()
		s.addClient(nil, 1, 1, s.sets(cacheKey, size, size))
		for s.accepted == 0 {
			s.want(s.errors == 0, "the write failed")
			s.run(1)
		}
		s.run(20 + 4*s.delay)
		s.redis.write(s.budget, s.budget, cacheKey) // Another client is refused.
		s.run(1000)
		l := limit(s.redis.limit)
		forRoom := 2*allocation(size) - s.budget/4
		s.want(s.evicted <= max(forRoom, size)+2*reserve(l), "too much was evicted")
	})
}
