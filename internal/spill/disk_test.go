//go:build slow

package spill

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"testing"

	"example.com/ebb/internal/spill/store"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

func TestDiskThatTakesNothingTurnsIntoEviction(t *testing.T) {
	for name, c := range map[string]struct {
		operation     string
		err, reported error
	}{
		"full":      {"reserve", syscall.ENOSPC, syscall.ENOSPC},
		"failing":   {"write", syscall.EIO, syscall.EIO},
		"read-only": {"open", syscall.EROFS, syscall.EROFS},
		"hung":      {"write", errHang, store.ErrBehind},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 0)
			r.files.strike(c.operation, c.err)
			keys := r.fill("", 4*budgetKeys)
			r.awaitState("the fault is reported", func(s State) bool { return errors.Is(s.DiskErr, c.reported) })
			if hits := r.read(keys[len(keys)-50:]...); hits == 0 {
				t.Error("none of the newest keys is left")
			}
			if left := r.redis.Do("dbsize").Val().(int64); left == int64(len(keys)) {
				t.Error("no key was evicted")
			}
			r.read(keys[:50]...)
			r.awaitRecovery()
		})
	}
}

func TestDiskThatHangsFromTheStartIsReportedAndLetsEbbStop(t *testing.T) {
	r := assemble(t, nil)
	r.files.strike("open", errHang)
	r.configure(0)
	r.fill("", 2*budgetKeys)
	r.awaitState("the fault is reported", func(s State) bool { return errors.Is(s.DiskErr, errHung) })
	stopped := make(chan struct{})
	go func() {
		r.stop()
		close(stopped)
	}()
	testredis.Eventually(t, "the loops end", func() bool { return isClosed(stopped) })
}

func isClosed(c chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestRingStaysWithinItsSizeAndItsOldStubsAreRemoved(t *testing.T) {
	r := newRig(t, store.MinBytes)
	for round := range 8 {
		r.fill(fmt.Sprint(round, ":"), budgetKeys/2)
		entries, err := os.ReadDir(r.dir)
		must.Succeed(t, err)
		var taken int64
		for _, entry := range entries {
			if info, err := entry.Info(); err == nil {
				taken += info.Size()
			}
		}
		if taken > store.MinBytes {
			t.Fatalf("the files take %d bytes", taken)
		}
	}
	files, _ := r.disk.current()
	testredis.Until(t, "every stub has its file", func() error {
		for _, key := range r.stubs() {
			var members []int64
			must.Succeed(t, r.redis.Client.SMembers(t.Context(), key).ScanSlice(&members))
			if len(members) == 2 && !files.Holds(store.Ref(members[0])) && !files.Holds(store.Ref(members[1])) {
				return fmt.Errorf("%s has none", key)
			}
		}
		return nil
	})
	if files.Stats().DroppedFiles == 0 || r.State().LostKeys == 0 {
		t.Errorf("the ring has not gone round: %+v", r.State())
	}
}

func TestUnchangedValueIsNotWrittenTwice(t *testing.T) {
	r := newRig(t, 64*testBudget)
	keys := r.fill("", 2*budgetKeys)
	const rounds = 3
	for range rounds {
		for _, key := range keys {
			r.read(key)
		}
	}
	// Without that, each value that has come back would have been written again.
	if s, once := r.State(), int64(len(keys)*valueBytes); s.Hits < uint64(2*len(keys)) || s.WrittenBytes > 3*once/2 {
		t.Errorf("the values have %d bytes, and the state is %+v", once, s)
	}
}
