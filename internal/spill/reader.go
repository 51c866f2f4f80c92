package spill

import (
	"bytes"
	"errors"
	"sync"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/spill/store"
)

const (
	// maxReads are made at once. Each takes a thread while it lasts.
	maxReads = 16
	// readTimeout is the longest that a request waits for the disk. Its key is then evicted.
	readTimeout = time.Second
	// maxHeld bounds the values that have been read and await Redis, beyond a first one.
	maxHeld = 8 << 20
)

var errSlow = errors.New("a read from the disk took more than " + readTimeout.String())

// A reader fetches the values of jobs from the disk. The Spiller's lock guards it.
type reader struct {
	s *Spiller
	// queue has the reads that have not begun, and running counts the goroutines that make them.
	queue   []*read
	running int
	// held is the memory of the values that are on their way, and starvedAt when that last kept a read waiting.
	held      int64
	starvedAt time.Time
}

// A read is one try at a job's value. It is over once the job no longer points to it.
type read struct {
	job   *job
	ref   store.Ref
	timer *time.Timer
}

var readBuffers = sync.Pool{New: func() any { return new(store.Buffer) }}

func (r *reader) init(s *Spiller) { r.s = s }

func (r *reader) add(j *job) {
	next := &read{job: j, ref: j.ref()}
	next.timer = time.AfterFunc(readTimeout, func() { r.timeOut(next) })
	j.read, r.queue = next, append(r.queue, next)
	r.start()
}

func (r *reader) start() {
	if r.running < maxReads && len(r.queue) > 0 {
		r.running++
		go r.run()
	}
}

// free gives back the memory of a job's value.
func (r *reader) free(j *job) {
	if j.held > 0 {
		r.held, j.held, j.Value = r.held-j.held, 0, nil
		r.start()
	}
}

func (r *reader) run() {
	buffer, _ := readBuffers.Get().(*store.Buffer)
	defer readBuffers.Put(buffer)
	for next := r.take(); next != nil; next = r.take() {
		value, err := r.s.disk.get(next.ref, next.job.Key, buffer)
		if err != nil {
			r.done(next, nil, 0, err)
			continue
		}
		r.done(next, bytes.Clone(value), backend.DigestOf(value), nil)
	}
}

// take returns the next read to make, or nil to end the goroutine.
func (r *reader) take() *read {
	r.s.mu.Lock()
	defer r.s.mu.Unlock()
	for len(r.queue) > 0 {
		if r.held > maxHeld {
			r.starvedAt = time.Now()
			break
		}
		next := r.queue[0]
		r.queue[0], r.queue = nil, r.queue[1:]
		if j := next.job; j.read == next {
			j.held = next.ref.Room()
			r.held += j.held
			return next
		}
	}
	r.running--
	return nil
}

func (r *reader) done(finished *read, value []byte, digest uint64, err error) {
	finished.timer.Stop()
	r.s.mu.Lock()
	defer r.s.mu.Unlock()
	j := finished.job
	if j.read != finished {
		return
	}
	if err != nil {
		r.giveUp(j, err)
		return
	}
	j.read, j.Action, j.Value, j.Length, j.Digest = nil, backend.Restore, value, int64(len(value)), digest
	r.s.changes.add(j)
}

func (r *reader) timeOut(late *read) {
	r.s.mu.Lock()
	defer r.s.mu.Unlock()
	j := late.job
	if j.read != late {
		return
	}
	// It may be Redis that is slow to take the values before this one.
	notBegun := j.held == 0
	starved := r.held > maxHeld || time.Since(r.starvedAt) < readTimeout
	if notBegun && starved && r.running < maxReads {
		late.timer.Reset(readTimeout)
		return
	}
	r.s.disk.fail(errSlow)
	r.giveUp(j, errSlow)
	// A disk that hangs leaves nobody to take from the queue.
	for len(r.queue) > 0 && r.queue[0].job.read != r.queue[0] {
		r.queue[0], r.queue = nil, r.queue[1:]
	}
}

// giveUp evicts a job's key. If nobody waits for it and the disk may yet have it, it is left for the janitor's next pass.
func (r *reader) giveUp(j *job, err error) {
	j.read = nil
	r.free(j)
	lost := errors.Is(err, store.ErrGone) || errors.Is(err, store.ErrDamaged)
	if !lost && !j.wanted {
		r.s.finish(j)
		return
	}
	j.unreadable = true
	r.s.remove(j)
}
