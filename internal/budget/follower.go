package budget

import (
	"context"
	"math"
	"time"

	"example.com/ebb/internal/backend"
)

const (
	// followerPause is the longest time between a follower's rounds. There may be
	// hundreds of followers.
	followerPause = 500 * time.Millisecond
	// followerShares is roomShares for a follower.
	followerShares = 8
)

// A follower makes the plans of an ebb that leaves eviction to another. They have no
// budget and no quota, and only say how near Redis is to refusing a write. Like the
// controller, it does no I/O and reads no clock. The zero value is ready.
type follower struct {
	growth growth
	// refusedAt is when Redis was last seen to have refused a write of this ebb's.
	refusedAt time.Time
	// full reports that a write has waited for room in vain, and none has got in since.
	full bool
}

// step takes a reading, or the reason why there is none, and returns the gate's plan.
func (f *follower) step(now time.Time, in *input) plan {
	t, r := in.traffic, &in.reading
	if t.refused {
		f.refusedAt = now
	}
	// The ticket of a refused write comes back too, but the write is then offered again.
	gotIn := t.settled.bytes > 0 && now.Sub(f.refusedAt) >= idlePause
	switch {
	case t.gaveUp:
		f.full = true
	case gotIn:
		f.full = false
	}

	p := plan{enforced: true, wait: followerPause, room: unknownRoom(askManager)}
	if in.err == nil && r.Limit > 0 && !r.MakesRoom() {
		l := limit(r.Limit)
		// What the managing ebb evicts hides some of the growth, but must not cancel it.
		f.growth.observe(now, in, l, max(f.growth.rise(r), 0))
		p.forecast = f.growth.forecast(now)
		room := usable(l) - r.Counted
		// However little is left, so few writes are not worth a reading.
		p.room.share = max(room/followerShares, minReserve)
		p.room.safe = f.growth.safeRoom(room) / followerShares
	}
	if f.full {
		p.room.remedy, p.room.share = awaitSuccess, 0
	}
	if f.full || now.Sub(f.refusedAt) < recentTime {
		p.room.safe = 0
	}
	if t.waiting > 0 {
		p.wait = maxBackoff
	}
	return p
}

// unknownRoom lets writes go in the ordinary way, until a refusal shows that there is a limit.
func unknownRoom(r remedy) roomPlan {
	return roomPlan{remedy: r, room: math.MaxInt64, safe: math.MaxInt64, maxWrite: math.MaxInt64, watching: true}
}

// Follow serves the gate of an ebb that leaves eviction to another, until ctx ends.
// It may be called once Run has returned, or in its place.
func (m *Manager) Follow(ctx context.Context) {
	m.startFollowing()
	r := followerRunner{Options: m.opts, gate: m.gate}
	m.repeat(ctx, r.round)
}

// startFollowing gives the gate the terms of a follower that knows nothing yet.
func (m *Manager) startFollowing() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.following = true
	m.gate.publish(&plan{enforced: true, room: unknownRoom(askManager)}, &input{})
}

// A followerRunner carries out a follower's plans.
type followerRunner struct {
	Options
	gate     *gate
	follower follower
	// asked is the room that the managing ebb has been asked for.
	asked int64
}

// round measures, publishes a plan and asks for room. It returns how long to wait for the next.
func (r *followerRunner) round(ctx context.Context) time.Duration {
	view := r.View()
	if view == nil {
		return idlePause
	}
	now := time.Now()
	in := &input{traffic: r.gate.mark(now), reading: backend.Reading{Memory: view.Info.Memory}, err: view.Err}
	// The view may be older than the latest writes. It serves while there are none, and
	// while Redis has no limit at which it refuses.
	refuses := in.reading.Limit > 0 && !in.reading.MakesRoom()
	if in.err == nil && refuses && in.traffic.writing() {
		in.reading, in.err = r.Backend.Measure(ctx, backend.Query{})
	}
	r.gate.afterReading(now, &in.traffic)
	p := r.follower.step(time.Now(), in)
	r.gate.publish(&p, in)

	if need := in.traffic.waiting; need != r.asked {
		// If this fails it is tried again, and the managing ebb can also guess.
		err := r.Backend.AskForRoom(ctx, need)
		if err == nil {
			r.asked = need
		}
	}
	time.Sleep(busyPause) // However busy it is, a follower asks Redis no more often than this.
	return p.wait
}
