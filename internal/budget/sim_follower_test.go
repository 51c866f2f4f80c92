package budget

import (
	"time"

	"example.com/ebb/internal/backend"
)

// A simFollower is an ebb that does not evict: the real gate and follower, and a
// runner whose calls to Redis take ticks.
type simFollower struct {
	*sim
	gate     *gate
	follower follower
	// asked is the room that Redis shows it to be asking for.
	asked int64

	// A round marks at tick startedAt, is measured half a round trip later, and then decides.
	in        input
	busy      bool
	startedAt int
	// The next round comes between these ticks.
	earliest, latest int
}

func (s *sim) addFollower() *simFollower {
	f := &simFollower{sim: s, gate: newGate(&prefixRules{})}
	f.gate.publish(&plan{enforced: true, room: unknownRoom(askManager)}, &input{})
	s.followers = append(s.followers, f)
	return f
}

func (f *simFollower) step() {
	due := f.tick >= f.latest || len(f.gate.wakeups) > 0
	if !f.busy && due && f.tick >= f.earliest {
		select {
		case <-f.gate.wakeups:
		default:
		}
		f.in, f.busy, f.startedAt = input{traffic: f.gate.mark(f.now())}, true, f.tick
	}
	if !f.busy {
		return
	}
	if f.tick == f.startedAt+f.delay {
		f.in.reading = f.redis.measure(backend.Query{}, 0)
	}
	if f.tick == f.startedAt+2*f.delay {
		f.decide()
	}
}

func (f *simFollower) decide() {
	f.gate.afterReading(f.now(), &f.in.traffic)
	p := f.follower.step(f.now(), &f.in)
	f.gate.publish(&p, &f.in)
	f.asked, f.busy = f.in.traffic.waiting, false
	f.earliest = f.tick + int(busyPause/time.Millisecond)
	f.latest = f.earliest + int(p.wait/time.Millisecond)
}

// askedRoom is the most that any follower asks for.
func (s *sim) askedRoom() (bytes int64) {
	for _, f := range s.followers {
		bytes = max(bytes, f.asked)
	}
	return bytes
}
