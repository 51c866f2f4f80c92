package budget

import (
	"testing"

	"example.com/ebb/internal/units"
)

// Each test here is a promise of docs/keep-keys-safe.md, put to the simulator.

func (s *sim) maybeDenyList() { s.redis.listDenied = s.random.IntN(3) == 0 }

// atRedisLimit leaves Redis's own limit as the only one that is reached.
func (s *sim) atRedisLimit() {
	s.budget, s.quota = 0, s.budget
	s.redis.cache = s.redis.limit - 2*simStartup
}

// addStalledReader has a buffer grow to some size, over a time or at once.
func (s *sim) addStalledReader(bytes int64) (full int) {
	from, ticks := s.tick+200+s.random.IntN(200), int(s.size(1, 2000))
	s.during(from, from+ticks, func() { s.redis.buffers += bytes / int64(ticks) })
	return from + ticks
}

// addFaults cuts ebb's own connection five times a second, or stalls Redis, or neither.
func (s *sim) addFaults() {
	switch s.random.IntN(4) {
	case 0:
		s.during(100, 1000, func() {
			if s.tick%200 == 100 {
				s.cutUntil = s.tick + 5
			}
		})
	case 1:
		at := 200 + s.random.IntN(100)
		s.during(at, at+1, func() { s.redis.stalledUntil = s.tick + s.random.IntN(1500) })
	}
}

func TestAFloodStaysWithinTheSlack(t *testing.T) {
	simulate(t, func(s *sim) {
		const largest = 64 * units.KiB
		s.maybeDenyList()
		s.addFaults()
		s.lazyEviction = s.random.IntN(3) == 0
		e := s.addEbb()
		for range 1 + s.random.IntN(3) {
			s.addClient(e, pick(s, 1, 16), 300, s.sets(cacheKey, 100, largest))
		}
		s.wantServed()
		l := limit(s.budget)
		s.want(s.peak <= l.ceiling()+largest+l.margin(), "memory passed the ceiling")
		s.want(s.redis.data() > s.budget*95/100, "too much was evicted")
	})
}

func TestNoWriteIsRefusedWhileEvictingMakesRoom(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.addFaults()
		if s.random.IntN(4) == 0 {
			s.atRedisLimit()
		}
		for range 1 + s.random.IntN(4) {
			e := s.addEbb()
			switch s.random.IntN(4) {
			case 0:
				s.addClient(e, 1, 300, s.sets(cacheKey, 10, 5*units.MiB))
			case 1:
				s.addClient(e, 16, 300, always(simWrite{"sadd", cacheKey, 1000, 1000, 10_000}))
			case 2:
				s.addClient(e, 16, 300, always(simWrite{"copy", cacheKey, 50, 50, 100_000}))
			case 3:
				s.addClient(e, 16, 300, s.sets(cacheKey, 10_000, 10_000))
			}
		}
		s.wantServed()
	})
}

func TestKeysGoForABufferOnlyAsFarAsAWriteNeeds(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		e, buffer := s.addEbb(), s.size(s.budget/3, s.budget)
		s.run(s.addStalledReader(buffer) + s.random.IntN(2000))
		s.want(s.evicted == 0, "keys went though nobody wrote")

		const job = 1000
		s.addClient(e, pick(s, 1, 8), 50, always(simWrite{pick(s, "rpush", onceScript), pinnedKey, job, job, job}))
		s.wantServed()
		s.want(s.redis.limit-s.redis.counted() <= 2*reserve(limit(s.redis.limit)), "more was evicted than the jobs needed")
	})
}

func TestALargeWriteGetsIn(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.keyBytes = max(s.keyBytes, 2000)
		s.redis.errorStatsOff = s.seed%2 == 0
		e, size := s.addEbb(), s.size(s.budget/10, s.budget*2/5)
		sender, depth := e, 16
		if s.random.IntN(2) == 0 {
			sender, depth = nil, 1 // What a follower adds at a stroke can catch a pipeline midway.
		}
		s.addClient(e, depth, 300, s.sets(cacheKey, 1000, 10_000))
		s.addClient(sender, 1, 1, s.sets(cacheKey, size, size))
		s.wantServed()
	})
}

func TestFollowersAreLeftRoom(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.addEbb()
		if s.random.IntN(2) == 0 {
			s.addStalledReader(s.budget / 2)
		}
		for range 4 {
			s.addClient(nil, 1, 600, s.sets(cacheKey, 1000, units.MiB))
		}
		s.wantServed()
	})
}

