package latency

import (
	"sync/atomic"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/proxy"
)

// A kind is a cause with its detail.
type kind struct {
	cause  api.Cause
	detail api.Detail
}

var (
	executed = kind{api.CauseCommand, api.DetailExecution}
	moved    = kind{api.CauseCommand, api.DetailSize}
	flooded  = kind{api.CauseCommand, api.DetailFlood}

	heldForMemory  = kind{api.CauseHeld, api.DetailMemory}
	heldForRebuild = kind{api.CauseHeld, api.DetailRebuild}
	onDisk         = kind{api.CauseDisk, api.DetailSpill}

	forked      = kind{api.CauseBackend, api.DetailFork}
	stoodStill  = kind{api.CauseBackend, api.DetailStall}
	farAway     = kind{api.CauseBackend, api.DetailNetwork}
	saturated   = kind{api.CauseBackend, api.DetailBusy}
	unlogged    = kind{api.CauseBackend, api.DetailUnlogged}
	unexplained = kind{api.CauseBackend, api.DetailUnknown}
)

// A blocker is something that kept Redis from answering others.
type blocker struct {
	kind kind
	// culprit is the command that it was, if any.
	culprit *api.Request
	// It lasted for took, somewhere between from and to.
	from, to int64
	took     time.Duration
	// flooders are the connections of a flood.
	flooders map[*proxy.Client]bool
	// delayed counts the commands that waited for it.
	delayed *atomic.Uint64
}

// blockerOf describes a sample that SLOWLOG has.
func blockerOf(s *sample, stalled bool) blocker {
	b := blocker{kind: executed, from: s.began, to: s.done, took: s.logged, delayed: new(atomic.Uint64)}
	if stalled {
		b.kind = stoodStill
		return b
	}
	b.culprit = new(s.request())
	b.took += moveTime(s)
	if forks(s.command) {
		b.kind = forked
	}
	return b
}

// moveTime is the most that moving a sample's bytes can have held others up.
func moveTime(s *sample) time.Duration {
	if s.bytes < largeBytes {
		return 0
	}
	return time.Duration(s.bytes) * movePerByte
}

// explains returns how much of a sample's wait the blocker can account for.
func (b *blocker) explains(s *sample) time.Duration {
	overlap := time.Duration(min(b.to, s.done) - max(b.from, s.began))
	return max(min(overlap, b.took), 0)
}

// ofVictims is the kind of the commands that waited for it.
func (b *blocker) ofVictims() kind {
	if b.kind.cause == api.CauseCommand {
		return kind{api.CauseBehind, b.kind.detail}
	}
	return b.kind
}

// A verdict is the cause of one sample.
type verdict struct {
	sample *sample
	kind   kind
	// blocker is what it waited for, or under the cause "command" what it was to others. It may be nil.
	blocker *blocker
	// cost is the time that Redis spent on it, under the cause "command".
	cost time.Duration
	// floor is the shortest round trip at the time, for farAway.
	floor time.Duration
}

// ownVerdict blames a sample for the time that SLOWLOG gives it.
func ownVerdict(s *sample) verdict {
	return verdict{sample: s, kind: executed, blocker: s.blocker, cost: s.logged}
}
