package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// fillWithin is fill, and looks at the folder all along.
func fillWithin(t *testing.T, s *Store, bytes int, limit int64) (items []item) {
	t.Helper()
	const step = 300_000
	for range bytes / step {
		items = append(items, fill(t, s, step)...)
		if taken := max(onDisk(t, s.dir), s.Stats().Bytes); taken > limit {
			t.Fatalf("the files take %d bytes, of %d", taken, limit)
		}
	}
	return items
}

func TestRingDropsTheOldestAndStaysWithinItsSize(t *testing.T) {
	t.Parallel()
	s := writing(t, Options{Dir: t.TempDir()})
	items := fillWithin(t, s, 2*MinBytes, MinBytes)
	oldest, newest := items[0], items[len(items)-1]
	expect(t, s, ErrGone, oldest)
	expect(t, s, nil, items[len(items)-15:]...)
	if s.Holds(oldest.ref) || s.Lasts(oldest.ref) || !s.Lasts(newest.ref) || s.Stats().DroppedFiles == 0 {
		t.Errorf("the ring has gone round, and the store does not say so: %+v", s.Stats())
	}
}

func TestResize(t *testing.T) {
	t.Parallel()
	const large = 16 * MinBytes // Its segments are larger too.
	s := writing(t, Options{Dir: t.TempDir()})
	s.Resize(large)
	expect(t, s, nil, fillWithin(t, s, 2*MinBytes, large)...)
	s.Resize(1)
	testredis.Until(t, "the files shrink", func() error {
		if taken := onDisk(t, s.dir); taken > MinBytes {
			return fmt.Errorf("they take %d bytes", taken)
		}
		return nil
	})
	fillWithin(t, s, MinBytes, MinBytes)
}

func TestRestartsWasteNoRoom(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	var items []item
	for range 12 {
		s := writing(t, opts)
		items = append(items, put(t, s, 50_000)...)
		expect(t, s, nil, items...)
		s.Close()
	}
	if taken := onDisk(t, opts.Dir); taken > MinBytes/4 {
		t.Errorf("the files take %d bytes", taken)
	}
	fillWithin(t, writing(t, opts), MinBytes, MinBytes)
}

// A copy of the folder of a store that is writing is what kill -9 would leave.
func TestReopeningAfterNoCleanStop(t *testing.T) {
	t.Parallel()
	s := writing(t, Options{Dir: t.TempDir()})
	before := put(t, s, 5000)
	skipped := begin(t, s, 5000)
	after := put(t, s, 5000)
	last := begin(t, s, 5000)
	testredis.Eventually(t, "the committed batches are written", func() bool { return s.Stats().WrittenBytes == 4*blockBytes })
	left := filepath.Join(t.TempDir(), "left")
	must.Succeed(t, os.CopyFS(left, os.DirFS(s.dir)))
	skipped.Commit()
	last.Commit()

	next := writing(t, Options{Dir: left})
	expect(t, next, nil, put(t, next, 5000, 5000)...)
	expect(t, next, nil, before[0], after[0])
	expect(t, next, ErrGone, item{ref: skipped.Refs[0]}, item{ref: last.Refs[0]})
}

func TestOneWriterAtATime(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	first := writing(t, opts)
	early := fill(t, first, 100_000)
	second := reading(t, opts)
	for _, err := range []error{second.StartWriting(), second.Remove()} {
		if !errors.Is(err, ErrLocked) {
			t.Fatalf("got %v from a second writer", err)
		}
	}
	if _, err := second.Begin([]int64{100}); !errors.Is(err, ErrNotWriting) {
		t.Errorf("got %v from a store that only reads", err)
	}
	expect(t, second, nil, early...)

	// The second must take the folder as it is then, and not as it was when it was opened.
	late := fill(t, first, 1_500_000)
	<-first.StopWriting()
	must.Succeed(t, second.StartWriting())
	expect(t, second, nil, append(early, late...)...)

	newest := fill(t, second, 100_000)
	must.Succeed(t, first.Refresh())
	expect(t, first, nil, newest...)

	fill(t, second, 2*MinBytes)
	<-second.StopWriting()
	must.Succeed(t, first.StartWriting())
	expect(t, first, ErrGone, append(early, late...)...)
}