func TestAFollowersScriptsAreLeftRoomAtRedisLimit(t *testing.T) {
	simulate(t, func(s *sim) {
		s.connections, s.keyBytes, s.delay = 10, 20_000, min(s.delay, 1)
		s.addEbb()
		// They add Redis's whole reserve between two readings, while a buffer takes the rest of its room.
		growth := reserve(limit(s.redis.limit)) / 5
		s.addClient(nil, 1, 1200, always(simWrite{onceScript, cacheKey, 100, 0, growth})).gap = 1
		s.run(400)
		s.errors = 0
		s.during(400, 1000, func() { s.redis.buffers += s.budget / 2 / 600 })
		s.wantServed()
	})
}

func TestAStalledReaderCostsNoKeyWhileRedisHasRoom(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.redis.limit, s.redis.cache = pick(s, 0, 10*s.budget), s.budget*98/100-simStartup
		e, end := s.addEbb(), s.addStalledReader(s.size(units.MiB, 5*s.budget))
		// Overwrites add nothing, and neither do writes to a capped list, whatever their estimate.
		w := simWrite{"set", cacheKey, 10_000, 0, 0}
		if !s.redis.listDenied && s.random.IntN(2) == 0 {
			w = simWrite{"lpush", cacheKey, 1000, 1000, 0}
		}
		s.addClient(e, 1, end+500, always(w))
		s.wantServed()
		s.run(2500)
		s.want(s.evicted == 0, "keys went for a buffer")
		s.want(s.longestWait < 100, "a write waited for a buffer")
	})
}

func TestWhatDoesNotLastCostsNoKey(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.redis.limit = 0
		e := s.addEbb()
		s.run(100 + s.random.IntN(100))
		if s.random.IntN(2) == 0 {
			s.redis.rehashing = s.budget / 8
		} else {
			// Half of the keys are unlinked, and a quarter as much is written at once.
			s.redis.freeing = s.redis.cache / 2
			s.redis.cache -= s.redis.freeing - s.redis.freeing/4
			e.flow.Freed += s.redis.freeing
		}
		s.run(4000)
		s.want(s.evicted == 0, "keys went")
	})
}

func TestGrowthAroundEbbIsDataAtOnceOrOnceItHasLasted(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.redis.limit, s.keyBytes = 0, 20_000
		s.addEbb()
		if s.random.IntN(2) == 0 { // Buffers come and go meanwhile.
			s.during(0, 5000, func() { s.redis.buffers = int64(s.tick/100%2) * s.budget / 5 })
			s.during(2500, 2501, func() { s.redis.around = 0 }) // A scan finds the keys.
		}
		s.run(100 + s.random.IntN(1000))
		s.redis.around = s.size(s.budget/100, s.budget/5)
		s.redis.cache += s.redis.around
		s.run(300)
		s.want(s.redis.listDenied || s.redis.data() <= s.budget, "measured data was not evicted for at once")
		s.run(3000)
		s.want(s.redis.data() <= s.budget*108/100, "buffers that come and go hid the data")
		s.finish()
		s.want(s.redis.data() > s.budget*95/100, "too much was evicted")
	})
}

func TestBuffersThatAreNotThereHideLittle(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.redis.limit, s.redis.phantom = 0, 5*s.budget
		s.addClient(s.addEbb(), 16, 500, s.sets(cacheKey, 50_000, 50_000))
		s.run(700)
		s.want(s.peak < s.budget*112/100, "data was hidden")
	})
}

func TestScriptsAreChargedWhatTheyAdd(t *testing.T) {
	simulate(t, func(s *sim) {
		s.connections = 10
		e, growth := s.addEbb(), s.size(1000, 200_000)
		for range 1 + s.random.IntN(3) {
			s.addClient(e, pick(s, 1, 64), 300, always(simWrite{onceScript, cacheKey, 100, 0, growth}))
		}
		s.wantServed()
		s.want(s.peak < s.budget*106/100, "scripts overran the budget")
	})
}

func TestWritesThatTakeTenTimesTheirSizeStayNearTheBudget(t *testing.T) {
	simulate(t, func(s *sim) {
		s.connections = 10
		e := s.addEbb()
		for range 8 {
			s.addClient(e, 16, 900, always(simWrite{"sadd", cacheKey, 1000, 1000, 10_000}))
		}
		s.run(600) // The first readings show what they take, and their excess is evicted.
		s.peak = 0
		s.wantServed()
		s.want(s.peak < s.budget*106/100, "the writes overran the budget")
	})
}

func TestOneRefusalOfAnotherClientCostsNoKey(t *testing.T) {
	simulate(t, func(s *sim) {
		s.redis.limit, s.redis.cache = s.budget*105/100, s.budget*98/100-simStartup
		s.addEbb()
		for range 20 {
			s.run(300 + s.random.IntN(100))
			s.redis.write(s.budget, s.budget, cacheKey)
		}
		s.want(s.evicted == 0, "keys went")
	})
}

