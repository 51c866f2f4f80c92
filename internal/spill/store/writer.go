package store

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"example.com/ebb/internal/loop"
)

const (
	// maxBacklog bounds the memory of the batches that await the disk, beyond a first one.
	maxBacklog = 8 << 20
	// retryPeriod is how long writing rests after a failure.
	retryPeriod = 2 * time.Second
)

// The reasons for which nothing can be put, apart from the disk's own errors.
var (
	ErrNotWriting = errors.New("the store is open only for reading")
	ErrBehind     = errors.New("the disk does not keep up")
	ErrLocked     = errors.New("another process writes to this folder")
)

// A writer is the goroutine that does all writing, and its state.
type writer struct {
	store *Store
	// folder holds the lock.
	folder *os.File
	wakeup loop.Wakeup
	done   chan struct{}

	// The store's lock guards the rest.

	// active takes new batches, and spare is ready to follow it. Either may be nil.
	active, spare *segment
	// queue has the committed batches, and backlog the bytes of all that are begun and not written.
	queue   []*Batch
	backlog int64
	// err is the latest failure, which holds until failedUntil and a success.
	err         error
	failedUntil time.Time
	stopping    bool
}

// StartWriting makes the folder if need be, locks it, and readies the first file.
func (s *Store) StartWriting() error {
	s.listing.Lock()
	defer s.listing.Unlock()
	if err := s.Err(); !errors.Is(err, ErrNotWriting) {
		return nil
	}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	folder, err := lock(s.dir)
	if err != nil {
		return err
	}
	if err = s.list(); err != nil {
		_ = folder.Close()
		return err
	}
	w := &writer{store: s, folder: folder, wakeup: loop.NewWakeup(), done: make(chan struct{})}
	w.trim()
	w.prepare()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writer = w
	go w.run()
	return nil
}

// lock returns a folder, which stays locked until it is closed.
func lock(dir string) (*os.File, error) {
	folder, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err = unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); err == nil {
		return folder, nil
	}
	_ = folder.Close()
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = ErrLocked
	}
	return nil, fmt.Errorf("%s: %w", dir, err)
}

// relock moves the lock to the folder that has the name now, if that is another. It makes
// none, since one that is gone may have been on a volume that is.
func (w *writer) relock() error {
	present, err := os.Stat(w.store.dir)
	if err != nil {
		return err
	}
	if locked, err := w.folder.Stat(); err == nil && os.SameFile(locked, present) {
		return nil
	}
	folder, err := lock(w.store.dir)
	if err != nil {
		return err
	}
	_ = w.folder.Close()
	w.folder = folder
	return nil
}

// StopWriting refuses new batches. The channel is closed once the others are on disk,
// and the folder is unlocked.
func (s *Store) StopWriting() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writer == nil {
		done := make(chan struct{})
		close(done)
		return done
	}
	s.writer.stopping = true
	s.writer.wakeup.Signal()
	return s.writer.done
}

// Err is why a batch could not begin now, or nil.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refusal()
}

func (s *Store) refusal() error {
	switch w := s.writer; {
	case w == nil:
		return ErrNotWriting
	case w.err != nil:
		return w.err
	case w.stopping || w.backlog > maxBacklog:
		return ErrBehind
	}
	return nil
}

// place finds room for a batch.
func (s *Store) place(b *Batch, bytes int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.refusal(); err != nil {
		return err
	}
	w := s.writer
	if !w.active.fits(bytes) {
		w.wakeup.Signal()
		if w.spare == nil {
			return ErrBehind
		}
		w.active, w.spare = w.spare, nil
	}
	if !w.active.fits(bytes) {
		return ErrBehind // It was made for a smaller ring.
	}
	b.writer, b.segment, b.offset = w, w.active, w.active.used
	w.active.used += bytes
	w.backlog += bytes
	return nil
}

func (g *segment) fits(bytes int64) bool { return g != nil && g.used+bytes <= g.limit }

func (w *writer) run() {
	s := w.store
	retry := time.NewTicker(retryPeriod)
	defer retry.Stop()
	for {
		s.mu.Lock()
		batches, stop := w.queue, w.stopping && w.backlog == 0
		w.queue = nil
		s.mu.Unlock()
		if stop {
			w.stop()
			return
		}
		for _, b := range batches {
			w.write(b)
		}
		w.prepare()
		if len(batches) == 0 {
			select {
			case <-w.wakeup:
			case <-retry.C:
			}
		}
	}
}

func (w *writer) write(b *Batch) {
	s := w.store
	n, err := b.segment.file.WriteAt(b.data, b.offset)
	s.written.Add(int64(n))
	if !errors.Is(err, os.ErrClosed) { // The ring has gone round meanwhile.
		w.fail(err)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	w.backlog -= int64(len(b.data))
	b.segment.unwritten = slices.DeleteFunc(b.segment.unwritten, func(other *Batch) bool { return other == b })
	buffers.Put(b.buffer)
}

// fail stops new batches for a while if err is not nil, and reports whether it did.
func (w *writer) fail(err error) bool {
	if err == nil {
		return false
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	w.err, w.failedUntil = err, time.Now().Add(retryPeriod)
	return true
}

func (w *writer) stop() {
	s := w.store
	w.trim()
	_ = w.folder.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writer = nil
	close(w.done)
}
