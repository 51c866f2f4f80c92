package keyspace

import (
	"context"
	"time"

	"golang.org/x/time/rate"
)

// A WalkFunc is a Keyspace's Walk.
type WalkFunc func(cursor uint64, visit func(*Info)) (next uint64)

// EachSlice goes through the whole table. It calls slice for each cursor, and then between,
// whose time the pace does not count. It reports whether it finished before ctx ended.
func EachSlice(ctx context.Context, pace Pace, slice func(cursor uint64) (next uint64), between func()) bool {
	var cursor uint64
	for {
		start := time.Now()
		cursor = slice(cursor)
		worked := time.Since(start)
		between()
		err := pace(ctx, worked)
		if cursor == 0 {
			return true
		}
		if err != nil {
			return false
		}
	}
}

// WalkAll visits every key with the keyspace locked, at the pace of Brisk. It calls between
// after each slice, with the keyspace unlocked. It reports whether it finished before ctx ended.
func WalkAll(ctx context.Context, walk WalkFunc, visit func(*Info), between func()) bool {
	return EachSlice(ctx, Brisk(), func(cursor uint64) uint64 { return walk(cursor, visit) }, between)
}

// WalkCopies is WalkAll for work that is too slow to do with the keyspace locked. It copies the
// wanted keys of each slice, and hands them to visit, which must not keep them, once it is unlocked.
func WalkCopies(ctx context.Context, walk WalkFunc, pace Pace, wanted func(*Info) bool, visit func([]Info)) bool {
	var keys []Info
	var names []byte
	copyOut := func(key *Info) {
		if wanted(key) {
			names = append(names, key.Key...)
			keys = append(keys, *key)
			keys[len(keys)-1].Key = names[len(names)-len(key.Key):]
		}
	}
	slice := func(cursor uint64) (next uint64) {
		keys, names = keys[:0], names[:0]
		next = walk(cursor, copyOut)
		visit(keys)
		return next
	}
	return EachSlice(ctx, pace, slice, func() {})
}

// A Pace is told how long each slice of a walk took, and pauses when a pause is due. It fails
// if ctx ends first. It is for one goroutine, and may serve one walk after another.
type Pace func(ctx context.Context, worked time.Duration) error

// Brisk is the pace of a walk that someone waits for. It only lets the traffic through now and then.
func Brisk() Pace {
	const burstSlices, pause = 8192 / sliceKeys, time.Millisecond
	var done int
	return func(ctx context.Context, _ time.Duration) error {
		done++
		if done%burstSlices != 0 {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
			return nil
		}
	}
}

// ShareOfCore is the pace of walks in the background, which work in bursts of a few
// milliseconds. It calls share after each burst, for the part of one core that they may take.
func ShareOfCore(share func() float64) Pace {
	const burst = 5 * time.Millisecond
	nanosecondsPerSecond := func() rate.Limit { return rate.Limit(share() * float64(time.Second)) }
	limiter := rate.NewLimiter(nanosecondsPerSecond(), int(burst))
	var unpaid time.Duration
	return func(ctx context.Context, worked time.Duration) error {
		// A slice that took longer than a burst has waited for the lock or for a core.
		unpaid += min(worked, burst)
		if unpaid < burst {
			return nil
		}
		unpaid -= burst
		limiter.SetLimit(nanosecondsPerSecond())
		return limiter.WaitN(ctx, int(burst))
	}
}