func TestErrorsThatAreNoRefusalsCostNoKey(t *testing.T) {
	simulate(t, func(s *sim) {
		stats := &s.redis.errorStats
		s.redis.cache = s.budget * 3 / 4
		s.addEbb()
		scriptsFail, commandsFail, busy := true, true, false
		switch s.random.IntN(4) {
		case 0:
			commandsFail, busy = false, true
		case 1:
			scriptsFail, busy = false, true
		case 2:
			s.redis.errorStatsOff = true
		}
		gap := int(s.size(1, 150))
		s.during(0, 3000, func() {
			stats.Received += 100
			if busy {
				stats.Received += units.MiB
			}
			if s.tick%gap == 0 && scriptsFail {
				stats.OOMReplies++
			}
			if s.tick%gap == 0 && commandsFail {
				stats.Rejected++
			}
		})
		s.run(3000)
		s.want(s.evicted == 0, "keys went")
	})
}

func TestABurstEvictsOnlyForWhatWasWritten(t *testing.T) {
	simulate(t, func(s *sim) {
		const largest = 64 * units.KiB
		s.addClient(s.addEbb(), 64, 300, s.sets(cacheKey, largest/2, largest))
		s.wantServed()
		s.run(500)
		s.want(s.redis.data() >= limit(s.budget).target()-largest, "too much was evicted")
	})
}

func TestWithoutClientListProbesBoundTheOvershoot(t *testing.T) {
	simulate(t, func(s *sim) {
		s.redis.listDenied, s.keyBytes = true, 20_000
		// It adds the budget in five seconds.
		const gap = 25
		w := simWrite{pick(s, onceScript, "sadd"), cacheKey, 100, 100, s.budget / 5000 * gap}
		s.addClient(s.addEbb(), 1, 2000, always(w)).gap = gap
		s.wantServed()
		s.want(s.peak < s.budget*106/100, "the writes overran the budget")
	})
}

func TestNoScriptIsRefusedBesideLargeCopies(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.keyBytes = 20_000
		e := s.addEbb()
		s.addClient(e, 1, 600, always(simWrite{onceScript, pinnedKey, 100, 100, 100}))
		s.addClient(e, 1, 400, always(simWrite{"copy", cacheKey, 50, 50, s.size(s.budget/20, s.budget/3)})).gap = pick(s, 0, 30)
		s.wantServed()
	})
}

func TestAScriptDoesNotWaitForOthersWrites(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		s.addClient(s.addEbb(), 1, 2500, always(simWrite{onceScript, cacheKey, 100, 0, 0}))
		s.run(400)
		s.longestWait, s.redis.cache = 0, s.redis.cache+2*units.MiB
		s.wantServed()
		s.want(s.longestWait <= 1+4*s.delay, "a script waited for more than a reading")
	})
}

func TestAQuotaHoldsAndCostsOthersNothing(t *testing.T) {
	simulate(t, func(s *sim) {
		const largest = 200 * units.KiB
		s.addFaults()
		s.quota, s.redis.cache = s.budget/8, s.budget/2
		s.addClient(s.addEbb(), pick(s, 1, 64), 500, s.sets(tenantKey, 10_000, largest))
		s.wantServed()
		l := limit(s.quota)
		s.want(s.peakTenant <= l.ceiling()+largest+l.margin(), "the tenant passed its ceiling")
		s.want(s.redis.cache-s.redis.tenant == s.budget/2, "others' keys went")
	})
}

func TestWithNothingToEvictTheErrorIsPrompt(t *testing.T) {
	simulate(t, func(s *sim) {
		s.redis.cache, s.redis.pinned = 0, s.redis.cache
		s.addClient(s.addEbb(), 1, 1000, s.sets(pinnedKey, s.budget/50, s.budget/50))
		s.finish()
		s.want(s.errors > 0 && s.redis.counted() > s.redis.limit*95/100, "Redis was not filled to its limit")
		s.want(s.longestWait <= 100+10*s.delay, "a write waited for room that could not come")
	})
}

func TestNoKeyGoesWhenEvictingCannotMakeRoom(t *testing.T) {
	simulate(t, func(s *sim) {
		e, size := s.addEbb(), int64(1000)
		if s.random.IntN(2) == 0 {
			s.redis.buffers = 2 * s.redis.limit
		} else {
			size = 2 * s.redis.limit
		}
		s.addClient(e, 1, 2000, s.sets(cacheKey, size, size))
		s.finish()
		s.want(s.errors > 1 && s.accepted == 0 && s.evicted == 0 && s.longestWait < 1200, "the cache was emptied in vain, or the error was late")
	})
}

func TestADistantRedisKeepsNoWriteWaiting(t *testing.T) {
	simulate(t, func(s *sim) {
		s.delay, s.keyBytes = 3, 200
		s.addClient(s.addEbb(), 4, 1500, s.sets(cacheKey, 50_000, 50_000)).gap = 5
		s.wantServed()
		s.want(s.longestWait <= 2*s.delay, "a write waited for longer than a round trip")
	})
}

