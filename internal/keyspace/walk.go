package keyspace

import (
	"context"
	"time"
)

// Each burst of a walk is followed by a pause for the traffic.
const (
	burstSlices = 8192 / sliceKeys
	burstPause  = time.Millisecond
)

// WalkAll takes a Keyspace's Walk through the whole table. It calls between after each
// slice, with the keyspace unlocked. It reports whether it finished before ctx ended.
func WalkAll(ctx context.Context, walk func(uint64, func(*Info)) uint64, visit func(*Info), between func()) bool {
	var cursor uint64
	for done := 1; ; done++ {
		cursor = walk(cursor, visit)
		between()
		if cursor == 0 {
			return true
		}
		if done%burstSlices != 0 {
			continue
		}
		select {
		case <-ctx.Done():
			return false
		case <-time.After(burstPause):
		}
	}
}
