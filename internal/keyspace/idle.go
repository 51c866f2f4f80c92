package keyspace

import (
	"time"

	"example.com/ebb/shadow"
)

// Redis's idle time for a key is the only sign of a use around ebb, so a victim
// stays if Redis has seen it used later than ebb has.

const (
	// retryIdle is the least idle time that Redis must confirm for a key that was
	// InUse before. The table dates its last use to that finding, and Redis counts
	// whole seconds, so a shorter time could not show another use around ebb.
	retryIdle = 3 * time.Second
	// maxInUseStreak is the number of victims in a row that may be InUse before
	// retryIdle is waived, so that the budget holds even if every key is hot.
	maxInUseStreak = 4096
)

// IdleTimes is what the server's idle times measure.
type IdleTimes uint8

// The kinds of IdleTimes.
const (
	// IdleSinceUse is the usual kind: the time since the last read or write.
	IdleSinceUse IdleTimes = iota
	// IdleSinceWrite is that of Redis's LRM policies, under which reads do not count.
	IdleSinceWrite
	// IdleFrozen means that no use counts for now, since the server has a child
	// process, such as for BGSAVE, and avoids writing to memory that they share.
	IdleFrozen
	// IdleNone means that the server keeps frequencies in place of idle times.
	IdleNone
)

type idleTimes struct {
	kind IdleTimes
	// frozenFrom and frozenUntil bound the latest spell of IdleFrozen.
	frozenFrom, frozenUntil int64
	// inUseStreak counts the victims that were InUse since the last was evicted.
	inUseStreak int
}

// SetIdleTimes says what the server's idle times measure now.
func (ks *Keyspace) SetIdleTimes(kind IdleTimes) {
	ks.lock()
	defer ks.unlock()
	it := &ks.idleTimes
	if kind == IdleFrozen && !it.frozen(ks.now) {
		it.frozenFrom = ks.now
	}
	if it.kind == IdleFrozen {
		it.frozenUntil = ks.now + retryIdle.Milliseconds()
	}
	it.kind = kind
}

// frozen lasts a little beyond the child process, until hot keys have been used again.
func (it *idleTimes) frozen(now int64) bool { return it.kind == IdleFrozen || now < it.frozenUntil }

// requiredIdle is the idle time that Redis must confirm for a victim, or zero.
func (ks *Keyspace) requiredIdle(e shadow.Entry) time.Duration {
	switch it := &ks.idleTimes; {
	case it.kind == IdleNone:
		return 0
	case flagsOf(e)&chosenBefore == 0 || it.inUseStreak >= maxInUseStreak:
		return ks.idle(e)
	case it.frozen(ks.now):
		// A key that was in use around ebb when the times froze is taken to be so still.
		return max(ks.idle(e), retryIdle+time.Duration(ks.now-it.frozenFrom)*time.Millisecond)
	default:
		return max(ks.idle(e), retryIdle)
	}
}

// foundInUse records that Redis has seen a victim used around ebb.
func (ks *Keyspace) foundInUse(e shadow.Entry, redisIdle time.Duration) {
	used := ks.now - min(redisIdle.Milliseconds(), e.Idle(ks.now))
	ks.engine.Read(e, ks.now)
	if !ks.idleTimes.frozen(ks.now) {
		ks.table.SetUsed(e, used)
	}
	ks.mark(e, chosenBefore, 0)
	ks.raiseUse(e, Held)
	ks.idleTimes.inUseStreak++
}

// mayBeSharedInteger reports a string so small that it may be an integer, on a
// server that keeps one object, with one idle time, for all keys of such a value.
func (ks *Keyspace) mayBeSharedInteger(e shadow.Entry) bool {
	const roundingBytes = 8
	return ks.cost.sharesIntegers && e.Type() == shadow.TypeString &&
		e.Size() <= ks.cost.ofString(len(e.Name()), 0, e.Deadline() != 0)+roundingBytes
}