func TestClientListIsPacedByItsCost(t *testing.T) {
	simulate(t, func(s *sim) {
		s.connections = int(s.size(100, 20_000))
		s.addClient(s.addEbb(), 1, 1000, s.sets(cacheKey, 10_000, 10_000))
		s.wantServed()
		busy := float64((s.redis.lists-1)*s.connections) * listCost.Seconds() * 1000 / float64(s.tick)
		s.want(busy <= 0.021, "CLIENT LIST took over 2% of Redis's time")
	})
}

func TestSeveralEbbsOvershootByTheSlackEach(t *testing.T) {
	simulate(t, func(s *sim) {
		const ebbs, size = 4, 50_000
		s.redis.limit, s.redis.cache, s.keyBytes = 0, s.budget/2, 20_000
		for range ebbs {
			s.addClient(s.addEbb(), 64, 300, s.sets(cacheKey, size, size)).from = 100
		}
		s.wantServed()
		l := limit(s.budget)
		s.want(s.peak <= s.budget+ebbs*(l.slack()+size+l.margin()), "memory passed the ceilings")
	})
}

func TestNoScriptIsRefusedThoughSomeAddFarMoreThanOthers(t *testing.T) {
	simulate(t, func(s *sim) {
		s.atRedisLimit()
		s.redis.cache, s.keyBytes = s.redis.limit*9/10, 20_000
		e := s.addEbb()
		for range 2 {
			s.addClient(e, 16, 300, func() simWrite { return simWrite{onceScript, cacheKey, 100, 0, s.size(units.KiB, 256*units.KiB)} })
		}
		s.wantServed()
	})
}

func TestAScriptAfterAQuietSpellFindsRoom(t *testing.T) {
	simulate(t, func(s *sim) {
		s.maybeDenyList()
		c := s.addClient(s.addEbb(), 1, 5, always(simWrite{onceScript, pinnedKey, 100, 100, 100}))
		s.run(c.from - 25)
		s.redis.buffers = s.budget / 2
		s.wantServed()
	})
}

func TestNoPipelineIsCaughtByAGrowingBuffer(t *testing.T) {
	simulate(t, func(s *sim) {
		s.keyBytes, s.delay = 20_000, min(s.delay, 3) // Further off, only a reading before each write would see it in time.
		s.during(300, 400, func() { s.redis.buffers += s.budget / 200 })
		s.addClient(s.addEbb(), 16, 400, s.sets(cacheKey, 100, 50_000))
		s.wantServed()
	})
}

func TestSmallWritesDoNotStarveALargeOne(t *testing.T) {
	simulate(t, func(s *sim) {
		size := s.budget / 5
		s.atRedisLimit()
		s.keyBytes = 2000
		e := s.addEbb()
		for range 4 {
			s.addClient(e, 16, 900, s.sets(cacheKey, 200_000, 200_000))
		}
		s.run(150)
		large := s.addClient(e, 1, 1, s.sets(cacheKey, size, size))
		s.run(750)
		s.want(len(large.unsent)+len(large.inFlight) == 0, "the large write waits for the flood to end")
		s.wantServed()
	})
}

func TestManyConnectionsKeepNoWriteWaitingLong(t *testing.T) {
	simulate(t, func(s *sim) {
		s.connections, s.redis.limit = 5000, 0
		s.during(300, 800, func() { s.redis.buffers += s.budget / 1000 })
		s.addClient(s.addEbb(), 1, 1000, s.sets(cacheKey, 10_000, 10_000))
		s.wantServed()
		s.want(s.longestWait < 250, "a write waited long for CLIENT LIST")
	})
}

func TestGrowthAroundEbbDoesNotSlowItsOwnWriters(t *testing.T) {
	simulate(t, func(s *sim) {
		s.redis.cache, s.delay = s.budget/4, 0
		s.during(0, 500, func() { s.redis.cache += s.budget / 1000 })
		s.addClient(s.addEbb(), 16, 400, s.sets(cacheKey, 10, 10)).gap = 20
		s.run(450)
		s.addClient(s.ebbs[0], 16, 10, s.sets(cacheKey, 10_000, 10_000))
		s.wantServed()
		s.want(s.accepted > 60, "pipelines were slowed far below the budget")
	})
}

func TestWithoutClientListRoundedSizesStayWithinTheSlack(t *testing.T) {
	simulate(t, func(s *sim) {
		const size = 50_000
		s.redis.listDenied, s.keyBytes = true, 20_000
		s.addClient(s.addEbb(), 16, 500, always(simWrite{"hset", cacheKey, size, size, size * 6 / 5}))
		s.wantServed()
		l := limit(s.budget)
		s.want(s.peak <= l.ceiling()+2*size+l.margin(), "memory passed the ceiling")
	})
}
