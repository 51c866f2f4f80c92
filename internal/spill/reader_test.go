//go:build slow

package spill

import (
	"errors"
	"syscall"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
)

// written returns stubs whose values can be read only from the disk.
func (r *rig) written() []string {
	r.t.Helper()
	r.fill("", 2*budgetKeys)
	stubs := r.stubs()
	if len(stubs) < 100 {
		r.t.Fatalf("there are %d stubs, and the state is %+v", len(stubs), r.State())
	}
	r.Yield(true)
	r.Yield(false)
	r.awaitState("spilling resumes", func(s State) bool { return s.Spilling })
	return stubs
}

func TestFailedReadIsAnEviction(t *testing.T) {
	r := newRig(t, 0)
	stubs := r.written()
	r.files.strike("read", syscall.EIO)
	hits := r.read(stubs[:10]...)
	if s := r.State(); hits != 0 || s.LostKeys != 10 || !errors.Is(s.DiskErr, syscall.EIO) {
		t.Errorf("there were %d hits, and the state is %+v", hits, s)
	}
	r.awaitRecovery()
	if hits = r.read(stubs[:10]...); hits != 0 {
		t.Errorf("%d evicted keys have come back", hits)
	}
}

func TestHungReadDelaysOnlyItsOwnRequestAndNotForGood(t *testing.T) {
	r := newRig(t, 0)
	stubs := r.written()
	r.files.strike("read", errHang)
	// A busy machine may take as long for the others as the read is given, so there are several tries.
	overtaken := false
	for tries := int64(1); !overtaken; tries++ {
		if tries > maxReads {
			t.Fatal("other clients waited for the read")
		}
		key, answered := stubs[tries], make(chan struct{})
		go func() {
			defer close(answered)
			if r.read(key) != 0 {
				t.Error("a value came from a disk that hangs")
			}
		}()
		testredis.Eventually(t, "the read hangs", func() bool { return r.files.hung.Load() == tries })
		hits := r.read(r.fill("other:", 4)...)
		overtaken = hits == 4 && !isClosed(answered)
		<-answered
	}

	many := stubs[len(stubs)-3*maxReads:]
	if hits := r.read(many...); hits != 0 || !errors.Is(r.State().DiskErr, errSlow) {
		t.Errorf("there were %d hits, and the state is %+v", hits, r.State())
	}
	testredis.Eventually(t, "no read stays queued", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return len(r.reader.queue) == 0
	})
	r.awaitRecovery()
}
