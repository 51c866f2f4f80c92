package store

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// A faultyDisk fails the operation that it is told to, and hangs writes while it is locked.
type faultyDisk struct {
	sync.Mutex
	failing atomic.Value
}

type faultyFile struct {
	File
	disk *faultyDisk
}

func (d *faultyDisk) open(path string, flag int) (File, error) {
	if d.failing.Load() == "open" {
		return nil, syscall.EROFS
	}
	file, err := OpenFile(path, flag)
	return faultyFile{file, d}, err
}

func (f faultyFile) ReadAt(p []byte, offset int64) (int, error) {
	if f.disk.failing.Load() == "read" {
		return 0, syscall.EIO
	}
	return f.File.ReadAt(p, offset)
}

func (f faultyFile) WriteAt(p []byte, offset int64) (int, error) {
	f.disk.Lock()
	defer f.disk.Unlock()
	if f.disk.failing.Load() == "write" {
		return 0, syscall.EIO
	}
	return f.File.WriteAt(p, offset)
}

func (f faultyFile) Reserve(size int64) error {
	if f.disk.failing.Load() == "reserve" {
		return syscall.ENOSPC
	}
	return f.File.Reserve(size)
}

// putUntil commits batches until the store gives the error.
func putUntil(t *testing.T, s *Store, want error) {
	t.Helper()
	testredis.Until(t, "the store refuses with "+want.Error(), func() error {
		batch, err := s.Begin([]int64{s.Stats().MaxRoom})
		if err == nil {
			batch.Commit()
			return errors.New("it takes batches")
		} else if !errors.Is(err, want) {
			return err
		}
		return nil
	})
}

func TestWritingStopsOnAFailureAndResumes(t *testing.T) {
	t.Parallel()
	for operation, failure := range map[string]error{"open": syscall.EROFS, "reserve": syscall.ENOSPC, "write": syscall.EIO} {
		t.Run(operation, func(t *testing.T) {
			t.Parallel()
			disk := new(faultyDisk)
			s := writing(t, Options{Dir: t.TempDir(), Open: disk.open})
			s.Resize(8 * MinBytes)
			items := fill(t, s, 200_000)
			disk.failing.Store(operation)
			putUntil(t, s, failure)
			expect(t, s, nil, items...)
			disk.failing.Store("")
			expect(t, s, nil, append(items, fill(t, s, 1_500_000)...)...)
		})
	}
}

func TestFailedReadIsReportedAndCostsNothing(t *testing.T) {
	t.Parallel()
	disk := new(faultyDisk)
	s := writing(t, Options{Dir: t.TempDir(), Open: disk.open})
	items := fill(t, s, 200_000)
	disk.failing.Store("read")
	expect(t, s, syscall.EIO, items...)
	disk.failing.Store("")
	expect(t, s, nil, items...)
}

func TestHungWriteBoundsTheBacklogWhichStaysReadable(t *testing.T) {
	t.Parallel()
	disk := new(faultyDisk)
	s := reading(t, Options{Dir: t.TempDir(), Open: disk.open})
	s.Resize(ringSegments * 2 * maxBacklog)
	must.Succeed(t, s.StartWriting())
	disk.Lock()
	release := sync.OnceFunc(disk.Unlock)
	defer release()
	var items []item
	for s.Err() == nil {
		items = append(items, put(t, s, 1<<20)...)
	}
	if err := s.Err(); !errors.Is(err, ErrBehind) || len(items) > maxBacklog>>20+1 {
		t.Errorf("got %v after %d MiB", err, len(items))
	}
	expect(t, s, nil, items...)
	release()
	awaitWritten(t, s)
	expect(t, s, nil, items...)
}

func TestRemovedFolderIsLockedAgainOnceItIsBack(t *testing.T) {
	t.Parallel()
	opts := Options{Dir: t.TempDir()}
	s := writing(t, opts)
	must.Succeed(t, os.RemoveAll(opts.Dir))
	putUntil(t, s, os.ErrNotExist)
	must.Succeed(t, os.Mkdir(opts.Dir, 0o700))
	items := fill(t, s, 200_000)
	other := reading(t, opts)
	expect(t, other, nil, items...)
	if err := other.StartWriting(); !errors.Is(err, ErrLocked) {
		t.Errorf("got %v from a second writer", err)
	}
}
