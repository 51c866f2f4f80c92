package budget

import (
	"errors"
	"testing"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/proxy"
)

// A followerRig sends writes through a follower's gate, by a made-up clock, to a Redis
// that refuses them until roomAt. It has no reading of that Redis.
type followerRig struct {
	*gate
	follower      follower
	clock, roomAt time.Time
	nextRound     time.Time
}

func newFollowerRig(fullFor time.Duration) *followerRig {
	r := &followerRig{gate: newGate(&prefixRules{}), clock: time.Now()}
	r.roomAt = r.clock.Add(fullFor)
	r.pass(time.Millisecond)
	return r
}

// pass moves the clock on, and runs the rounds that fall due.
func (r *followerRig) pass(d time.Duration) {
	for range d / time.Millisecond {
		r.clock = r.clock.Add(time.Millisecond)
		r.roundIfDue()
	}
}

func (r *followerRig) roundIfDue() {
	if len(r.wakeups) > 0 {
		<-r.wakeups
	} else if r.clock.Before(r.nextRound) {
		return
	}
	r.round(&input{err: errors.New("INFO is denied")})
}

func (r *followerRig) round(in *input) {
	in.traffic = r.mark(r.clock)
	r.afterReading(r.clock, &in.traffic)
	p := r.follower.step(r.clock, in)
	r.publish(&p, in)
	r.nextRound = r.clock.Add(p.wait)
}

// verdict is that on a write which is answered at once.
func (r *followerRig) verdict(w *proxy.Write) proxy.Verdict {
	v := r.Admit(w)
	if v.Ticket != 0 {
		r.Settle([]uint64{v.Ticket})
	}
	r.roundIfDue()
	v.Ticket = 0
	return v
}

// write reports how long a write took, and whether it succeeded.
func (r *followerRig) write() (took time.Duration, ok bool) {
	start, w := r.clock, gateWrite("set", "k")
	for {
		v := r.verdict(w)
		switch {
		case v.Hold:
			r.pass(time.Millisecond)
			w.Waited += time.Millisecond
		case v.Refusal == "" && !r.clock.Before(r.roomAt):
			return r.clock.Sub(start), true
		case v.Refusal != "" || !v.Retry:
			return r.clock.Sub(start), false
		default:
			w.Attempts++
		}
	}
}

func TestAFollowerWaitsForRoomAndIsCarefulForAWhile(t *testing.T) {
	r, set, once := newFollowerRig(time.Second), gateWrite("set", "k"), &proxy.Write{Script: true, Once: true}
	if v := r.verdict(set); v != (proxy.Verdict{Retry: true}) {
		t.Errorf("before any OOM, the verdict is %+v", v)
	}
	if took, ok := r.write(); !ok || took > time.Second+2*maxBackoff {
		t.Errorf("with room after a second, the write took %v, and succeeded: %v", took, ok)
	}
	if !r.verdict(set).Alone || !r.verdict(once).Hold {
		t.Error("right after an OOM, writes must go alone, and wait if they cannot be sent again")
	}
	r.pass(2 * recentTime)
	if r.verdict(once).Hold || r.verdict(set).Alone {
		t.Error("the care has not ended")
	}
}

func TestAFollowerWaitsOnlyOnceForARedisThatStaysFull(t *testing.T) {
	r := newFollowerRig(time.Hour)
	if took, ok := r.write(); ok || took < time.Second || took > 3*time.Second {
		t.Fatalf("the first write took %v, and succeeded: %v", took, ok)
	}
	for _, gap := range []time.Duration{0, time.Millisecond, time.Second, time.Minute} {
		r.pass(gap)
		if took, ok := r.write(); ok || took > 0 {
			t.Errorf("%v later a write took %v, and succeeded: %v", gap, took, ok)
		}
	}
	r.pass(time.Second)
	r.roomAt = r.clock
	r.write()
	r.pass(followerPause)
	r.roomAt = r.clock.Add(time.Second)
	if _, ok := r.write(); !ok {
		t.Error("after a write had succeeded, the next did not wait for room")
	}
}

func TestAFollowerPipelinesOnlyItsShareOfTheRoom(t *testing.T) {
	const tries = 100
	for _, c := range []struct {
		memory backend.Memory
		want   int
	}{
		{backend.Memory{Counted: 32 << 20}, tries},
		// Each is charged 112 KiB, and the last needs as much again for Redis's second buffer.
		{backend.Memory{Counted: 32 << 20, Limit: 40 << 20, Policy: "noeviction"}, 7},
		{backend.Memory{Counted: 41 << 20, Limit: 40 << 20, Policy: "noeviction"}, 0},
		{backend.Memory{Counted: 40 << 20, Limit: 40 << 20, Policy: "allkeys-lru"}, tries},
	} {
		r := newFollowerRig(0)
		r.round(&input{reading: backend.Reading{Memory: c.memory}})
		pipelined := 0
		for range tries {
			if !r.Admit(&proxy.Write{Bytes: 100_000}).Alone {
				pipelined++
			}
		}
		if pipelined != c.want {
			t.Errorf("with %+v, %d writes of 100 KB were pipelined, want %d", c.memory, pipelined, c.want)
		}
	}
}
