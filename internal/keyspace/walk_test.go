package keyspace

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestWalkCopiesHandsOverTheWantedKeysAfterEachSlice(t *testing.T) {
	var info Info
	locked := false
	walk := func(cursor uint64, visit func(*Info)) uint64 {
		locked = true
		for db := range 3 {
			info.DB, info.Key = db, fmt.Appendf(info.Key[:0], "%d:%d", cursor, db)
			visit(&info)
		}
		locked = false
		return (cursor + 1) % 2
	}
	var got []string
	finished := WalkCopies(t.Context(), walk, Brisk(), func(key *Info) bool { return key.DB != 1 }, func(keys []Info) {
		if locked {
			t.Error("the keys came with the table locked")
		}
		for _, key := range keys {
			got = append(got, string(key.Key))
		}
	})
	if want := []string{"0:0", "0:2", "1:0", "1:2"}; !finished || !slices.Equal(got, want) {
		t.Errorf("got %q, finished %v, want %q", got, finished, want)
	}
}

func TestAWalkKeepsToItsShareOfACore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const sliceCount, sliceTime = 1000, 300 * time.Microsecond
		slice := func(cursor uint64) uint64 {
			time.Sleep(sliceTime)
			return (cursor + 1) % sliceCount
		}
		var share float64
		pace := ShareOfCore(func() float64 { return share })
		for _, share = range []float64{0.1, 0.01} {
			start := time.Now()
			finished := EachSlice(t.Context(), pace, slice, func() {})
			if got := float64(sliceCount*sliceTime) / float64(time.Since(start)); !finished || got < 0.95*share || got > 1.05*share {
				t.Errorf("the walk took %g of a core, want %g", got, share)
			}
		}
		ctx, cancel := context.WithCancel(t.Context())
		if EachSlice(ctx, pace, slice, cancel) {
			t.Error("the walk outlasted its context")
		}
	})
}
